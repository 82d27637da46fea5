"""Dosage, lengths, intervals and the wall effect, from simulated specimens to the verdict."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import fibremap
from benchmarks.dosage import BEAM, HOOKED, STEEL, Specimen, cube
from fibremap import Box, Cylinder, FibremapWarning, InputError
from fibremap.cli import exporting
from fibremap.simulation import casting
from fibremap.simulation.casting import Mix
from fibremap.simulation.scans import Scanner
from fibremap.specimen.moulds import Mould
from tests.specimens import quietly, write_csv

CHEAP = {"bandwidth": 500, "grid": 4}
QUICK = replace(BEAM, mix=replace(HOOKED, solid=False))
THIN = Specimen(Mix(8, 0.2, 0.015), cube(20), Scanner(0.1))


def summary(specimen, lines, folder, **options):
    path, needed = specimen.write(lines, folder)
    return fibremap.estimate(path, **CHEAP | needed | options).summary


@pytest.fixture(scope="module")
def thin(tmp_path_factory):
    lines = THIN.lines(0)
    return THIN.write(lines, tmp_path_factory.mktemp("thin"))[0], casting.truth(THIN.mix, lines, THIN.window)


def test_a_perfect_beam_passes_and_one_that_is_short_fails(tmp_path):
    lines, options = casting.cast(HOOKED, BEAM.window, 0), {"density": STEEL, "spec": {"nominal_dosage": 40}}
    found = summary(BEAM, lines, tmp_path, **options)
    assert (found["dosage"], found["verdict"]) == (pytest.approx(40, rel=0.005), "pass")
    assert summary(BEAM, lines[: len(lines) * 4 // 5], tmp_path, **options)["verdict"] == "fail"


def test_thin_fibres_are_inconclusive_until_their_data_sheet_is_given(thin):
    (path, truth), options = thin, {"voxel_size": 0.1, "density": STEEL, **CHEAP}
    options["spec"] = {"nominal_dosage": STEEL * truth.volume, "tolerance": 0.15}
    with pytest.warns(FibremapWarning, match="how thick the fibres look"):
        bare = fibremap.estimate(path, **options).summary
    assert bare["dosage_interval"][0] < STEEL * truth.volume < 0.8 * bare["dosage"]
    assert (bare["verdict"], "Give fibre_diameter" in bare["reasons"][0]["text"]) == ("inconclusive", True)
    for measure in ("volume", "count"):
        known = fibremap.estimate(path, fibre_diameter="200um", fibre_length=8, measure=measure, **options).summary
        assert (known["dosage"], known["verdict"]) == (pytest.approx(STEEL * truth.volume, rel=0.02), "pass")
    assert known["mean_intensity"] == pytest.approx(truth.length / 8, rel=0.02)
    fibres = fibremap.read(path, voxel_size=0.1, fibre_diameter=0.2, fibre_length=8)
    assert fibremap.estimate(fibres, **CHEAP).summary["mean_intensity"] == pytest.approx(known["mean_intensity"])


@pytest.mark.parametrize("sheet", [{"fibre_diameter": 0.5}, {"fibre_diameter": 0.2, "fibre_length": 12}])
def test_a_data_sheet_that_the_scan_belies_gives_no_verdict(thin, sheet):
    (path, truth), name = thin, list(sheet)[-1]
    spec = {"nominal_intensity": truth.count} if name == "fibre_length" else {"nominal_dosage": STEEL * truth.volume}
    with pytest.warns(FibremapWarning, match=f"disagrees with the data sheet: {name}"):
        found = fibremap.estimate(path, voxel_size=0.1, density=STEEL, spec=spec, **sheet, **CHEAP).summary
    assert found["verdict"] == "inconclusive"


@quietly
def test_a_reinforcing_bar_is_left_out_or_else_pointed_out(thin, tmp_path):
    mask, options = np.load(thin[0]), {"voxel_size": 0.1, "density": STEEL, **CHEAP}
    mask[4:-4] |= np.hypot(*np.ogrid[-70:138, -90:118]) < 14
    np.save(tmp_path / "a.npy", mask)
    found = fibremap.estimate(tmp_path / "a.npy", fibre_diameter=0.2, **options).summary
    assert found["dosage"] == pytest.approx(STEEL * thin[1].volume, rel=0.04)
    assert any("were left out" in warning for warning in found["warnings"])
    assert any(
        "reinforcing bar" in text for text in fibremap.estimate(tmp_path / "a.npy", **options).summary["warnings"]
    )


def test_the_data_sheet_of_a_table(tmp_path):
    lines = QUICK.lines(0)
    dosage, options = STEEL * 60 * len(lines) * HOOKED.section / BEAM.window.volume, {"density": STEEL, **CHEAP}
    found = fibremap.estimate(lines.mean(axis=1), window=BEAM.window, fibre_diameter=0.75, fibre_length=60, **options)
    assert (found.summary["dosage"], found.summary["zones"]) == (pytest.approx(dosage), [])
    with pytest.raises(InputError, match="Give fibre_length"):
        fibremap.estimate(lines.mean(axis=1), fibre_diameter=0.75)
    path = QUICK.write(lines, tmp_path)[0]
    with pytest.raises(InputError, match="Most objects are over 4 times as thick"):
        fibremap.estimate(path, fibre_diameter="0.75um")
    with pytest.raises(InputError, match="less than fibre_diameter"):
        fibremap.estimate(path, fibre_diameter=60, fibre_length=0.75)
    path.write_text(path.read_text() + "5,75,75,545,75,75,540,12\n")
    with pytest.warns(FibremapWarning, match="left out: 1 of them"):
        assert fibremap.estimate(path, fibre_diameter=0.75, **options).summary["dosage"] == pytest.approx(
            dosage, rel=0.005
        )


def test_the_centres_of_fragments_are_not_taken_for_whole_fibres_in_silence(tmp_path):
    core = Cylinder((0, 0, 0), (0, 0, 300), 75)
    ends, _ = casting.traced(casting.sawn(QUICK.mix, core, 0), core)
    path, plain = write_csv(tmp_path / "a.csv", ends.mean(axis=1)), CHEAP | {"inspect": False}
    with pytest.warns(FibremapWarning, match="crowd the surface"):
        found = fibremap.estimate(path, density=STEEL, fibre_diameter=0.75, fibre_length=60, **plain).summary
    assert found["dosage_interval"][0] < 40 < 0.8 * found["dosage"]
    with pytest.warns(FibremapWarning, match="crowd the surface"):
        assert fibremap.estimate(path, **plain).summary["mean_interval"][0] < HOOKED.fraction / HOOKED.section / 60


@quietly
def test_intervals_cover_the_mix_as_often_as_they_say(tmp_path):
    specimen = Specimen(replace(QUICK.mix, length=30), cube(80), turns=0)
    options = {"density": STEEL, "alpha": 0.2, "inspect": False}
    found = [summary(specimen, specimen.lines(seed), tmp_path, **options) for seed in range(60)]
    assert 0.7 <= np.mean([low <= 40 <= high for low, high in (each["dosage_interval"] for each in found)]) <= 0.95


def test_whole_lengths_from_a_specimen_that_cuts_most_fibres(tmp_path):
    specimen = Specimen(Mix(10, 0.05, 0.003, spread=0.4, solid=False), cube(30))
    found = summary(specimen, lines := specimen.lines(0), tmp_path)
    lengths = found["lengths"]
    assert found["n_cut"] > 0.45 * found["n_fibres"]
    assert (lengths["mean"], lengths["weighted_mean"]) == pytest.approx((10, 10 * (1 + 0.4**2)), rel=0.04)
    assert lengths["quantiles"]["50"] == pytest.approx(9.47, rel=0.04)
    assert found["mean_intensity"] == pytest.approx(casting.truth(specimen.mix, lines, specimen.window).count, rel=0.03)


def test_a_row_for_each_fibre_is_exported_and_reads_back(thin, tmp_path):
    result = fibremap.run(thin[0], tmp_path / "a.zarr", voxel_size=0.1, **CHEAP)
    exporting.export(result.path, tmp_path / "a.csv", what="fibres")
    table = pl.read_csv(tmp_path / "a.csv")
    assert (len(table), (table["cut_ends"] > 0).sum()) == (result.summary["n_fibres"], result.summary["n_cut"])
    assert table.filter(pl.col("cut_ends") == 0)["length [mm]"].median() == pytest.approx(8, rel=0.02)
    again = fibremap.read(tmp_path / "a.csv")
    for name in ("length", "diameter", "volume"):
        assert getattr(again, name) == pytest.approx(table.select(f"^{name} .*$").to_series().to_numpy())


@pytest.mark.parametrize("turns", [0, 40])
def test_the_wall_effect_is_measured_and_is_no_defect(tmp_path, turns):
    specimen, spec = replace(QUICK, turns=turns), {"min_local_ratio": 0.6, "min_crossings": 0.005, "load_axis": "x"}
    found = [
        summary(specimen, specimen.lines(seed), tmp_path, measure=("count", "length")[seed % 2], spec=spec)
        for seed in range(10)
    ]
    assert sum(bool(each["zones"]) for each in found) <= 2
    assert sum(each["evenness"]["p_value"] < 0.05 for each in found) <= 2
    assert "fail" not in {each["verdict"] for each in found}
    assert all(len(each["wall_effect"]["faces"]) == 6 for each in found)
    # With no turning, the middle holds the inverse of the share of fibres that fit.
    fitting = np.prod(
        1 - np.ptp(HOOKED.drawn(5000, np.random.default_rng(0)), axis=1) / BEAM.window.size, axis=1
    ).mean()
    inner = np.mean([each["wall_effect"]["ratios"][-1] for each in found[::2]])
    assert inner == pytest.approx(1.05 if turns else 1 / fitting, rel=0.06)


@quietly
def test_the_map_shows_the_wall_effect_and_sawn_faces_have_none(tmp_path):
    part = replace(QUICK, window=Box((100, 0, 0), (450, 150, 150)))
    result = fibremap.estimate(part.write(QUICK.lines(0), tmp_path)[0], grid=16)
    assert sorted(result.summary["wall_effect"]["faces"]) == ["+y", "+z", "-y", "-z"]
    middle, edge = result.at([(275, 75, 75), (275, 5, 5)])
    assert edge < 0.4 * middle
    sawn = replace(QUICK, turns=None)
    assert "wall_effect" not in summary(sawn, sawn.lines(0), tmp_path)


def test_no_face_of_a_small_prism_is_taken_for_sawn_by_chance():
    prism, mix = Box((0, 0, 0), (80, 40, 40)), Mix(13, 0.6, 0.023, solid=False)
    for seed in range(30):
        assert (
            Mould.of(prism, casting.cast(mix, prism, seed, turns=3)[:, [0, -1]].reshape(-1, 6), 0.9).moulded[:6].all()
        )


def test_a_rebate_that_the_outline_misses_is_in_the_interval_of_a_cast_beam(tmp_path):
    mix, beam = Mix(35, 0.55, 0.006, solid=False), Box((0, 0, 0), (400, 150, 150))
    lines = casting.cast(mix, beam, 1)
    lines = lines[~(lines[..., 1:] > 120).all(axis=2).any(axis=1)]
    with pytest.warns(FibremapWarning, match="holds next to no fibres"):
        found = fibremap.estimate(Specimen(mix, beam).write(lines, tmp_path)[0]).summary
    assert found["mean_interval"][1] > len(lines) / (400 * (150**2 - 30**2))


@pytest.mark.parametrize(("depth", "kept"), [(40, 0.4), (15, 0.0)])
def test_a_poor_top_layer_is_found_in_spite_of_the_wall(tmp_path, depth, kept):
    specimen = replace(QUICK, turns=40)
    lines = specimen.lines(0)
    lines = lines[(lines[..., 2].mean(axis=1) < 150 - depth) | (np.random.default_rng(0).random(len(lines)) < kept)]
    zone = summary(specimen, lines, tmp_path, window=BEAM.window)["zones"][0]
    assert (zone["kind"], zone["centre"][2] > 110) == ("poor", True)


@quietly
def test_what_a_table_leaves_open_is_in_its_interval(tmp_path):
    lines, rng = QUICK.lines(0), np.random.default_rng(0)
    ends, n = lines[:, [0, -1]].reshape(-1, 6), len(lines)
    dosage, header = STEEL * 60 * n * HOOKED.section / BEAM.window.volume, "x1,y1,z1,x2,y2,z2,diameter"

    def found(diameters, **options):
        path = write_csv(tmp_path / "a.csv", np.column_stack([ends, diameters]), header)
        return fibremap.estimate(path, unit="mm", window=BEAM.window, density=STEEL, **options, **CHEAP).summary

    for diameters in (rng.normal(1.1, 0.02, n), np.where(rng.random(n) < 0.2, np.nan, 0.75)):
        low, high = found(diameters)["dosage_interval"]
        assert low < dosage < high
    # The distance between the ends of a hooked fibre is less than its length.
    assert found(np.full(n, 0.75), fibre_diameter=0.75, fibre_length=60)["dosage"] == pytest.approx(dosage, rel=1e-3)


def test_fibres_that_were_listed_by_their_centres_keep_their_whole_length():
    rng = np.random.default_rng(0)
    ends = (Mix(20, 0.1, 0).drawn(5000, rng) + rng.uniform(0, 100, (5000, 1, 3)))[:, [0, -1]]
    found = fibremap.estimate(ends, measure="length", **CHEAP).summary
    assert (found["mean_intensity"], found["zones"]) == (pytest.approx(0.1, rel=0.005), [])


def test_a_saw_that_is_not_quite_clear_widens_the_count_s_interval():
    # Upright fibres: 30 reach the floor, 5 end just above it, and the rest far inside.
    places, bottoms = np.random.default_rng(0).uniform(10, 90, (100, 2)), np.repeat([0.01, 0.3, 40], [30, 5, 65])
    ends = np.stack([np.column_stack([places, z]) for z in (bottoms, bottoms + 10)], axis=1)
    with pytest.warns(FibremapWarning, match="too few to be sure that the specimen is sawn"):
        found = fibremap.estimate(ends, window=Box((0, 0, 0), (100, 100, 100)), **CHEAP).summary
    assert not found["cut_corrected"]
    assert found["margins"]["count"]["segmentation"][0] == pytest.approx(1 - 30 / 100)
