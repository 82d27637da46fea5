"""Simulated specimens in a cube of side 100, with their true densities."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import multivariate_normal

import fibremap

SIDE = 100.0
CUBE = fibremap.Box((0, 0, 0), (SIDE,) * 3)


@dataclass(frozen=True)
class Specimen:
    """`shape` is the density on the unit cube up to a factor; `draw` samples it, and may give points outside."""

    shape: Callable[[np.ndarray], np.ndarray]
    draw: Callable[[np.random.Generator, int], np.ndarray]

    def sample(self, n: int, seed: int = 0) -> np.ndarray:
        points = SIDE * self.draw(np.random.default_rng(seed), n + n // 4 + 100)
        return points[CUBE.contains(points)][:n]


def _thinned(shape: Callable[[np.ndarray], np.ndarray]) -> Specimen:
    def draw(rng: np.random.Generator, n: int) -> np.ndarray:
        points = rng.random((2 * n, 3))
        return points[rng.random(2 * n) < shape(points)]

    return Specimen(shape, draw)


def _balls(*balls: tuple[float, tuple[float, float, float], float]) -> Specimen:
    """An even background, and normal peaks given as share, centre and standard deviation."""
    shares = [1 - sum(share for share, _, _ in balls), *(share for share, _, _ in balls)]

    def shape(points: np.ndarray) -> np.ndarray:
        return shares[0] + sum(share * multivariate_normal(centre, sd**2).pdf(points) for share, centre, sd in balls)

    def draw(rng: np.random.Generator, n: int) -> np.ndarray:
        points, which = rng.random((n, 3)), rng.choice(len(shares), n, p=shares)
        for number, (_, centre, sd) in enumerate(balls, 1):
            points[which == number] = rng.normal(centre, sd, ((which == number).sum(), 3))
        return points

    return Specimen(shape, draw)


SPECIMENS = {
    "even": _thinned(lambda p: np.ones(len(p))),
    "settled": _thinned(lambda p: 1 - 0.85 * p[:, 2]),
    "void": _thinned(lambda p: 1 - 0.9 * (np.linalg.norm(p - (0.4, 0.6, 0.5), axis=1) < 0.17)),
    "blobs": _balls((0.3, (0.5, 0.4, 0.3), 0.08), (0.2, (0.4, 0.6, 0.7), 0.045)),
}


def hard_cases() -> dict[str, tuple[np.ndarray, object]]:
    """About 1e6 points each, with their window."""
    even, blobs = (SPECIMENS[name].sample(10**6) for name in ("even", "blobs"))
    tube = abs(np.hypot(*(np.indices((200, 200)) - 99.5)) - 75) < 25
    ring = SPECIMENS["even"].sample(17 * 10**5)
    return {
        "blobs": (blobs, CUBE),
        "even": (even, CUBE),
        "90 % in a thousandth of the cube": (np.vstack([even[: 10**5], 20 + even[10**5 :] / 10]), CUBE),
        "blobs in a beam, 1 : 1 : 50": (blobs * (1, 1, 50), fibremap.Box((0, 0, 0), (100, 100, 5000))),
        "even, in the mask of a tube": (
            ring[tube[tuple((2 * ring[:, :2].T).astype(int))]],
            fibremap.Mask(np.tile(tube, (200, 1, 1)), voxel_size=0.5, origin=(0.25,) * 3),
        ),
    }


def error(specimen: Specimen, values: np.ndarray) -> float:
    """The root mean squared error of a (z, y, x) map on the cells of CUBE, with it and the truth each over its mean."""
    truth = specimen.shape((np.indices(values.shape).reshape(3, -1).T[:, ::-1] + 0.5) / len(values))
    return float(np.sqrt(np.mean((values.ravel() / values.mean() - truth / truth.mean()) ** 2)))
