"""A specimen's own axes: those of the box or the cylinder that fits its outline."""

from dataclasses import dataclass, replace
from itertools import combinations, permutations

import numpy as np

from fibremap.specimen.frame import GIVEN, SPECIMEN, Frame
from fibremap.specimen.outline import fitting
from kdecore import checks
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.windows import Box, Cylinder, Polytope, Voxels, Window
from kdecore.windows.polytope import AT_AN_ANGLE

_EQUAL = 1.05
"""Edges within this factor of each other keep the order of the scanner's axes that lie nearest to them."""
_INSIDE, _TRIED, _ROUNDS = 20_000, 2**17, 40
"""The points inside an outline to which a shape is fitted; and so many are tried, up to so many times."""
_FITS = 0.15
"""The logarithm of the most by which a box or a cylinder may exceed the hull of what it stands for."""
_ASKEW, _ROOMY = 2, 1.1
"""A specimen lies askew from so many degrees, or where its bounding box is this many times what it need be."""


@dataclass(frozen=True)
class OwnAxes:
    shape: Window
    """A box, a box at an angle, a cylinder or a disc."""
    fits: bool
    """Whether the outline is about that shape."""
    rotation: Array
    """The axes as rows: a box's from its longest edge to its shortest, or with z along a cylinder."""

    @classmethod
    def of(cls, window: Window) -> "OwnAxes":
        shape, fits = window, True
        if not (_is_round(window) or _edges(window) is not None):
            fit = fitting.fit(points := _points_in(window))
            shape = fit.simple.window(fitting.reach(fit.simple, points), len(points))
            fits = fit.excess < _FITS
        if isinstance(shape, Cylinder):
            return cls(shape, fits, _around(shape.direction))
        edges = _edges(shape)
        return cls(shape, fits, np.eye(shape.ndim) if edges is None else _by_length(edges, _sides(shape, edges)))

    @property
    def sides(self) -> Array:
        return _sides(self.shape, self.rotation)

    @property
    def is_box(self) -> bool:
        return self.fits and not _is_round(self.shape)

    @property
    def tilt(self) -> float:
        """The most degrees between one of them and the nearest axis of the coordinates."""
        return float(np.degrees(np.arccos(min(abs(self.rotation).max(axis=1).min(), 1))))

    @property
    def lie_askew(self) -> bool:
        return self.fits and (self.tilt > _ASKEW or self.shape.size.prod() > _ROOMY * self.sides.prod())

    def frame(self, scanner: Frame, window: Window) -> Frame:
        """Its origin is the low corner of the outline; or the middle of a cylinder's lower face."""
        frame = _from_low_corner(replace(scanner, rotation=self.rotation, name=SPECIMEN), window)
        if not _is_round(self.shape):
            return frame
        middle = np.mean(frame.window(self.shape).bounds, axis=0) * [1, 1, 0][: window.ndim]
        return replace(frame, origin=frame.origin + middle @ self.rotation)


def given_frame(scanner: Frame, axes: list[list[float]], window: Window) -> Frame:
    """With the user's `axes`, made exactly square."""
    if len(axes) != window.ndim:
        raise InputError(
            f"frame has {len(axes)} axes, and the fibres are {window.ndim}D. Give one for each coordinate."
        )
    left, _, right = np.linalg.svd(np.divide(axes, np.linalg.norm(axes, axis=1, keepdims=True)))
    return _from_low_corner(replace(scanner, rotation=(left @ right).round(14) + 0.0, name=GIVEN), window)


def _from_low_corner(frame: Frame, window: Window) -> Frame:
    if not isinstance(window, Voxels):
        low = frame.window(window).bounds[0]
    else:
        low = frame.points(_points_in(window) if frame.is_oblique else np.array(window.bounds)).min(axis=0)
    return replace(frame, origin=low @ frame.rotation)


def _is_round(window: Window) -> bool:
    return window.describe()["kind"] in ("cylinder", "disc")


def _edges(window: Window) -> Array | None:
    """The directions of a box's edges, as rows. None for any other shape."""
    if isinstance(window, Box):
        return np.eye(window.ndim)
    if not (isinstance(window, Polytope) and window.kind == AT_AN_ANGLE and len(window.corners) == 2**window.ndim):
        return None
    normals = [window.normals[0]]
    while len(normals) < window.ndim:
        normals.append(window.normals[abs(window.normals @ np.transpose(normals)).max(axis=1).argmin()])
    return np.linalg.qr(np.transpose(normals))[0].T.round(14) + 0.0


def _sides(shape: Window, axes: Array) -> Array:
    return Frame("", "", axes, np.zeros(len(axes))).window(shape).size


def _by_length(edges: Array, sides: Array) -> Array:
    nearest, orders = abs(edges).argmax(axis=1), map(list, permutations(range(len(edges))))
    allowed = (order for order in orders if all(_EQUAL * a >= b for a, b in combinations(sides[order], 2)))
    order = max(allowed, key=lambda order: (abs(edges[order]).trace().round(6), -np.sum(np.diff(nearest[order]) < 0)))
    axes = np.array([_forwards(edge) for edge in edges[order]])
    axes[1] *= np.sign(np.linalg.det(axes))
    return axes + 0.0


def _around(axis: Array) -> Array:
    z = _forwards(axis)
    x = np.eye(3)[int(abs(z).argmax() == 0)]
    x = (x - (x @ z) * z) / np.sqrt(1 - (x @ z) ** 2)
    return np.array([x, np.cross(z, x), z]).round(14) + 0.0


def _forwards(axis: Array) -> Array:
    """In the sense of the scanner's axis that lies nearest to it."""
    return axis * np.sign(axis[abs(axis).argmax()])


def _points_in(window: Window) -> Array:
    rng, found = np.random.default_rng(0), np.zeros((0, window.ndim))
    for _ in range(_ROUNDS):
        points = rng.uniform(*window.bounds, (_TRIED, window.ndim))
        if len(found := np.vstack([found, points[window.contains(points)]])) >= _INSIDE:
            break
    if len(found) < checks.FEWEST:
        raise InputError("The window fills next to nothing of its bounding box. Check it, and remove stray voxels.")
    return found[:_INSIDE]
