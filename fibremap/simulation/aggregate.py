"""Coarse aggregate: round stones that do not overlap, and that no fibre enters."""

from dataclasses import dataclass

import numpy as np

from kdecore.arrays import Array
from kdecore.windows import Window

_SIEVE_STEP = 2**0.5
_ROUNDS = 200


@dataclass(frozen=True)
class Stones:
    centres: Array
    diameters: Array

    @classmethod
    def thrown(cls, body: Window, largest: float, share: float, seed: int, *, sieves: int = 1) -> "Stones":
        """They fill that `share` of a body and of the space around it, the largest first.

        Several `sieves` divide the share by Fuller's curve, where what passes goes with the root of the size.
        """
        from scipy.spatial import KDTree

        rng, (lo, hi) = np.random.default_rng([seed, 1]), (body.bounds[0] - largest, body.bounds[1] + largest)
        sizes, placed = largest / _SIEVE_STEP ** np.arange(sieves), cls(np.zeros((0, 3)), np.zeros(0))
        for size, part in zip(sizes, np.sqrt(sizes) / np.sqrt(sizes).sum(), strict=True):
            missing = round(share * part * np.prod(hi - lo) / (np.pi / 6 * size**3))
            for _ in range(_ROUNDS):
                if not missing:
                    break
                tried = rng.uniform(lo, hi, (2 * missing + 100, 3))
                tried = tried[~placed.contains(tried, size / 2)]
                tried = np.delete(tried, KDTree(tried).query_pairs(size, output_type="ndarray")[:, 1], 0)[:missing]
                placed = cls(np.vstack([placed.centres, tried]), np.append(placed.diameters, [size] * len(tried)))
                missing -= len(tried)
        return placed

    def contains(self, points: Array, skin: float = 0.0) -> Array:
        """Whether each point lies in a stone, or within `skin` of one."""
        from scipy.spatial import KDTree

        inside = np.zeros(points.shape[:-1], bool)
        for size in np.unique(self.diameters):
            tree = KDTree(self.centres[self.diameters == size])
            inside |= np.isfinite(tree.query(points, distance_upper_bound=size / 2 + skin)[0])
        return inside
