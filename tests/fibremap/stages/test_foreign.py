"""The outline of a grey scan is the concrete alone."""

import numpy as np
import pytest

import fibremap
from fibremap import FibremapWarning, InputError
from fibremap.simulation.casting import Mix
from tests.grey_scans import CORE, CUBE, scan

DENSE = Mix(40, 2.5, 0.04)
FROM_AXIS = np.hypot(*(np.indices((152, 152)) - 75.5))


def summary(folder, grey, **options):
    np.save(folder / "scan.npy", grey)
    cheap = {"grid": 4, "bandwidth": 200, "inspect": False}
    return fibremap.estimate(folder / "scan.npy", voxel_size=1, measure="length", **cheap, **options).summary


def noisy(level, shape):
    return np.random.default_rng(0).normal(level, 480, shape)


def core_with(where, level):
    """The core stands on z = 16."""
    grey = noisy(4000, (140, 152, 152))
    grey[12:, 12:-12, 12:-12] = scan(DENSE, shape="core").grey
    return np.where(where & (grey < level), noisy(level, grey.shape), grey)


Z = np.arange(140)[:, None, None]


@pytest.mark.parametrize(
    ("where", "level"),
    [((Z > 3) & (Z < 16) & (FROM_AXIS < 45), 12_000), ((Z >= 16) & (Z < 136) & (abs(FROM_AXIS - 65) < 5), 9000)],
    ids=["a stub as dense as the concrete", "a wrapping"],
)
def test_a_holder_is_left_out(tmp_path, where, level):
    with pytest.warns(FibremapWarning, match="leaves out a holder"):
        found = summary(tmp_path, core_with(where, level))
    assert (found["window"]["kind"], found["window_volume"]) == ("cylinder", pytest.approx(CORE.volume, rel=0.03))


def test_a_thin_wrapping_is_left_out_on_every_side_of_a_box(tmp_path):
    grey = noisy(4000, (128, 144, 144))
    grey[:, 8:-8, 8:-8] = scan(DENSE).grey
    around = (abs(abs(np.indices((144, 144)) - 71.5).max(axis=0) - 62) < 2) & (abs(Z[:128] - 63.5) < 60)
    with pytest.warns(FibremapWarning, match="leaves out a holder"):
        found = summary(tmp_path, np.where(around, noisy(9300, grey.shape), grey))
    assert found["window_volume"] == pytest.approx(CUBE.volume, rel=0.03)


@pytest.mark.parametrize("level", [11_500, 12_800], ids=["as dense", "a denser pour"])
def test_a_layer_of_concrete_with_no_fibres_stays(tmp_path, level):
    grey = core_with(Z < 0, 0)
    top = (Z > 110) & (Z < 136) & (FROM_AXIS < 60.5)
    with pytest.warns(FibremapWarning, match="holds no fibres, and is taken for part of the specimen"):
        found = summary(tmp_path, np.where(top, noisy(level, grey.shape), grey))
    assert found["window_volume"] == pytest.approx(CORE.volume, rel=0.015)


def test_the_room_of_a_bar_is_left_out_and_that_of_a_dense_stone_is_not(tmp_path):
    (z, y, x), grey = np.ogrid[:128, :128, :128], scan().grey
    bar = (np.hypot(y - 40, z - 40) < 14) & (abs(x - 63.5) < 60)
    stone = (x - 60) ** 2 + (y - 90) ** 2 + (z - 90) ** 2 < 300
    with pytest.warns(FibremapWarning, match="such as a reinforcing bar"):
        found = summary(tmp_path, np.where(bar | stone, noisy(44_000, grey.shape), grey), frame="specimen")
    assert found["excluded_volume"] == pytest.approx(bar.sum(), rel=0.1)
    assert found["window_volume"] == pytest.approx(CUBE.volume - bar.sum(), rel=0.01)


def test_two_cores_that_touch_are_refused(tmp_path):
    grey = scan(shape="core").grey[:64, :, 4:-4]
    with pytest.raises(InputError, match=r"holds two specimens.*--window box:"):
        summary(tmp_path, np.concatenate([grey, grey[::-1, ::-1]], axis=2))


def test_unlike_cubes_that_make_one_box_are_refused(tmp_path):
    halves = scan(DENSE).grey[:, :, :62], scan(Mix(40, 2.5, 0.01)).grey[::-1, :, 66:]
    with pytest.raises(InputError, match="holds two specimens"):
        summary(tmp_path, np.concatenate([halves[0], noisy(4000, (128, 128, 4)), halves[1]], axis=2))


def test_a_notch_is_warned_of_and_the_porosity_may_be_that_without_it(tmp_path):
    made = scan()
    grey = made.grey.copy()
    grey[:40, :, 60:68] = noisy(4000, (40, 128, 8))
    with pytest.warns(FibremapWarning, match=r"open to the surface takes up [12]\.\d%"):
        low, high = summary(tmp_path, grey)["porosity_interval"]
    assert low < made.porosity < made.porosity + 0.02 < high


def test_an_inverted_scan_has_the_same_outline_and_pores(tmp_path):
    made = scan(shape="core")
    found = summary(tmp_path, 65535 - made.grey, dark_fibres=True)
    assert found["window_volume"] == pytest.approx(CORE.volume, rel=0.01)
    assert found["porosity"] == pytest.approx(made.porosity, rel=0.1)


def test_fibres_that_the_scans_edge_cuts_in_a_cast_specimen_count_as_cut(tmp_path):
    made = scan(Mix(40, 2.5, 0.005), cast=True)
    through = ((made.lines[..., 2].min(axis=1) < 97) & (made.lines[..., 2].max(axis=1) > 96.5)).sum()
    assert summary(tmp_path, made.grey[:100])["n_cut"] == pytest.approx(through, abs=2)
    assert through > 5
