"""What points must satisfy before an intensity can be estimated from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kdecore.arrays import Array
from kdecore.errors import InputError

FEWEST = 10
LARGEST = 1e30
"""Coordinates beyond this are placeholders for missing values, and their volumes would overflow."""
_FLAT = 2e-5


def check_shape(shape: Sequence[int], what: str) -> None:
    """Refuse an array that is not one row for each point."""
    if len(shape) == 2 and shape[1] in (2, 3):
        return
    if len(shape) == 2 and shape[0] in (2, 3):
        raise InputError(
            f"{what} has shape {tuple(shape)}, with one row for each axis. Transpose it to (N, {shape[0]})."
        )
    raise InputError(f"{what} has shape {tuple(shape)}. Give one row of x, y, z (or x, y) for each fibre: (N, 3).")


def as_numbers(points: ArrayLike, what: str) -> Array:
    """An array of float64. Masked entries become NaN."""
    try:
        array: Any = np.ma.asarray(points)
        if array.dtype.kind in "cbmMV":
            raise TypeError(f"its type is {array.dtype}")
        return np.asarray(array.astype(np.float64, copy=False).filled(np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} is not a table of numbers ({error}). Give an (N, 3) array of x, y, z.") from None


def as_points(points: ArrayLike, what: str = "The array of points") -> Array:
    """An (N, 2) or (N, 3) array of float64."""
    array = as_numbers(points, what)
    if not array.size:
        raise InputError(f"{what} is empty. Give one row of x, y, z for each fibre.")
    check_shape(array.shape, what)
    return array


def unusable(points: Array) -> Array:
    """The rows that hold NaN, infinity or a placeholder."""
    if points.min(initial=0) > -LARGEST and points.max(initial=0) < LARGEST:
        return np.zeros(0, int)
    return np.flatnonzero(~(abs(points) < LARGEST).all(axis=1))


def listing(noun: str, numbers: Sequence[int] | Array, total: int | None = None) -> str:
    """The first few of some row numbers after their noun, and how many more there are."""
    shown, total = ", ".join(map(str, numbers[:10])), total or len(numbers)
    text = f"{noun} {shown}" if total == 1 else f"{noun}s {shown}"
    return f"{text} and {more:,} more" if (more := total - len(numbers[:10])) else text


def check_count(count: int, which: str = "", remedy: str = "") -> None:
    if count < FEWEST:
        raise InputError(
            f"Too few fibres: {count}{which}. A map needs at least {FEWEST}, and hundreds to show any "
            f"detail. Check the export, or scan a larger region.{remedy}"
        )


def is_flat(points: Array) -> bool:
    """Whether the points lie in one plane, or in 2D on one line, at any angle."""
    centred = points - points[0]
    spread = np.linalg.eigvalsh(np.cov(centred.T))
    return bool(spread[0] <= _FLAT**2 * spread[-1])


def check_not_flat(points: Array) -> None:
    if not is_flat(points):
        return
    if points.shape[1] == 2:
        raise InputError(
            "All fibres lie on one line, so they fill no area. Check that the columns are the coordinates."
        )
    plane = "xyz".replace("xyz"[int(np.argmin(np.ptp(points, axis=0)))], "")
    raise InputError(
        "All fibres lie in one plane, so they fill no volume. Check that the columns are the coordinates, "
        f"or map the plane with project={plane!r} (--project {plane})."
    )
