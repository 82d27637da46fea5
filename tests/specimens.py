"""Simulated specimens with a known intensity."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

import fibremap
from fibremap.simulation import casting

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


ENDS_HEADER = ",".join(f"{name} [mm]" for name in ("x1", "y1", "z1", "x2", "y2", "z2", "length", "diameter"))


def fibre_table(lines, specimen, diameter):
    """What a perfect tracer lists of some centre lines, with the columns of ENDS_HEADER."""
    ends, lengths = casting.traced(lines, specimen)
    return np.column_stack([ends.reshape(-1, 6), lengths, np.full(len(ends), diameter)])


def as_frame(table, turn=None, shift=0):
    """Such a table as a data frame, of a specimen that was turned and then shifted."""
    ends = table[:, :6].reshape(-1, 3) @ (np.eye(3) if turn is None else turn).T + shift
    return pd.DataFrame(np.column_stack([ends.reshape(-1, 6), table[:, 6:]]), columns=ENDS_HEADER.split(","))


def turn_by(*degrees):
    return Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()


def shares_inside(table, contains, probes=400):
    """Of each straight fibre, by a direct sum."""
    at = (np.arange(probes) + 0.5) / probes
    return np.mean([contains(table[:, :3] + t * (table[:, 3:6] - table[:, :3])) for t in at], axis=0)


QUICK = {"bandwidth": 1000, "grid": 4, "inspect": False}
"""For a test that looks at no map."""
