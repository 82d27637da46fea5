import numpy as np
import pytest

from kdecore.estimators.bias_corrected import Corrected
from kdecore.estimators.mixture import Mixer, Rung
from kdecore.kernels.families import QUARTIC
from kdecore.lattices.levels import Field
from tests.kdecore.binned import pattern
from tests.specimens import CUBE, scatter

LEVEL, WHOLE = (64, 64, 64), (slice(0, 65),) * 3
WIDE, NARROW = Corrected(np.full(3, 0.3), LEVEL, QUARTIC), Corrected(np.full(3, 0.1), LEVEL, QUARTIC)
Z, Y, X = np.mgrid[:65, :65, :65] / 64


def mixed(points, truth, tile=64, threshold=0.25, leap=np.inf):
    """With the truth for a pilot."""
    binned = pattern(points, CUBE, tile)
    room = binned.at(LEVEL).values[1]
    pilot = binned.rebinned("pilot", Field(np.stack([truth * room / (truth * room).sum(), room]).astype("f4"), LEVEL))
    ladder = [Rung(WIDE, threshold), Rung(NARROW, threshold, leap)]
    return Mixer(binned, pilot, len(points)).mixed("", ladder)


def ball(x, y, z):
    return 1 + 9 * np.exp(-((x - 0.25) ** 2 + (y - 0.25) ** 2 + (z - 0.25) ** 2) / 0.005)


@pytest.fixture(scope="module")
def points():
    return scatter(CUBE, 20_000, shape=lambda p: ball(*p.T / 10) / 10)


def test_a_flat_pilot_gives_the_widest_kernel_all_shares(points):
    mixture = mixed(points, np.ones_like(X))
    assert len(mixture.rungs) == 1
    np.testing.assert_allclose(mixture.estimate.read(WHOLE), WIDE.of(pattern(points, CUBE).at(LEVEL)).read(WHOLE))


def test_the_estimate_and_the_bandwidth_mix_by_the_same_shares(points):
    mixture, binned = mixed(points, ball(X, Y, Z)), pattern(points, CUBE).at(LEVEL)
    share = (mixture.log_bandwidths(np.ones(3)).read(WHOLE)[0] - np.log(0.3)) / np.log(0.1 / 0.3)
    wide, narrow = (each.of(binned).read(WHOLE) for each in (WIDE, NARROW))
    f, volume, _ = mixture.estimate.read(WHOLE)
    np.testing.assert_allclose(f, (1 - share) * wide[0] + share * narrow[0], atol=1e-4)
    np.testing.assert_allclose(1 / volume, (1 - share) / wide[1] + share / narrow[1], rtol=1e-3)
    assert share[16, 16, 16] > 0.9
    assert abs(share[48:]).max() < 1e-6


def test_the_mixture_beats_both_of_its_kernels(points):
    truth, binned = ball(X, Y, Z), pattern(points, CUBE).at(LEVEL)
    fields = (mixed(points, truth).estimate, WIDE.of(binned), NARROW.of(binned))
    both, *alone = (np.mean((field.read(WHOLE)[0] - truth / truth.mean()) ** 2) for field in fields)
    assert both < 0.25 * min(alone)


def test_tiles_give_the_same_as_the_whole(points):
    one, many = (mixed(points, ball(X, Y, Z), tile).field.read(WHOLE) for tile in (500, 20))
    np.testing.assert_allclose(many, one, rtol=1e-5, atol=1e-6)


def test_a_kernel_far_narrower_than_any_in_use_is_not_tried(points):
    assert len(mixed(points, ball(X, Y, Z), leap=2.4).rungs) == 1
