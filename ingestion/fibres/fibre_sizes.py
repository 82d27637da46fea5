"""What the user knows of the fibres: which objects are none, and what their data sheet adds to the rest."""

from dataclasses import dataclass

import numpy as np

from ingestion.fibres.chunked import Rows
from kdecore.arrays import Array
from kdecore.errors import InputError

THICKER = 4
"""An object this many times as thick as a fibre is none."""
CLASSES = 400
_EDGES = 2.0 ** (np.arange(CLASSES) / 2 - 120)
_SMALLER, _MOSTLY = 30, 0.5
"""A speck is this many times smaller than a typical object. Over this share of specks is warned of."""
_LEAST, _FEW = 0.01, 0.1
"""The quantile that stands for the smallest size. No value is proposed that would keep under this share."""


@dataclass(frozen=True)
class SizeFilter:
    """All in the fibres' unit."""

    least: float | None = None
    """The least volume that is kept."""
    diameter: float | None = None
    length: float | None = None
    thickest: float | None = None
    """The greatest diameter that is kept."""

    def too_small(self, rows: Rows) -> Array:
        """An object of unknown volume is kept."""
        return rows["volume"] < self.least * (1 - 1e-9) if self.least else np.zeros(len(rows["centres"]), bool)

    def too_thick(self, rows: Rows) -> Array:
        if not self.thickest:
            return np.zeros(len(rows["centres"]), bool)
        return diameters(rows) > self.thickest

    def completed(self, rows: Rows) -> Rows:
        """With the volumes that follow from the data sheet. Diameters stay as they were measured."""
        if not self.diameter:
            return rows
        rows, disc = dict(rows), np.pi / 4 * self.diameter**2
        if {"volume", "length"} <= rows.keys():
            rows["diameter"] = diameters(rows)
        if rows["centres"].shape[1] == 3:
            if "length" not in rows:
                raise InputError(
                    "fibre_diameter needs the fibres' lengths, and the table has none. Give fibre_length as well, or "
                    "name the column in columns: length=NAME."
                )
            return rows | {"volume": disc * rows["length"]}
        area = np.full(len(rows["centres"]), disc)
        if "ends" in rows:  # those that have two lie in the plane; the others cross it
            area = np.where(
                (rows["ends"][:, :2] != rows["ends"][:, 2:]).any(axis=1), self.diameter * rows["length"], disc
            )
        return rows | {"volume": area}

    def warnings(self, sizes: Array, small: int, thick: int, unit: str) -> list[str]:
        """`sizes` is the `histogram` of what was kept; `small` and `thick` objects were not."""
        if thick > max(sizes.sum(), 1):
            raise InputError(
                f"Most objects are over {THICKER} times as thick as fibre_diameter, {self.diameter:g} {unit}. Check it "
                "and its unit, and those of the input."
            )
        found = []
        if thick:
            found.append(
                f"Objects over {THICKER} times as thick as fibre_diameter, such as a reinforcing bar, were left out: "
                f"{thick:,} of them."
            )
        if small:
            found.append(f"{small:,} objects smaller than min_volume were left out.")
        return found if self.least else found + _specks(sizes, unit)


def diameters(rows: Rows) -> Array:
    """As measured, or from volume and length; NaN where neither is known."""
    if "diameter" in rows:
        return rows["diameter"]
    if not {"volume", "length"} <= rows.keys():
        return np.full(len(rows["centres"]), np.nan)
    section = rows["volume"] / np.where(rows["length"] > 0, rows["length"], np.nan)
    return np.sqrt(4 / np.pi * section) if rows["centres"].shape[1] == 3 else section


def histogram(rows: Rows) -> Array:
    volumes = rows.get("volume", np.zeros(0))
    return np.bincount(np.minimum(np.searchsorted(_EDGES, volumes[volumes > 0]), CLASSES - 1), minlength=CLASSES)


def _specks(counts: Array, unit: str) -> list[str]:
    """A few clumps or bars can hold most of the volume, so a speck must also be near the smallest size."""
    if not (total := int(counts.sum())):
        return []
    typical = _EDGES[np.searchsorted(np.cumsum(counts * _EDGES), (counts * _EDGES).sum() / 2)]
    least = _EDGES[np.searchsorted(np.cumsum(counts), _LEAST * total)]
    specks = min(typical / _SMALLER, least * _SMALLER) > _EDGES
    if (share := counts[specks].sum() / total) <= _MOSTLY:
        return []
    if (kept := int(counts[~specks].sum())) < _FEW * total:
        return [
            f"{kept:,} of the {total:,} objects are far larger than the rest, and every object counts as a fibre. If "
            "those few are clumps or bars, that is nearly right. If they are the fibres, the rest are specks: give "
            "min_volume, somewhat below the volume of a fibre."
        ]
    hint = f"{_EDGES[specks][-1]:.3g}" + ("mm3" if unit == "mm" else "")
    return [
        f"{share:.0%} of the objects are specks, under 1/{_SMALLER} of the size that holds most of the volume, and "
        f"each counts as a fibre. If no fibre is that small, give min_volume (--min-volume {hint}), which keeps about "
        f"{kept:,} of {total:,}."
    ]
