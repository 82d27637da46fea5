import numpy as np
import pytest

from kdecore.patterns.rounding import rounding_steps
from tests.specimens import CUBE, scatter


def test_rounding_is_found_axis_by_axis_and_not_in_repeated_points():
    points = scatter(CUBE, 5000)
    assert not rounding_steps(np.repeat(points[:100], 20, axis=0)).any()
    points[:, 2] = np.round(points[:, 2] / 0.4) * 0.4
    assert rounding_steps(points) == pytest.approx([0, 0, 0.4])
