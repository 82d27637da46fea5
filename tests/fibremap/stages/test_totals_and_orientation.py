"""Fibres that are cut, have length and point somewhere, against known truth."""

import numpy as np
import pytest
import tifffile
from skimage import measure

import fibremap
from fibremap import Box, Cylinder, InputError
from fibremap.simulation import scans
from tests.specimens import CUBE, integral, quietly, scatter, write_csv

CORE = Cylinder((0, 0, 0), (0, 0, 100), 40)
CHEAP = {"bandwidth": 200, "grid": 4}


def rods(window, intensity, length, seed=0, axes=None, spread=0.0):
    """The ends of what is left of evenly spread fibres once the window is sawn out."""
    rng = np.random.default_rng(seed)
    lo, hi = window.bounds[0] - length, window.bounds[1] + length
    centres = rng.uniform(lo, hi, (rng.poisson(intensity * np.prod(hi - lo)), 3))
    lengths = length * (1 + spread * rng.uniform(-1, 1, len(centres)))
    ends = scans.centre_lines(centres, lengths, rng, axes=axes and axes(centres))[:, [0, -1]]
    places = ends[:, :1] + np.linspace(0, 1, 101)[:, None] * (ends[:, 1:] - ends[:, :1])
    inside = window.contains(places.reshape(-1, 3)).reshape(len(ends), -1)
    kept, rows = inside.sum(axis=1) > 1, np.arange(len(ends))
    return np.stack([places[rows, inside.argmax(axis=1)], places[rows, 100 - inside[:, ::-1].argmax(axis=1)]], axis=1)[
        kept
    ]


@pytest.mark.parametrize(("window", "spread"), [(CORE, 0.0), ("auto", 0.0), (CORE, 0.5)])
def test_cut_fibres_do_not_inflate_the_surface_of_a_sawn_core(window, spread):
    ends = rods(CORE, 0.1, 20, spread=spread)
    summary = fibremap.estimate(ends, window=window, **CHEAP).summary
    assert summary["n_fibres"] == len(ends) > 1.25 * 0.1 * CORE.volume
    assert summary["n_cut"] == pytest.approx(2 * (len(ends) - 0.1 * CORE.volume), rel=0.1)
    assert summary["mean_intensity"] == pytest.approx(0.1, rel=0.02)
    depth = summary["profiles"]["depth"]
    assert np.array(depth["ratio"])[np.array(depth["edges"][1:]) < 12] == pytest.approx(1, abs=0.05)


@quietly
def test_a_sawn_core_as_a_mask(tmp_path):
    rng, shape, core = (
        np.random.default_rng(0),
        (300, 320, 320),
        Cylinder((159.5, 159.5, -0.5), (159.5, 159.5, 299.5), 158),
    )
    centres = rng.uniform(-30, 350, (1700, 3))
    mask = scans.draw(scans.centre_lines(centres, 56, rng), 2, shape)
    tifffile.imwrite(tmp_path / "a.tif", mask & (np.hypot(*(np.indices(shape[1:]) - 159.5)) < 158))
    count, length = (
        fibremap.estimate(tmp_path / "a.tif", voxel_size=1, measure=m, **CHEAP).summary for m in ("count", "length")
    )
    true = core.contains(centres).sum()
    assert (count["window"]["kind"], count["window_volume"]) == ("cylinder", pytest.approx(core.volume, rel=0.02))
    assert count["n_fibres"] > 1.15 * true
    assert count["n_counted"] == pytest.approx(true, rel=0.05)
    assert length["mean_intensity"] == pytest.approx(true * 58 / core.volume, rel=0.06)
    assert list(count["orientation"]["factor"].values()) == pytest.approx([0.5] * 3, abs=0.04)


def test_uncut_fibres_that_poke_out_of_the_window_count_at_their_centres():
    centres = scatter(CUBE, 3000)
    ends = scans.centre_lines(centres, 2, np.random.default_rng(0))[:, [0, -1]]
    for window in (CUBE, "auto"):
        plain, long = (fibremap.estimate(given, window=window, bandwidth=3, grid=8) for given in (centres, ends))
        np.testing.assert_allclose(long.intensity, plain.intensity, rtol=1e-4)


def test_length_lies_along_each_fibre():
    ends = np.array([[(1, 2, z), (9, 2, z)] for z in np.linspace(0.1, 9.9, 50)])
    result = fibremap.estimate(
        np.vstack([ends, rods(CUBE, 0.02, 0.5)]), window=CUBE, measure="length", bandwidth=1, grid=32
    )
    assert result.intensity.units == "mm/mm^3"
    assert integral(result) == pytest.approx(410, rel=0.02)
    assert result.at([(2.5, 2, 5), (5, 2, 5), (7.5, 2, 5)]) == pytest.approx(50 / 10 * 15 / 16, rel=0.1)


@quietly
def test_length_of_a_labelled_volume_follows_its_voxels(tmp_path):
    lines = scans.centre_lines(np.argwhere(np.ones((3, 3, 3))) * 50.0 + 27, 40, np.random.default_rng(0))
    np.save(tmp_path / "a.npy", measure.label(scans.draw(lines, 1.5, (155,) * 3)))
    result = fibremap.estimate(
        tmp_path / "a.npy", voxel_size=1, window=Box([0] * 3, [155] * 3), measure="length", bandwidth=6, grid=48
    )
    assert integral(result) == pytest.approx(27 * 42, rel=0.04)
    assert result.at(lines[:, 3]) == pytest.approx(result.at(lines[:, 8]).mean(), rel=0.35)


def test_an_even_specimen_of_long_fibres_is_flat_and_raises_few_alarms():
    results = [
        fibremap.estimate(rods(CORE, 0.004, 40, seed), window=CORE, measure="length", grid=12) for seed in range(12)
    ]
    assert np.median([float(r.intensity.std() / r.intensity.mean()) for r in results]) < 0.02
    assert sum(bool(r.summary["zones"]) for r in results) <= 2
    assert np.mean([r.summary["mean_intensity"] for r in results]) == pytest.approx(0.16, rel=0.03)


def test_weights_count_as_fewer_independent_fibres(tmp_path):
    weights = np.random.default_rng(0).lognormal(0, 1, 10_000)
    table = write_csv(tmp_path / "a.csv", np.column_stack([scatter(CUBE, 10_000), weights]), "x_mm,y_mm,z_mm,mass")
    result = fibremap.estimate(table, window=CUBE, weights="mass", grid=12)
    assert integral(result) == pytest.approx(weights.sum(), rel=1e-3)
    error = np.ptp(result.summary["mean_interval"]) / 2 / 1.96 * CUBE.volume
    assert error == pytest.approx(np.sqrt((weights**2).sum()), rel=0.1)
    assert (result.summary["zones"], float(result.intensity.std() / result.intensity.mean()) < 0.05) == ([], True)
    with pytest.raises(InputError, match="needs end points"):
        fibremap.estimate(table, measure="length")


@pytest.fixture(scope="module")
def layered():
    """Along z in the lower half, and in every direction in the upper."""
    rng = np.random.default_rng(1)
    return rods(CORE, 0.05, 8, axes=lambda c: np.where(c[:, 2:] < 50, (0, 0, 1), rng.normal(size=c.shape)))


def test_orientation_and_crossings(layered):
    result = fibremap.estimate(layered, window=CORE, **CHEAP)
    low, high = (result.orientation.sel(z=slice(*z)).mean(["x", "y", "z"]) for z in [(0, 25), (75, 100)])
    assert low.tensor.values == pytest.approx([0, 0, 1, 0, 0, 0], abs=0.01)
    assert high.tensor.values == pytest.approx([1 / 3] * 3 + [0] * 3, abs=0.02)
    assert high.factor.values == pytest.approx([0.5] * 3, abs=0.02)
    assert low.crossings.values == pytest.approx([0, 0, 0.4], abs=0.02)
    profile = result.summary["orientation"]["crossing_profiles"]["z"]
    for plane in (20, 80):
        crossing = ((layered[:, 0, 2] < plane) != (layered[:, 1, 2] < plane)).sum() / (np.pi * 40**2)
        assert profile["value"][np.searchsorted(profile["edges"], plane) - 1] == pytest.approx(crossing, rel=0.07)


@pytest.mark.parametrize(
    ("spec", "verdict"),
    [
        ({"min_orientation_factor": 0.7, "min_crossings": 0.15}, "pass"),
        ({"min_crossings": 0.28}, "fail"),
        ({"min_orientation_factor": 0.3, "load_axis": "x"}, "fail"),
    ],
)
def test_orientation_in_the_specification(layered, spec, verdict):
    assert fibremap.estimate(layered, window=CORE, spec=spec, **CHEAP).summary["verdict"] == verdict
    with pytest.raises(InputError, match="directions"):
        fibremap.estimate(layered[:500].mean(axis=1), window=CORE, spec=spec, **CHEAP)
