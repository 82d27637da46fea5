from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from skimage import measure

from benchmarks.inspection import bundles
from kdecore.connected import across_blocks
from kdecore.inspection import normal_scores, zones
from kdecore.inspection.scales import Scan
from kdecore.patterns.pattern import Pattern
from kdecore.patterns.points import ArrayPoints
from kdecore.workspace import InMemory
from tests import direct
from tests.specimens import CORE, CUBE


@pytest.mark.parametrize("tail", [1e-3, 1 - 1e-3])
def test_scores_are_normal_in_the_tails_of_simulated_counts(tail):
    rng, mean = np.random.default_rng(0), 25
    counts = rng.poisson(mean, 200_000)
    weights = direct.quartic(rng.uniform(-1, 1, (counts.sum(), 3))).prod(axis=1)
    sums = np.add.reduceat(weights, np.cumsum(counts) - counts)
    count = np.array(mean * weights.mean() ** 2 / np.mean(weights**2))
    assert normal_scores.score(np.quantile(sums, tail) / sums.mean(), count, 3, 1.0) == pytest.approx(
        norm.ppf(tail), abs=0.1
    )


@pytest.mark.parametrize(("window", "size"), [(CUBE, 1), (CORE, 4)])
def test_false_alarms_come_as_often_as_asked_for(window, size):
    def alarm(seed):
        pattern = Pattern(ArrayPoints(bundles(window, 4000, size, 0.03, seed)), window, InMemory())
        return bool(zones.find(pattern, Scan.of(pattern), 0.2).found)

    assert 0.02 < np.mean([alarm(seed) for seed in range(80)]) < 0.3


@given(st.integers(0, 1000), st.tuples(*[st.integers(1, 7)] * 3))
def test_pieces_joined_across_blocks_are_those_of_the_whole(seed, chunks):
    volume = np.random.default_rng(seed).choice(3, (7, 8, 9), p=[0.85, 0.1, 0.05])
    ids, read = np.zeros(volume.shape, int), partial(np.ndarray.__getitem__, volume)
    for part in across_blocks.link(
        InMemory(),
        "test",
        volume.shape,
        chunks,
        lambda _, block: (across_blocks.label(read, volume.shape, block), None),
    ):
        ids[part.block] = part.ids(across_blocks.core(across_blocks.label(read, volume.shape, part.block), part.block))
    expected = measure.label(volume)
    assert len(np.unique(ids)) == len(np.unique(expected)) == len(set(zip(ids.flat, expected.flat, strict=True)))
