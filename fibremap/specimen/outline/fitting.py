"""Find the specimen's shape from its fibres.

A sample chooses the shape: the smallest of a box, a box at an angle and a cylinder, or the convex
hull where none of them fits. One pass over all points then sets its size.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kdecore.arrays import Array
from kdecore.windows.base import Window
from kdecore.windows.box import Box
from kdecore.windows.cylinder import Cylinder, across, cylindrical
from kdecore.windows.polytope import AT_AN_ANGLE, Polytope, ring

_SLACK = 0.02
"""A simple shape may be this much larger than the hull, beyond what chance explains."""
_TIGHT = 1.01
"""A box along the axes that is within this factor of the hull is taken with no search."""
_PENALTY, _PENALTY_POINTS = 0.002, 4
"""What each fitted number must save: this share of the volume, and the volume of this many points."""
_FACES = 10
"""The hull's largest faces, whose normals are tried as axes."""
_MOST_MISSED = 0.9
"""Of the volume, by the hull of very few points."""
_FEW = 8


class Shape(Protocol):
    """A shape of fixed place and direction, whose size is still open."""

    @property
    def freedom(self) -> int:
        """How many numbers were fitted."""
        ...

    def heights(self, points: Array) -> Array:
        """(measure, point): measures that, at their largest over all points, give the size."""
        ...

    @property
    def oblique(self) -> Array:
        """For each measure: whether it runs across the coordinate axes."""
        ...

    def volume(self, reach: Array) -> float: ...
    def window(self, reach: Array, n: int) -> Window:
        """The window around `n` points, grown by the gap that they leave at its surface on average."""
        ...


def reach(shape: Shape, points: Array) -> Array:
    return np.max([shape.heights(part).max(axis=1) for part in np.array_split(points, len(points) // 8192 + 1)], axis=0)


def _volume_around(shape: Shape, points: Array) -> float:
    return shape.volume(reach(shape, points))


@dataclass(frozen=True)
class Fit:
    simple: Shape
    """The box or cylinder that fits best."""
    corners: Array
    """Of the convex hull."""
    excess: float
    """The logarithm of the simple shape's volume over the hull's."""
    outermost: int
    """The points of the sample that are corners of its own hull."""
    n: int

    def shape(self, missing: float = 1.0) -> Shape:
        """The simple shape if chance explains its excess, and else the hull.

        The hull misses `missing` times what that of even points would.
        """
        # On average that is as large a share of the volume as its corners are of the points (Efron 1965).
        missed = min(missing * self.outermost / self.n, _MOST_MISSED)
        if self.excess + np.log(1 - missed) <= _SLACK + missed / 3 + 2 * np.sqrt(self.outermost) / self.n:
            return self.simple
        return self.hull

    @property
    def hull(self) -> Shape:
        return _Hull(self.corners.mean(axis=0), Polytope(self.corners).normals, self.outermost)

    def thinning(self, sample: Array) -> tuple[float, float]:
        """The share of the simple shape that only the outermost few points hold up; and what it is for even ones."""
        heights, few = self.simple.heights(sample), min(_FEW, len(sample) // 4)
        inner = np.maximum(np.partition(heights, -1 - few, axis=1)[:, -1 - few], 1e-6 * heights.max())
        even = 1 - (1 - few / len(sample)) ** len(heights)
        return 1 - self.simple.volume(inner) / self.simple.volume(heights.max(axis=1)), even


def fit(sample: Array, rim: Array | None = None) -> Fit:
    """To the specimen from which the independent points `sample`, which must not be flat, were drawn.

    `rim` holds more points that lie inside, such as others along the same fibres.
    """
    from scipy.spatial import ConvexHull

    n, d = sample.shape
    centre = sample.mean(axis=0)
    hull = ConvexHull(sample - centre)
    outermost = len(hull.vertices)
    if rim is not None:
        hull = ConvexHull(np.vstack([sample[hull.vertices], rim]) - centre)
    corners = hull.points[hull.vertices] + centre

    def cost(shape: Shape) -> float:
        # The likelihood of a shape is volume^-n. Each fitted number must earn its place.
        return float(np.log(_volume_around(shape, corners)) + shape.freedom * (_PENALTY_POINTS / n + _PENALTY))

    best: Shape = _Box(centre, np.eye(d), 2 * d)
    if _volume_around(best, corners) > _TIGHT * hull.volume:
        faces = hull.equations[np.argsort(-_face_sizes(hull.points[hull.simplices]))[:_FACES], :-1]
        directions = np.vstack([np.eye(d), np.linalg.eigh(np.cov(sample.T))[1].T, faces])
        best = min([best, _turned_box(corners, directions), *_cylinders(corners, directions)], key=cost)
    return Fit(best, corners, float(np.log(_volume_around(best, corners) / hull.volume)), outermost, n)


@dataclass(frozen=True)
class _Box:
    """A box whose edges run along the rows of `axes`."""

    centre: Array
    axes: Array
    freedom: int

    def heights(self, points: Array) -> Array:
        along = self.axes @ (points - self.centre).T
        return np.vstack([along, -along])

    @property
    def oblique(self) -> Array:
        return np.tile(_oblique(self.axes), 2)

    def volume(self, reach: Array) -> float:
        return float(reach.reshape(2, -1).sum(axis=0).prod())

    def window(self, reach: Array, n: int) -> Window:
        hi, lo = reach.reshape(2, -1) + reach.reshape(2, -1).sum(axis=0) / (n - 1)
        if (self.axes == np.eye(len(hi))).all():
            return Box(self.centre - lo, self.centre + hi)
        corners = np.array(np.meshgrid(*zip(-lo, hi, strict=True))).reshape(len(hi), -1).T
        return Polytope(self.centre + corners @ self.axes, AT_AN_ANGLE)


@dataclass(frozen=True)
class _Cylinder:
    """A cylinder whose axis passes through `centre`; with no direction, a disc."""

    centre: Array
    direction: Array | None
    freedom: int

    def heights(self, points: Array) -> Array:
        if self.direction is None:
            return np.linalg.norm(points - self.centre, axis=1)[None]
        height, radius = cylindrical(points - self.centre, self.direction)
        return np.array([radius, height, -height])

    @property
    def oblique(self) -> Array:
        return np.append(True, [] if self.direction is None else _oblique(np.array([self.direction] * 2)))

    def volume(self, reach: Array) -> float:
        return float(np.pi * reach[0] ** 2 * (1 if self.direction is None else reach[1:].sum()))

    def window(self, reach: Array, n: int) -> Window:
        radius = float(reach[0] * (1 + 1.5 / n))
        if self.direction is None:
            return Polytope(self.centre + radius * ring(), "disc")
        up, down = reach[1:] + reach[1:].sum() / (n - 1)
        return Cylinder(self.centre - down * self.direction, self.centre + up * self.direction, radius)


@dataclass(frozen=True)
class _Hull:
    centre: Array
    normals: Array
    freedom: int

    def heights(self, points: Array) -> Array:
        return self.normals @ (points - self.centre).T

    @property
    def oblique(self) -> Array:
        return _oblique(self.normals)

    def volume(self, reach: Array) -> float:
        return Polytope(self._corners(reach)).volume

    def window(self, reach: Array, n: int) -> Window:
        growth = (1 - min(self.freedom / n, _MOST_MISSED)) ** (-1 / len(self.centre))  # Ripley and Rasson 1977
        return Polytope(self.centre + growth * self._corners(reach))

    def _corners(self, reach: Array) -> Array:
        from scipy.spatial import HalfspaceIntersection

        return HalfspaceIntersection(np.column_stack([self.normals, -reach]), 0 * self.centre).intersections


def _oblique(normals: Array) -> Array:
    return abs(normals).max(axis=1) < 1 - 1e-6


def _face_sizes(faces: Array) -> Array:
    edges = faces[:, 1:] - faces[:, :1]
    return np.linalg.det(edges @ edges.swapaxes(1, 2))


def _turned_box(corners: Array, directions: Array) -> Shape:
    from scipy.spatial.transform import Rotation

    centre = corners.mean(axis=0)
    if len(centre) == 2:
        return _Box(centre, _least_rectangle(corners), 5)
    frames = [np.vstack([_least_rectangle(corners @ across(up).T) @ across(up), up]) for up in directions]
    start = min((_Box(centre, frame, 9) for frame in frames), key=lambda box: _volume_around(box, corners))
    return _minimised(lambda turn: _Box(centre, start.axes @ Rotation.from_rotvec(turn).as_matrix(), 9), 3, corners)


def _least_rectangle(points: Array) -> Array:
    """The axes of the smallest rectangle around 2D points. One lies along an edge of their hull."""
    from scipy.spatial import ConvexHull

    hull = ConvexHull(points - points.mean(axis=0))
    normals, rim = hull.equations[:, :2], hull.points[hull.vertices]
    tangents = normals[:, ::-1] * (1, -1)
    best = np.argmin(np.ptp(rim @ normals.T, axis=0) * np.ptp(rim @ tangents.T, axis=0))
    return np.array([normals[best], tangents[best]])


def _cylinders(corners: Array, directions: Array) -> list[Shape]:
    """The smallest disc; or the smallest cylinder along a coordinate axis, and the smallest of all."""
    middle, size = (corners.min(axis=0) + corners.max(axis=0)) / 2, np.ptp(corners, axis=0).min()
    if len(middle) == 2:
        return [_minimised(lambda shift: _Cylinder(middle + size * shift, None, 3), 2, corners)]

    def best(candidates: Array, tilts: int) -> Shape:
        start = min(candidates, key=lambda axis: _volume_around(_Cylinder(middle, axis, 0), corners))
        up = start * np.sign(start[np.argmax(abs(start))])
        plane = across(up)

        def moved(change: Array) -> Shape:
            direction = up + change[2:] @ plane[:tilts]
            return _Cylinder(middle + size * change[:2] @ plane, direction / np.linalg.norm(direction), 5 + tilts)

        return _minimised(moved, 2 + tilts, corners)

    return [best(directions[:3], 0), best(directions, 2)]


def _minimised(make: Callable[[Array], Shape], parameters: int, corners: Array) -> Shape:
    from scipy.optimize import minimize

    def size(change: Array) -> float:
        return float(np.log(_volume_around(make(change), corners)))

    change = np.zeros(parameters)
    for step in (0.05, -0.01):  # the volume has kinks, at which one search can stall
        simplex = change + np.vstack([np.zeros(parameters), step * np.eye(parameters)])
        options = {"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-4}
        change = minimize(size, change, method="Nelder-Mead", options=options).x
    return make(change)
