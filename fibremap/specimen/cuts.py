"""Fibres cut by the specimen's surface.

A fragment's own centre always lies inside, so counting fragments gives too many at a sawn face. The
rule of stereology is to count a fibre where one point of it lies that the cut does not move. Here that
is the centre of the whole fibre. Its hidden length is drawn from the lengths of whole fibres, and it
counts if that centre is inside.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fibremap.specimen.lengths import LengthDistribution
from ingestion.fibres import geometry
from kdecore.arrays import Array
from kdecore.patterns.hashing import uniform
from kdecore.windows import Window

_REACH_DIAMETERS, _REACH_LENGTHS, _REACH_VOXELS = 0.8, 0.02, 3
"""A cut end lies within the greatest of these from the surface."""
_AT_ONCE = 2**18
_AHEAD = 4
"""Reaches beyond an end, at which it shows whether the fibre runs towards the surface."""
_BACK = (0, 0.5, 1, 1.5, 2, 3, 4, 6, 10)
"""Reaches back from an end, at which it is looked for where the fibre came that near to the surface."""
_CLEAR, _LEAST_CUT = 3, 0.004
"""A specimen is sawn if the ends at its surface exceed chance by this many deviations, and this share of the fibres."""
_SUSPECT = 1.5
"""From this many deviations on, it may be."""
_SLIVER, _THIN = 0.8, 0.1
"""A sliver is thinner than this share of this quantile of the whole fibres' diameters."""
_TELLING, _POKING, _ROOMY = 0.3, 0.6, 4
"""Along an axis that fibres span by this share of their length, they poke out by this share of half that span, from
centres that range over this many such halves."""


class Body(Protocol):
    """What has a surface, as a window has."""

    @property
    def ndim(self) -> int: ...

    def contains(self, points: Array) -> Array: ...


def have_ends(ends: Array) -> bool:
    """Whether most objects have two ends. Pores and grains have none to be cut off."""
    first, second = np.split(ends, 2, axis=1)
    return bool((first != second).any(axis=1).mean() > 1 / 2)


def poke_out(ends: Array) -> bool:
    """Whether the ends reach as far beyond the centres as they can, on every side. No mould or saw leaves them so."""
    first, second = np.split(ends, 2, axis=1)
    centres, half = (first + second) / 2, np.quantile(abs(second - first), 0.95, axis=0) / 2
    below, above = (
        centres.min(axis=0) - np.minimum(first, second).min(axis=0),
        np.maximum(first, second).max(axis=0) - centres.max(axis=0),
    )
    poking = (np.minimum(below, above) > _POKING * half) & (np.ptp(centres, axis=0) > _ROOMY * half)
    return bool(poking[half > _TELLING * half.max()].all())


def reach_of(length: float, diameter: float, voxel: float) -> float:
    """How near to the surface the end of a cut fibre is found: within its radius, and what the scan cannot resolve."""
    return max(_REACH_DIAMETERS * diameter, _REACH_LENGTHS * length, _REACH_VOXELS * voxel)


def _outside(window: Body, points: Array, reach: float) -> Array:
    """The share of directions in which the window ends within `reach` of each point."""
    ways = np.array(
        [way for way in itertools.product((-1, 0, 1), repeat=window.ndim) if np.abs(way).sum() in (1, window.ndim)]
    )
    # A mask is read once for each call.
    steps, calls = reach * geometry.unit(ways), min(len(ways), len(ways) * len(points) // _AT_ONCE + 1)
    probes = ((points + some[:, None]).reshape(-1, window.ndim) for some in np.array_split(steps, calls))
    return 1 - np.concatenate(list(map(window.contains, probes))).reshape(len(ways), -1).mean(axis=0)


def near_surface(window: Body, points: Array, reach: float) -> Array:
    return _outside(window, points, reach) > 0


def at_surface(window: Body, ends: Array, reach: float) -> Array:
    """(n, 2): whether each end lies within `reach` of the surface, and the fibre runs towards it there."""
    points, outward = _outward(ends)
    here, found = _outside(window, points, reach), np.zeros(len(points), bool)
    near = np.flatnonzero((here > 0) & (here < 1))
    found[near] = _outside(window, points[near] + _AHEAD * reach * outward[near], reach) >= here[near]
    return found.reshape(-1, 2)


def _outward(ends: Array) -> tuple[Array, Array]:
    """Both ends of each fibre in turn, and the direction out of each."""
    first, second = np.split(ends, 2, axis=1)
    way = np.nan_to_num(geometry.unit(second - first))
    return ends.reshape(-1, way.shape[1]), np.hstack([-way, way]).reshape(-1, way.shape[1])


@dataclass(frozen=True)
class SawEvidence:
    """Of a saw, in a sample of fibres."""

    deviations: float
    """By which the ends at the surface exceed twice those just below it."""
    surplus: float
    """The share of the count that is too much, if they are cuts. Each adds half a fibre on average."""

    @classmethod
    def of(cls, window: Body, ends: Array, reach: float) -> "SawEvidence":
        at, near = (int(at_surface(window, ends, times * reach).sum()) for times in (1, 2))
        if at <= _LEAST_CUT * len(ends):
            return cls(0.0, 0.0)
        # A hull touches about as many ends as it has corners.
        fitted = len(window.describe().get("corners", ())) if isinstance(window, Window) else 0
        excess = at - min(fitted, at // 2) - 2 * (near - at)
        return cls(float(excess / np.sqrt(at + 4 * abs(near - at))), at / 2 / len(ends))

    @property
    def is_clear(self) -> bool:
        return self.deviations > _CLEAR

    @property
    def is_suspect(self) -> bool:
        """Whether the specimen may be sawn, but is not taken to be."""
        return _SUSPECT < self.deviations <= _CLEAR


@dataclass(frozen=True)
class Saw:
    """Tells the cuts among the ends of a sawn specimen's fibres."""

    window: Body
    reach: float

    def count(self, ends: Array) -> Array:
        """How many ends of each fibre may be cuts."""
        return at_surface(self.window, ends, self.reach).sum(axis=1)

    def cut(self, ends: Array, lengths: Array) -> tuple[Array, Array]:
        """(n, 2): the ends that may be cuts; and how long each fibre counts as seen.

        Within reach of the surface a real end looks like a cut. So a fibre is followed only until it gets there.
        """
        cut, (points, outward) = at_surface(self.window, ends, self.reach), _outward(ends)
        points, outward, lost = points[cut.ravel()], outward[cut.ravel()], np.zeros(cut.shape)
        for start, stop in itertools.pairwise(np.multiply(_BACK, self.reach)):
            lost[cut] += (stop - start) * near_surface(self.window, points - (start + stop) / 2 * outward, self.reach)
        return cut, np.maximum(lengths - lost.sum(axis=1), 0)


@dataclass(frozen=True)
class AssociatedPointRule:
    lengths: LengthDistribution
    thinnest: float = 0.0
    """A cut fibre thinner than this is a sliver of one whose axis lies outside."""

    @classmethod
    def of(cls, lengths: LengthDistribution, whole_diameters: Array) -> "AssociatedPointRule":
        known = whole_diameters[whole_diameters > 0]
        return cls(lengths, _SLIVER * float(np.quantile(known, _THIN)) if len(known) else 0.0)

    def whole(self, rows: Mapping[str, Array], cut: Array, followed: Array, first_row: int) -> tuple[Array, Array]:
        """The centres and the lengths of the whole fibres, from what `Saw.cut` gives."""
        chance, measured = uniform(2 * first_row, 2 * len(cut)).reshape(-1, 2), np.nan_to_num(rows["length"])
        way = geometry.unit(np.subtract(*np.split(rows["ends"], 2, axis=1)[::-1]))
        lengths, both = self.lengths.beyond(followed, chance[:, 0]), cut.all(axis=1)
        lengths[both] = self.lengths.around(followed[both], chance[both, 0])
        lengths = np.where(cut.any(axis=1), np.maximum(lengths, measured), measured)
        # A fibre that is cut at both ends may have any part of its hidden length beyond either.
        towards = np.where(both, 2 * chance[:, 1] - 1, cut[:, 1].astype(int) - cut[:, 0])
        moved = rows["centres"] + np.nan_to_num(way) * (towards * (lengths - measured) / 2)[:, None]
        # A stub too short to show a direction is the tip of a fibre that lies outside.
        slight = np.isnan(way[:, 0]) | (rows.get("diameter", np.inf) < self.thinnest)
        return np.where((cut.any(axis=1) & slight)[:, None], np.nan, moved), lengths
