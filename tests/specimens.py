"""Simulated specimens with a known intensity."""

import numpy as np
import pytest

import fibremap

CUBE = fibremap.Box((0, 0, 0), (10, 10, 10))
CORE = fibremap.Cylinder((0, 0, 0), (0, 0, 30), 10)


def scatter(window, n, seed=0, shape=None):
    """n points in a window, with an intensity in proportion to `shape`, which is at most 1."""
    rng, found = np.random.default_rng(seed), []
    while sum(map(len, found)) < n:
        points = rng.uniform(*window.bounds, (2 * n, window.ndim))
        keep = window.contains(points)
        found.append(points[keep & (rng.random(2 * n) < shape(points)) if shape else keep])
    return np.vstack(found)[:n]


def peak(points):
    """A ball of fibres on an even background, for CUBE."""
    return 0.1 + 0.9 * np.exp(-((points - (4, 5, 6)[: points.shape[1]]) ** 2).sum(axis=1) / 2)


def voxel_centres(volume):
    """The centres of a volume's voxels as (n, d) points, in the order of its raveled values."""
    grids = np.meshgrid(*(volume[name].values for name in volume.dims), indexing="ij")
    return np.column_stack([grid.ravel() for grid in grids[::-1]])


def integral(result):
    return float(result.intensity.sum()) * np.prod(result.summary["spacing"])


def write_csv(path, points, header="x [mm],y [mm],z [mm]"):
    np.savetxt(path, points, delimiter=",", header=header, comments="", encoding="utf-8")
    return path


def snapshot(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


quietly = pytest.mark.filterwarnings("ignore::fibremap.FibremapWarning")


VOID, BALL = np.array([-4, 0, 8]), np.array([4, 2, 22])


def defects(points):
    return 0.4 * (np.linalg.norm(points - VOID, axis=1) > 3) + 0.6 * (np.linalg.norm(points - BALL, axis=1) < 2.5)


def flawed_core():
    """CORE, with no fibres around VOID and many around BALL."""
    return scatter(CORE, 30_000, shape=defects)


ODD_NAME = "<img src=x onerror=alert(1)>{{7}}&'.csv"
