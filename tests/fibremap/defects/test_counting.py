import numpy as np
import pytest

from fibremap.defects.planes import counting
from fibremap.defects.planes.columns import Column
from fibremap.defects.planes.counting import Stack
from tests.specimens import CORE, CUBE

ENDS = np.random.default_rng(0).uniform(1, 9, (3000, 1, 3)) + np.random.default_rng(1).uniform(-1, 1, (3000, 2, 3))


@pytest.mark.parametrize("axis", range(3))
def test_a_stack_counts_what_a_direct_sum_does(axis):
    column, slopes = Column.of(CUBE, axis, ENDS), np.array([0.4, -0.7])
    stack = Stack.over(slopes[None], 0, 1, 0.05)
    for offset, count in zip(stack.offsets, stack.crossing(column, column.fibres)[0], strict=True):
        heights = (ENDS - column.places(np.array([offset, 0.5, 0.5]))) @ column.normal(slopes)
        assert count == (heights[:, 0] * heights[:, 1] < 0).sum()


def test_rays_measure_the_ellipse_in_which_a_plane_cuts_a_core():
    column, slopes = Column.of(CORE, 2, ENDS), np.array([0.2, 0.3])
    area = column.area(slopes, len(column.met(column.rays, slopes, 0.5)))
    assert area == pytest.approx(np.pi * 10**2 / column.normal(slopes)[2], rel=0.01)


def test_a_dip_has_the_count_of_its_slab_and_the_rate_of_its_poorer_side():
    points = np.random.default_rng(0).uniform(0, 10, (100_000, 3))
    x, luck = points[:, 0], np.random.default_rng(1).random(len(points))
    points = points[luck < np.select([x < 4.9, x < 5.1], [1, 0.1], 0.5)]
    column = Column.of(CUBE, 0, np.stack([points, points], axis=1))
    dips = counting.dips(column, Stack.over(np.zeros((1, 2)), 0, 1, 0.01), np.array([0.02]), 0, 1, 3)
    assert dips.score.argmax() == 50
    assert dips.observed[0, 50] == (abs(points[:, 0] - 5) < 0.1).sum()
    assert dips.expected[0, 50] == pytest.approx(1000, rel=0.04)
