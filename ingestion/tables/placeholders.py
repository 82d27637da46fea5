"""Rows that stand for no object: the background's, and those of labels that are not in use."""

import numpy as np

from ingestion.tables.columns import Columns
from kdecore import checks
from kdecore.arrays import Array

_SIZES = ("length", "diameter", "radius", "volume", "voxels")
_APART, _SAMPLE = 1.5, 5000
"""The origin lies apart if its distance from the fibres is this many times the largest between so many of them."""
_PILED = 3
"""Rows pile up at the origin if it has this many times those of any other place."""
_BACKGROUND = 20
"""A row at the origin is the background's if it is so many times as large as any other."""


def among(values: Array, columns: Columns) -> Array:
    """Whether each row is one. Tools put them at the origin, where a real fibre may lie too."""
    cells = dict(zip(columns.roles, values.T, strict=True))
    found = np.asarray(cells["length"] == -np.inf) if "length" in cells else np.zeros(len(values), bool)
    sizes = [cells[role] for role in _SIZES if role in cells and (cells[role] > 0).any()]
    if sizes and len(empty := np.flatnonzero(np.all([size == 0 for size in sizes], axis=0))):
        _, place, repeats = np.unique(values[empty, : columns.d], axis=0, return_inverse=True, return_counts=True)
        found[empty] |= repeats[place] >= _PILED
    at_origin = np.flatnonzero(values[:, 0] == 0)
    if not len(at_origin := at_origin[~np.nan_to_num(values[at_origin, : len(columns.index)]).any(axis=1)]):
        return found
    if "x1" in cells or _is_odd(len(at_origin), np.delete(values[:, : columns.d], at_origin, axis=0)):
        found[at_origin] = True
    elif sizes:
        found[at_origin] = ~np.any([size[at_origin] > 0 for size in sizes], axis=0)
        for size in sizes:
            found[at_origin] |= size[at_origin] > _BACKGROUND * (
                np.nanmax(np.delete(size, at_origin), initial=0) or np.inf
            )
    return found


def _is_odd(count: int, others: Array) -> bool:
    """Whether so many rows at the origin are unlike the `others`."""
    from scipy.spatial import KDTree

    sample, repeats = np.unique(others[:: len(others) // _SAMPLE + 1], axis=0, return_counts=True)
    if len(sample) < checks.FEWEST:
        return False
    gaps = KDTree(sample).query(sample, 2)[0][:, 1]
    return bool(count >= _PILED * repeats.max() or np.linalg.norm(others, axis=1).min() > _APART * gaps.max())


def warnings(count: int, name: str) -> list[str]:
    rows = "One row" if count == 1 else f"{count:,} rows"
    text = (
        f"{rows} of {name}, with no size or with all coordinates at 0, did not count as fibres. Tools write such rows "
        "for the background and for unused labels."
    )
    return [text.replace("as fibres", "as a fibre") if count == 1 else text] if count else []
