import numpy as np

from kdecore.estimators.restoration import restored
from kdecore.lattices.levels import Field
from tests.kdecore.binned import pattern
from tests.specimens import CORE, CUBE, scatter

LEVEL = (32, 32, 32)


def from_flat(points, window=CUBE):
    """The restored pilot over the mean, and the slabs that found something."""
    binned = pattern(points, window)
    room = binned.at(LEVEL).values[1]
    found = restored(binned, "", Field(np.stack([room / room.sum(), room]), LEVEL))
    expected, same = found.pilot.values
    np.testing.assert_array_equal(same, room)
    return np.divide(expected * room.sum(), room, out=np.ones_like(room), where=room > 0), found.slabs


def test_a_feature_that_was_levelled_comes_back():
    f, _ = from_flat(scatter(CUBE, 40_000, shape=lambda p: 1 - 0.4 * (np.linalg.norm(p - 5, axis=1) < 2.5)))
    np.testing.assert_allclose([f[13:20, 13:20, 13:20].mean(), f[:6].mean()], np.array([0.6, 1]) / 0.974, atol=0.06)


def test_a_joint_too_thin_for_cubes_is_found_by_slabs_along_it():
    f, slabs = from_flat(scatter(CUBE, 600, shape=lambda p: abs(p[:, 0] - 4.06) > 0.5))
    assert f[..., 13].max() < 0.5
    assert {int(h.argmin()) for h in slabs} == {2}


def test_a_round_wall_is_not_taken_for_four_layers():
    points = scatter(CORE, 4000)
    points = points[np.linalg.norm(points[:, :2] - np.mean(CORE.bounds, axis=0)[:2], axis=1) < 9.4]
    assert from_flat(points, CORE)[1] == []


def test_chance_brings_next_to_nothing_back():
    assert np.mean([from_flat(scatter(CUBE, 20_000, seed))[0].std() for seed in range(10)]) < 0.01
