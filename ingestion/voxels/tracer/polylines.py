"""Many lines of points in one array."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ingestion.fibres import geometry
from kdecore.arrays import Array


@dataclass(frozen=True)
class Polylines:
    points: Array
    """Those of each line in turn."""
    counts: Array
    """The points of each line, at least one."""

    @classmethod
    def of(cls, lines: Sequence[Array]) -> "Polylines":
        return cls(np.vstack([np.zeros((0, 3)), *lines]), np.array([len(line) for line in lines], int))

    @classmethod
    def of_points(cls, points: Array) -> "Polylines":
        """Each a line of its own."""
        return cls(points, np.ones(len(points), int))

    @cached_property
    def stops(self) -> Array:
        return np.cumsum(self.counts)

    @cached_property
    def starts(self) -> Array:
        return self.stops - self.counts

    @cached_property
    def owner(self) -> Array:
        """The line of each point, from 0."""
        return np.repeat(np.arange(len(self)), self.counts)

    @cached_property
    def along(self) -> Array:
        """The way to each point through all the points before it, from line to line too."""
        steps = np.diff(self.points, axis=0, prepend=self.points[:1])
        return np.cumsum(geometry.sizes(steps))

    def __len__(self) -> int:
        return len(self.counts)

    def __add__(self, other: "Polylines") -> "Polylines":
        return Polylines(np.vstack([self.points, other.points]), np.append(self.counts, other.counts))

    def taken(self, which: Array, backwards: Array | None = None) -> "Polylines":
        """Some of the lines, by their numbers or a mask. Those of them that are `backwards` are turned round."""
        first, last = self.starts[which], self.stops[which] - 1
        if backwards is not None:
            first, last = np.where(backwards, [last, first], [first, last])
        return Polylines(self.points.take(geometry.runs(first, last), axis=0), self.counts[which])

    def inward(self, steps: int = 0) -> Array:
        """For both ends of each line in turn: the point so many steps from it, or else the other end."""
        steps_in = np.minimum(steps, self.counts - 1)
        return self.points[np.column_stack([self.starts + steps_in, self.stops - 1 - steps_in]).ravel()]
