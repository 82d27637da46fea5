import numpy as np
import pytest

from kdecore.windows import Box, Cylinder, Polytope, Voxels, clipping
from kdecore.workspace import InMemory

RING = abs(np.hypot(*(np.indices((60, 60, 60))[1:] - 29.5)) - 20) < 8
WINDOWS = {
    "box": Box((1, 2, 0), (5, 4, 6)),
    "cylinder": Cylinder((1, 1, 1), (5, 4, 5), 1.5),
    "upright cylinder": Cylinder((3, 3, 1), (3, 3, 5), 2),
    "hull": Polytope(np.random.default_rng(1).uniform(0, 6, (30, 3))),
    "ring": Voxels.measured(RING, np.full(3, 0.1), np.full(3, 0.05), InMemory()),
}


@pytest.mark.parametrize("name", WINDOWS)
def test_the_parts_inside_are_those_of_many_probes(name):
    window, (start, stop) = WINDOWS[name], np.random.default_rng(0).uniform(0, 6, (2, 600, 3))
    stop[:50, :2], stop[50:100] = start[:50, :2], start[50:100]  # along an axis, and of no length
    row, first, last = clipping.Clipper.of(window)(start, stop)
    probed = np.mean([window.contains(start + t * (stop - start)) for t in (np.arange(1000) + 0.5) / 1000], axis=0)
    errors = abs(np.bincount(row, last - first, len(start)) - probed)
    assert errors.mean() < 2e-3
    assert errors.max() < (0.02 if name == "ring" else 2e-3)
