"""Joints, sheets, voids and channels, against direct counts and the places where they were put."""

import numpy as np
import pytest

import fibremap
from benchmarks import defects
from benchmarks.defects import BEAM, PRISM, TURNED, of_lines, parted, summary, voided
from benchmarks.packing import hard_discs
from fibremap import Box, Cylinder
from fibremap.cli import exporting
from fibremap.defects.planes import search
from fibremap.simulation import casting
from tests.specimens import CUBE, quietly, scatter

pytestmark = quietly
CENTRE, NORMAL = np.array([230.0, 75, 75]), np.array([12, 4, -3]) / 13
SPEC = {"min_crossings": 0.002, "load_axis": "x"}


def crossing(ends, plane):
    heights = (ends - plane["centre"]) @ plane["normal"]
    return int((heights[:, 0] * heights[:, -1] < 0).sum())


def rods(n, length, seed=0, size=10):
    rng = np.random.default_rng(seed)
    centres, ways = rng.uniform(-length, np.add(size, length), (n, 1, 3)), rng.normal(size=(n, 1, 3))
    return centres + ways / np.linalg.norm(ways, axis=2, keepdims=True) * np.array([[-length], [length]]) / 2


def test_a_cold_joint_is_found_and_fails_the_beam():
    found = of_lines(BEAM, parted(BEAM.lines(0), CENTRE, NORMAL), spec=SPEC)
    (plane,) = found["planes"]
    assert (plane["kind"], plane["share"], found["planes_by"], found["verdict"]) == ("poor", 1, "crossings", "fail")
    assert plane["normal"] == pytest.approx(NORMAL, abs=0.02)
    assert plane["centre"] == pytest.approx(CENTRE, abs=2)
    assert plane["area"] == pytest.approx(150**2 / NORMAL[0], rel=0.02)
    assert max(plane["ratio"], found["weakest_plane"]["value"] / 0.006) < 0.02


def test_the_weakest_plane_of_a_good_beam_is_a_true_plane_away_from_the_ends():
    lines = TURNED.lines(1)
    found = of_lines(TURNED, lines, spec=SPEC)
    weakest = found["weakest_plane"]
    assert (found["verdict"], found["planes"], weakest["normal"][0] > 0.7) == ("pass", [], True)
    assert 30 < weakest["centre"][0] < 520
    tried = [{"centre": (x, 75, 75), "normal": (1, 0, 0)} for x in np.linspace(40, 510, 500)]
    assert 0.003 < weakest["value"] <= min(crossing(lines, plane) for plane in tried) / 150**2


def test_crossing_profiles_count_true_planes():
    lines = parted(BEAM.lines(2), CENTRE, np.array([1, 0, 0]))
    found = of_lines(BEAM, lines, replicates=2)
    profile = found["orientation"]["crossing_profiles"]["x"]
    places = np.convolve(profile["edges"], [0.5, 0.5], "valid")
    direct = [crossing(lines, {"centre": (x, 0, 0), "normal": (1, 0, 0)}) / 150**2 / 2 for x in places]
    assert profile["value"] == pytest.approx(direct, rel=1e-3)
    assert min(profile["value"][20:-20]) < 0.2 * np.median(direct)


def test_a_joint_through_part_of_the_section_has_its_outline():
    lines, centre = PRISM.lines(0), np.array([70.0, 20, 20])
    ends = lines[:, [0, -1]]
    meets = ends[:, 0] + (ends[:, 1] - ends[:, 0]) * (centre[0] - ends[:, 0, :1]) / np.diff(ends[..., 0])
    found = of_lines(PRISM, parted(lines, centre, np.array([1, 0, 0]), (meets[:, 1:] < (20, 27)).all(axis=1)))
    (plane,) = found["planes"]
    assert plane["share"] == pytest.approx(1 / 3, abs=0.07)
    assert np.max(plane["corners"], axis=0) == pytest.approx([70, 20, 27], abs=3.5)


def test_every_joint_between_printed_layers_is_found_whatever_the_tiles():
    lines = rods(20_000, 1)
    for z in (2, 3.5, 5, 6.5, 8):
        lines = lines[np.prod(lines[..., 2] - z, axis=1) > 0]
    found, tiled = (summary(lines, CUBE, **options)["planes"] for options in ({}, {"tile": 16}))
    assert sorted(plane["centre"][2] for plane in found) == pytest.approx([2, 3.5, 5, 6.5, 8], abs=0.03)
    assert found == tiled


def test_a_joint_among_short_fibres_is_met_at_any_angle_or_no_pass_is_given(monkeypatch):
    lines, spec = parted(rods(400_000, 0.15), np.full(3, 5.0), NORMAL), {"min_crossings": 8, "load_axis": "x"}
    found = summary(lines, CUBE, spec=spec)
    assert (found["verdict"], found["planes"][0]["normal"] @ NORMAL > 0.9999) == ("fail", True)
    monkeypatch.setattr(search, "PLANES", search.PLANES._replace(close_work=0))
    assert "map it in parts" in summary(rods(400_000, 0.15), CUBE, spec=spec)["reasons"][0]["text"]


@pytest.mark.parametrize(("d", "n"), [(3, 20_000), (2, 5000)])
def test_centres_alone_show_a_thin_sheet(d, n):
    points, normal = np.random.default_rng(0).uniform(0, 100, (n, d)), NORMAL[:d] / np.linalg.norm(NORMAL[:d])
    found = summary(points[abs((points - 50) @ normal) > 0.75], Box([0] * d, [100] * d))
    (plane,) = found["planes"]
    assert (found["planes_by"], plane["ratio"] < 0.1) == ("centres", True)
    assert [*plane["normal"], plane["thickness"] / 10] == pytest.approx([*normal, 0.15], abs=0.04)


@pytest.mark.parametrize(
    "shape",
    [
        lambda p: np.linalg.norm(p - 5, axis=1) > 2,
        lambda p: np.hypot(p[:, 0] - 4, p[:, 1] - 6) > 1,
        lambda p: 0.3 + 0.7 * (p[:, 2] < 6),
        lambda p: 0.05 + 0.95 * (np.linalg.norm(abs(p - 5) - (2, 0, 0), axis=1) < 1.5),
    ],
    ids=["void", "bore", "step", "two balls"],
)
def test_other_defects_are_zones_and_no_planes(shape):
    found = summary(scatter(CUBE, 40_000, shape=shape), CUBE)
    assert (bool(found["zones"]), found["planes"]) == (True, [])


def test_rounded_coordinates_and_thin_windows_make_no_planes():
    points = scatter(CUBE, 30_000)
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]
    for changed in (np.round(points * 2) / 2, points * (1, 1, 0.03) @ turn):
        assert summary(changed, "auto")["planes"] == []


@pytest.mark.parametrize("measure", ["count", "volume"])
def test_whole_fibres_show_a_void_smaller_than_a_fibre(measure):
    found = of_lines(BEAM, voided(BEAM.lines(3), CENTRE, 46), measure=measure)
    assert (defects.has_zone(found, CENTRE, 15), len(found["zones"]), found["planes"]) == (True, 1, [])
    assert found["smallest_void"]["diameter"] < 44.5


def test_bundles_of_long_fibres_are_allowed_for():
    found = [defects.long_bundles(seed) for seed in range(4)]
    assert [each["zones"] + each["planes"] for each in found] == [[]] * 4


def test_a_packing_varies_less_and_its_errors_say_so():
    maps, errors = [], []
    for seed in range(12):
        centres, side = hard_discs(0.5, 40, seed)
        result = fibremap.estimate(centres, window=Box((0, 0), (side, side)), bandwidth=3, grid=24)
        maps.append(result.intensity.values[2:-2, 2:-2])
        errors.append(result.standard_error.values[2:-2, 2:-2])
    theory = 0.5**3 / 1.5
    assert theory < result.summary["packing"] < 2 * theory
    assert np.mean(errors) == pytest.approx(np.std(maps), rel=0.2)
    assert summary(scatter(CUBE, 5000), CUBE)["packing"] == 1
    clumped = np.vstack([scatter(CUBE, 30_000), 4 + scatter(CUBE, 25_000, 1) / 5])
    assert summary(clumped, CUBE)["packing"] == 1


def test_a_gap_of_six_fibres_stands_out_in_a_packing():
    assert all(defects.pocket(0.55, 6, seed) for seed in range(4))
    assert sum(bool(defects.even_packing(0.4, seed)["zones"]) for seed in range(12)) <= 1


def test_a_resin_channel_is_one_zone_and_the_map_shows_its_depth():
    assert defects.channel(0)
    centres, side = hard_discs(0.55, 45, 0)
    result = fibremap.estimate(centres[abs(centres[:, 0] - 20) > 1.5], window=Box((0, 0), (side, side)), grid=100)
    assert result.at([(20, y) for y in range(5, 50, 5)]).mean() < 0.2 * result.summary["mean_intensity"]


def test_planes_are_printed_and_exported(tmp_path):
    table = BEAM.write(parted(BEAM.lines(0), CENTRE, NORMAL), tmp_path)[0]
    result = fibremap.run(table, tmp_path / "a.zarr", bandwidth=200, grid=8)
    exporting.export(result.path, tmp_path / "planes.csv", what="planes")
    header, row = (line.split(",") for line in (tmp_path / "planes.csv").read_text("utf-8-sig").splitlines())
    assert float(row[header.index('"normal_x"')].strip('"')) == pytest.approx(NORMAL[0], abs=0.02)
    assert "Cold joint P1 at (23" in str(result)


def waisted(seed):
    """A cast dog bone with a short neck along x, and its window."""
    z, y, x = np.ogrid[0.5:30, 0.5:80, 0.5:330]
    mask = (abs(y - 40) < np.clip(15 + (abs(x - 165) - 20) / 2, 15, 40)) & (z > 0)
    lines = rods(40_000, 15, seed, (330, 80, 30))
    places = np.floor(lines[:, :1] + np.linspace(0, 1, 9)[:, None] * np.diff(lines, axis=1)).astype(int) + 1
    fits = np.pad(mask, 1)[*np.clip(places, 0, (331, 81, 31)).T[::-1]].all(axis=0)
    return lines[fits], fibremap.Mask(mask, voxel_size=1, origin=(0.5,) * 3)


def test_the_waist_of_a_dog_bone_is_no_plane_but_a_joint_there_fails_it():
    lines, window = waisted(0)
    assert summary(lines, window)["planes"] == []
    found = summary(lines[np.prod(lines[..., 0] - 165, axis=1) > 0], window, spec=SPEC | {"min_crossings": 0.03})
    assert (found["verdict"], found["weakest_plane"]["value"] < 0.002, len(found["planes"])) == ("fail", True, 1)


def test_a_tilted_joint_that_leaves_through_the_ends_of_a_short_specimen_fails_it():
    lines, normal = rods(60_000, 2, size=(6, 24, 24)), np.array([0.78, 0.626, 0])
    lines = lines[np.prod((lines - (3, 12, 12)) @ normal, axis=1) > 0]
    assert summary(lines, Box((0, 0, 0), (6, 24, 24)), spec=SPEC | {"min_crossings": 2})["verdict"] == "fail"


@pytest.mark.parametrize("seed", range(3))
def test_a_thick_layer_that_no_fibre_enters_is_a_plane(seed):
    lines = rods(8000, 3, seed)
    found = summary(lines[(lines[..., 2] < 3).all(axis=1) | (lines[..., 2] > 6).all(axis=1)], CUBE)
    assert [round(plane["centre"][2] / 3 - 1.5) for plane in found["planes"]] == [0]


def test_the_ends_of_a_specimen_that_lies_askew_are_not_judged():
    lines = casting.cast(casting.Mix(12, 0.5, 0.01, solid=False), Cylinder((0, 0, 0), (100, 0, 0), 30), 0)[:, [0, -1]]
    turn = np.array([[0.8, -0.6, 0], [0.6, 0.8, 0], [0, 0, 1]])
    window, spec = Cylinder((0, 0, 0), (80, 60, 0), 30), SPEC | {"min_crossings": 0.005}
    assert summary(lines @ turn.T, window, spec=spec)["verdict"] == "pass"
    assert summary(lines[np.prod(lines[..., 0] - 70, axis=1) > 0] @ turn.T, window, spec=spec)["verdict"] == "fail"
