import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fibremap.specimen.outline import fitting
from kdecore.errors import InputError
from kdecore.patterns.binning import bin_window
from kdecore.windows import Box, Cylinder, Polytope, Voxels
from kdecore.workspace import InMemory
from tests.specimens import CORE, scatter

TILTED = Cylinder((1, 2, 3), (11, 8, 25), 6)
PRISM = Polytope(
    np.array(np.meshgrid([0, 4], [0, 6], [0, 16])).reshape(3, -1).T @ Rotation.from_rotvec([0.2, 0.3, 0.5]).as_matrix()
)
WEDGE = Polytope(np.array([(0, 0, 0), (9, 0, 0), (0, 9, 0), (0, 0, 9)]))


def l_shape():
    values = np.zeros((20, 150, 40), bool)
    values[2:18, 5:140, 4:14] = values[2:18, 5:30, 4:36] = True
    return Voxels.measured(values, np.array([1, 0.5, 2]), np.array([3.0, 0, -5]), InMemory())


def fitted(points):
    shape = fitting.fit(points[:20_000]).shape()
    return shape.window(fitting.reach(shape, points), len(points))


@pytest.mark.parametrize(
    ("window", "volume"),
    [
        (Box((1, 2), (3, 7)), 10),
        (CORE, 3000 * np.pi),
        (TILTED, 36 * np.pi * 620**0.5),
        (PRISM, 384),
        (l_shape(), 16 * (135 * 10 + 25 * 22)),
        (CORE.projection(2), 100 * np.pi),
        (CORE.projection(0), 600),
        (l_shape().projection(2), (135 * 10 + 25 * 22) / 2),
    ],
)
def test_volume_cover_and_contains_agree_with_geometry(window, volume):
    level, box = (16,) * window.ndim, window.size.prod()
    assert window.volume == pytest.approx(volume, rel=1e-3)
    assert bin_window(window, level, (slice(0, 17),) * window.ndim).sum() * box == pytest.approx(volume, rel=2e-3)
    axes = [np.linspace(lo - 0.37, hi + 0.41, 57) for lo, hi in zip(*window.bounds, strict=True)]
    grid = np.column_stack([a.ravel() for a in np.meshgrid(*axes[::-1], indexing="ij")[::-1]])
    assert (window.inside(axes).ravel() == window.contains(grid)).all()
    points = np.random.default_rng(0).uniform(*window.bounds, (200_000, window.ndim))
    assert window.contains(points).mean() * box == pytest.approx(volume, rel=0.02)


@pytest.mark.parametrize("n", [500, 5000, 100_000])
@pytest.mark.parametrize(
    ("window", "kind"),
    [
        (Box((0, 0, 0), (40, 40, 160)), "box"),
        (CORE, "cylinder"),
        (Cylinder((0, 0, 0), (3, 0, 0), 10), "cylinder"),
        (Cylinder((0, 0, 0), (1, 0.5, 20), 10), "cylinder"),
        (TILTED, "cylinder"),
        (PRISM, "box at an angle"),
        (WEDGE, "convex hull"),
        (CORE.projection(2), "disc"),
        (Box((0, 0), (3, 1)), "box"),
    ],
)
def test_auto_finds_the_shape_and_its_volume(window, kind, n):
    points = scatter(window, n)
    found = fitted(points)
    assert found.describe()["kind"] == kind
    assert found.volume == pytest.approx(window.volume, rel=0.01 + 30 / n)
    assert found.contains(points).all()


@pytest.mark.parametrize("seed", range(5))
def test_auto_keeps_the_sparse_top_of_a_settled_core(seed):
    found = fitted(scatter(CORE, 5000, seed, lambda p: 1 - 0.9 * p[:, 2] / 30))
    assert isinstance(found, Cylinder)
    assert found.volume == pytest.approx(CORE.volume, rel=0.015)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Box((0, 0, 0), (1, 0, 1)), "is empty"),
        (lambda: Box((0, 0, 0), (1, 1)), "3 finite numbers"),
        (lambda: Box((0, np.nan), (1, 1)), "finite"),
        (lambda: Cylinder((0, 0, 0), (0, 0, 0), 1), "two end faces"),
        (lambda: Cylinder((0, 0, 0), (0, 0, 1), -1), "radius"),
    ],
)
def test_impossible_windows_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
