from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

import fibremap
from benchmarks.production.mesh import bricks
from fibremap import FibremapWarning
from fibremap.cli.exporting import export
from fibremap.simulation.casting import Mix
from fibremap.simulation.scans import Matrix
from fibremap.text import printout
from tests.grey_scans import CONCRETE, CORE, CUBE, STEEL, scan
from tests.ingestion import writers

FROM_AXIS = np.hypot(*(np.indices((128, 128)) - 63.5))


def summary(path, **options):
    return fibremap.estimate(
        path, voxel_size=1, grid=8, bandwidth=200, inspect=False, measure="length", **options
    ).summary


def air(shape):
    return np.random.default_rng(0).normal(4000, 480, shape)


@pytest.mark.parametrize(
    "change",
    [
        lambda grey: grey,
        lambda grey: np.clip(grey / 200 - 23, 0, 255).astype("u1"),
        lambda grey: np.where(FROM_AXIS < 63, grey / 1e6, np.nan),
        lambda grey: np.where(FROM_AXIS < 63, grey / 3 - 2300, -3024).astype("i2"),
    ],
    ids=["air", "air clipped to 0", "no numbers in the corners", "Hounsfield units"],
)
def test_a_core_is_found_against_the_air_with_its_pores(tmp_path, change):
    made = scan(shape="core")
    found = summary(made.saved(tmp_path, change))
    assert (found["window"]["kind"], found["window"]["from_air"]) == ("cylinder", True)
    assert found["window_volume"] == pytest.approx(CORE.volume, rel=0.01)
    assert found["porosity"] == pytest.approx(made.porosity, rel=0.15)
    assert found["porosity_interval"][0] < made.porosity < found["porosity_interval"][1] < 1.5 * made.porosity
    assert 4 <= found["smallest_pore"] < 5


@pytest.mark.filterwarnings("ignore:The specimen lies askew")
def test_a_box_at_an_angle_and_a_pipe(tmp_path):
    def turned(grey):
        values = ndimage.rotate(grey.astype("f4"), 30, (1, 2), order=1)
        return np.where(values < 2000, air(values.shape), values)

    found = summary(scan().saved(tmp_path, turned))
    assert found["window"]["kind"] == "box at an angle"
    assert found["window_volume"] == pytest.approx(CUBE.volume, rel=0.01)
    with pytest.warns(FibremapWarning, match="open to the air, 1[6-9]%"):
        found = summary(
            scan(shape="core").saved(tmp_path, lambda grey: np.where(FROM_AXIS < 25, air(grey.shape), grey))
        )
    assert found["window_volume"] == pytest.approx(np.pi * (60**2 - 25**2) * 120, rel=0.015)
    assert found["porosity"] < 0.02


def test_a_region_inside_is_its_own_window_and_dark_fringes_are_no_pores(tmp_path):
    made = scan(Mix(40, 4, 0.08), Matrix(1.5, noise=0.03), air=0)
    found = summary(made.saved(tmp_path, lambda grey: 2.0 * grey - ndimage.gaussian_filter(grey, 2)))
    assert (found["window_volume"], found["porosity"]) == (CUBE.volume, pytest.approx(0, abs=1e-4))
    found = summary(made.saved(tmp_path))
    assert (found["porosity"], found["porosity_interval"]) == (0, [0, 1])
    assert dict(printout.measurements(found))["Porosity"] == "not measured, as the scan shows no air"


@pytest.mark.filterwarnings("ignore:.*(holds next to no fibres|is open to the surface)")
@pytest.mark.parametrize("void", [((63, 63, 63), 50), ((63, 63, 96), 34)], ids=["enclosed", "open"])
def test_a_large_honeycomb_is_a_pore_and_no_part_of_the_outside(tmp_path, void):
    made = scan(STEEL, replace(CONCRETE, voids=(void,)), "core")
    found = summary(made.saved(tmp_path))
    assert found["window_volume"] == pytest.approx(CORE.volume, rel=0.015)
    assert found["porosity"] == pytest.approx(made.porosity, rel=0.15)


@pytest.mark.filterwarnings("ignore:.*holds next to no fibres")
def test_a_poor_zone_is_called_a_pore_only_if_it_is_air(tmp_path):
    mix, voids = replace(STEEL, length=24, diameter=2.5, fraction=0.04), (((40, 40, 40), 22), ((88, 88, 88), 22))
    made = scan(mix, replace(CONCRETE, voids=voids))
    filled = np.linalg.norm(np.moveaxis(np.indices(made.grey.shape), 0, -1) - 88, axis=-1) < 24
    path = made.saved(tmp_path, lambda grey: np.where(filled & (grey < 11000), air(grey.shape) + 7400, grey))
    fibres = fibremap.read(path, voxel_size=1)
    result = fibremap.estimate(fibres, grid=24)
    zones = {round(zone["centre"][0] / 64 - 0.5): zone for zone in result.summary["zones"] if zone["kind"] == "poor"}
    assert (zones[0]["is_pore"], zones[1]["is_pore"]) == (True, False)
    assert "Air void" in repr(result)
    assert float(result.porosity.mean()) == pytest.approx(result.summary["porosity"], rel=0.1)
    assert result.porosity.sel(x=40, y=40, z=40, method="nearest") > 0.99


@pytest.mark.filterwarnings("ignore:.*(holds next to no fibres|two single specimens)")
def test_a_pore_shows_on_a_mesh_and_in_a_comparison(tmp_path):
    scans = scan(), scan(STEEL, replace(CONCRETE, voids=(((44, 44, 44), 22),)))
    a, b = (
        fibremap.run(made.saved(tmp_path), tmp_path / f"{k}.zarr", voxel_size=1, grid=32, bandwidth=40)
        for k, made in enumerate(scans)
    )
    low, high = fibremap.compare(a, b).summary["figures"]["porosity"]["interval"]
    assert low < scans[1].porosity - scans[0].porosity < high < 0.1
    bricks((34, 34, 34), (94, 54, 54), (3, 1, 1)).write(tmp_path / "m.vtu")
    export(b.path, tmp_path / "a.csv", mesh=tmp_path / "m.vtu")
    assert pl.read_csv(tmp_path / "a.csv")["porosity"][[0, 2]].to_list() == pytest.approx([1, 0], abs=0.05)


def test_a_table_has_no_porosity(reference):
    assert reference.porosity is None
    assert "porosity" not in reference.summary


@pytest.mark.parametrize("part", [np.s_[:], np.s_[14:-14, 14:-14, 14:-14]], ids=["in air", "inside the specimen"])
@pytest.mark.filterwarnings("ignore:The specimen lies askew")
def test_an_oblique_scan_gives_the_same_specimen_turned(tmp_path, part):
    turn, made = Rotation.from_euler("xyz", (20, -35, 70), degrees=True).as_matrix(), scan()
    upright = summary(made.saved(tmp_path, lambda grey: grey[part]))
    found = summary(writers.metaimage(tmp_path / "a.mha", made.grey[part], turn, np.array([9.0, 8, 7])))
    assert found["window"]["kind"] == "box at an angle"
    if part != np.s_[:]:
        back = summary(tmp_path / "a.mha", frame=turn.T)
        assert back["orientation"]["factor"] == pytest.approx(upright["orientation"]["factor"], abs=0.01)
        assert back["porosity"] == pytest.approx(found["porosity"], rel=0.05)
    # Only the upright region has its outermost pores counted, and it holds few.
    for name, within in (("window_volume", 0.01), ("mean_intensity", 0.02), ("porosity", 0.15)):
        assert found[name] == pytest.approx(upright[name], rel=within)
    before, after = (
        np.array([[each["orientation"]["tensor"]["".join(sorted(a + b))] for a in "xyz"] for b in "xyz"])
        for each in (upright, found)
    )
    np.testing.assert_allclose(after, turn @ before @ turn.T, atol=0.01)
