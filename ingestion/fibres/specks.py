"""Objects too small to be fibres: drop them on request, or warn of them."""

import numpy as np

from ingestion.fibres.shelved import Rows
from kdecore.arrays import Array

CLASSES = 400
_EDGES = 2.0 ** (np.arange(CLASSES) / 2 - 120)
_SMALLER, _MOSTLY = 30, 0.5
"""A speck is this many times smaller than a typical object. Over this share of specks is warned of."""


def large_enough(rows: Rows, least: float | None) -> Array:
    """An object of unknown volume is kept."""
    return ~(rows["volume"] < least * (1 - 1e-9)) if least else np.ones(len(rows["centres"]), bool)


def histogram(rows: Rows) -> Array:
    volumes = rows.get("volume", np.zeros(0))
    return np.bincount(np.minimum(np.searchsorted(_EDGES, volumes[volumes > 0]), CLASSES - 1), minlength=CLASSES)


def warnings(counts: Array, dropped: int, least: float | None, unit: str) -> list[str]:
    """`counts` is the histogram of what was kept."""
    if least:
        return [f"{dropped:,} objects smaller than min_volume were left out."] * bool(dropped)
    if not counts.any():
        return []
    typical = _EDGES[np.searchsorted(np.cumsum(counts * _EDGES), (counts * _EDGES).sum() / 2)]
    share = counts[typical / _SMALLER > _EDGES].sum() / counts.sum()
    hint = f"{typical / _SMALLER:.2g}" + "mm3" * (unit == "mm")
    return [
        f"{share:.0%} of the objects are specks, under 1/{_SMALLER} of the size that holds most of the volume, and "
        f"each counts as a fibre. To leave them out, give min_volume (--min-volume {hint})."
    ] * bool(share > _MOSTLY)
