"""Which faces of a specimen lay against a mould: those that fibres come near to, but neither cross nor end at."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from fibremap.specimen import cuts
from kdecore.arrays import Array
from kdecore.patterns.hashing import uniform
from kdecore.windows import Box, Cylinder, Polytope, Window
from kdecore.windows.polytope import AT_AN_ANGLE

_FLAT, _PROBES, _INSET = 0.15, 400, 0.004
"""A side of the bounding box is a face if this share of so many probes, this far below it, lies inside."""
_FEWEST_NEAR = 20
"""Ends near a face that it takes to tell."""
_SAWN, _FEWEST_SAWN = 2, 4
"""A sawn face has this many times the ends of the layer below it, and this many more."""
_FACING = 0.5
_CUT_SHARE = 0.12
"""They are also this share of the ends within half a span of it. For straight fibres that is about a third."""
_CUT, _BY_CHANCE, _FAR_FEWER = 0.3, 0.002, 2 / 3
"""A saw cuts this share. It is ruled out if it would so seldom leave so few cuts. In a sawn specimen, that is required
of a moulded face. It is enough if the cuts are also under this share of the saw's."""


@dataclass(frozen=True)
class Mould:
    """The flat faces of a window, and then the rest of its surface as one more."""

    normals: Array
    """(face, d), outwards."""
    offsets: Array
    moulded: Array
    """For each flat face, and for the rest."""
    spans: Array
    """Twice the mean extent of a whole fibre, along each normal. For random directions that is its length."""
    axis_spans: Array
    """The same along x, y and z."""
    presumed: bool = False
    filled: Window | None = None
    """If the rest is moulded, but the surface of what was excluded is not: the window with that filled in."""

    @classmethod
    def of(
        cls, window: Window, ends: Array, reach: float, filled: Window | None = None, *, is_sawn: bool = False
    ) -> "Mould | None":
        """From the ends of a sample of the fibres. None if no face is moulded.

        `filled` is the window before anything was excluded from it.
        """
        (normals, offsets, curved), points = _faces(window), ends.reshape(-1, window.ndim)
        at, near = (cuts.at_surface(window, ends, times * reach).ravel() for times in (1, 2))
        beyond = ~window.contains(points) & ~at
        whole = ~(at | beyond).reshape(-1, 2).any(axis=1)
        if whole.sum() < _FEWEST_NEAR:
            return None
        chords = np.subtract(*np.split(ends[whole], 2, axis=1))
        spans, axis_spans = 2 * abs(chords @ normals.T).mean(axis=0), 2 * abs(chords).mean(axis=0)
        depths = offsets - points @ normals.T
        # A fibre that lies wholly outside says nothing of the surface.
        used = (~beyond).reshape(-1, 2).any(axis=1).repeat(2)

        def is_moulded(ending: Array, below: Array, close: Array, share: float) -> bool:
            n_ending, n_below, count = (int((used & part).sum()) for part in (ending, below, close))
            n_cut, by_saw = max(n_ending - n_below, 0), share / _CUT_SHARE * _CUT
            is_unsawn = bdtr(n_cut, max(count, 1), by_saw) <= _BY_CHANCE
            if count < _FEWEST_NEAR or (is_sawn and not is_unsawn):
                return False
            looks_unsawn = n_ending < max(_SAWN * n_below + _FEWEST_SAWN, share * count)
            return bool(looks_unsawn or (is_unsawn and n_cut < _FAR_FEWER * by_saw * count))

        def is_wall(surface: _PartOfSurface) -> bool | None:
            """None if no fibre comes near it."""
            on, below = (cuts.at_surface(surface, ends, times * reach).ravel() for times in (1, 2))
            past = ~surface.contains(points)
            close = np.any([cuts.near_surface(surface, points, axis_spans.mean() / k) for k in (2, 4)], axis=0)
            return is_moulded(on | past, below & ~on, close | past, _CUT_SHARE / 2) if close.any() else None

        moulded = [
            is_moulded((x < 2 * reach) & (at | beyond), (x < 2 * reach) & near & ~at, x < span / 2, _CUT_SHARE)
            for x, span in zip(depths.T, spans, strict=True)
        ]
        outer = is_wall(_PartOfSurface(filled or window, normals, offsets)) if curved else None
        holes = is_wall(_PartOfSurface(window, normals, offsets, filled)) if filled else None
        moulded.append(bool(holes if outer is None else outer))
        if not any(moulded):
            return None
        return cls(
            normals, offsets, np.array(moulded), spans, axis_spans, filled=filled if outer and not holes else None
        )

    @classmethod
    def presumed_for(cls, window: Window, length: float) -> "Mould":
        """For fibres of which only the centres and the length are known: any face may be moulded."""
        normals, offsets, curved = _faces(window)
        moulded = np.append(np.ones(len(normals), bool), curved)
        return cls(
            normals, offsets, moulded, np.full(len(normals), length), np.full(window.ndim, length), presumed=True
        )

    def closes(self, way: Array) -> bool:
        """Whether the specimen ends at a mould, going in some direction."""
        facing = np.flatnonzero(self.normals @ way > _FACING)
        return bool(self.moulded[facing].any() if len(facing) else self.moulded[-1])

    def names(self, axes: str) -> list[str]:
        """Of the moulded faces: the axis that each looks along most, such as "-x", or "curved"."""
        looks = [
            ("-+"[int(normal[k] > 0)] + axes[k])
            for normal, k in zip(self.normals, abs(self.normals).argmax(axis=1), strict=True)
        ]
        return [name for name, moulded in zip([*looks, "curved"], self.moulded, strict=True) if moulded]


@dataclass(frozen=True)
class _PartOfSurface:
    """A body with only the part of a window's surface that lies between its flat faces, and `within` another."""

    window: Window
    normals: Array
    offsets: Array
    within: Window | None = None

    @property
    def ndim(self) -> int:
        return self.window.ndim

    def contains(self, points: Array) -> Array:
        inside = self.window.contains(points) | (points @ self.normals.T > self.offsets).any(axis=1)
        if self.within:
            inside[~inside] = ~self.within.contains(points[~inside])
        return inside


def _faces(window: Window) -> tuple[Array, Array, bool]:
    """The normals and offsets of the flat faces, and whether there is more surface than that."""
    d = window.ndim
    if isinstance(window, Cylinder):
        normals = np.array([-window.direction, window.direction])
        return normals, (normals * [window.start, window.end]).sum(axis=1), True
    if isinstance(window, Polytope) and window.kind == AT_AN_ANGLE:
        return window.normals, (window.corners @ window.normals.T).max(axis=0), False
    normals, offsets = np.vstack([-np.eye(d), np.eye(d)]), np.concatenate([-window.bounds[0], window.bounds[1]])
    if isinstance(window, Box):
        return normals, offsets, False
    flat = []
    for side in range(2 * d):
        probes = uniform(0, d * _PROBES).reshape(-1, d)
        probes[:, side % d] = _INSET if side < d else 1 - _INSET
        flat.append(window.contains(window.bounds[0] + probes * window.size).mean() > _FLAT)
    return normals[flat], offsets[flat], True
