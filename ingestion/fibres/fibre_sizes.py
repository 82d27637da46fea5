"""What the user knows of the fibres: which objects are none, and what their data sheet adds to the rest."""

from dataclasses import dataclass

import numpy as np

from ingestion.fibres import fibre_types
from ingestion.fibres.chunked import TYPE, Rows
from ingestion.fibres.fibre_types import FibreType
from kdecore.arrays import Array
from kdecore.errors import InputError

THICKER = 4
"""An object this many times as thick as a fibre is none."""
CLASSES = 400
_EDGES = 2.0 ** (np.arange(CLASSES) / 2 - 120)
IF_HYBRID = "If they are fibres of another kind, give fibre_types in place of fibre_diameter."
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
    types: tuple[FibreType, ...] = ()
    """Of a hybrid mix. Their data sheets stand in for `diameter` and `length`."""
    voxel: float = 0.0
    """The longest side of those in which the fibres were measured, if that is known."""

    @property
    def diameters(self) -> list[float]:
        """All that are stated, the least first."""
        return sorted(filter(None, [self.diameter, *(each.diameter for each in self.types)]))

    @property
    def needs_single_fibres(self) -> bool:
        return bool(self.diameter or self.types)

    def too_small(self, rows: Rows) -> Array:
        """An object of unknown volume is kept."""
        return rows["volume"] < self.least * (1 - 1e-9) if self.least else np.zeros(len(rows["centres"]), bool)

    def too_thick(self, rows: Rows) -> Array:
        if not self.thickest:
            return np.zeros(len(rows["centres"]), bool)
        return diameters(rows) > self.thickest

    def completed(self, rows: Rows) -> Rows:
        """With the volumes that follow from the data sheet. Diameters stay as they were measured."""
        if not self.needs_single_fibres:
            return rows
        rows, stated = dict(rows), np.full(len(rows["centres"]), self.diameter or np.nan)
        if {"volume", "length"} <= rows.keys():
            rows["diameter"] = diameters(rows)
        if self.types:
            rows |= fibre_types.assigned(rows, diameters(rows), self.types, self.voxel)
            stated = fibre_types.stated(self.types, "diameter", rows[TYPE])
            if "length" not in rows and all(each.length for each in self.types):
                rows["length"] = fibre_types.stated(self.types, "length", rows[TYPE])
        if not self.diameters:
            return rows
        volume = np.pi / 4 * stated**2
        if rows["centres"].shape[1] == 3:
            if "length" not in rows:
                option, more = (
                    ("fibre_types", "each type's length") if self.types else ("fibre_diameter", "fibre_length")
                )
                raise InputError(
                    f"{option} needs the fibres' lengths, and the table has none. Give {more} as well, or name the "
                    "column in columns: length=NAME."
                )
            volume = volume * rows["length"]
        elif "ends" in rows:  # those that have two lie in the plane; the others cross it
            volume = np.where((rows["ends"][:, :2] != rows["ends"][:, 2:]).any(axis=1), stated * rows["length"], volume)
        return rows | {"volume": np.where(np.isnan(stated), rows.get("volume", np.nan), volume)}

    def left_out(self, how_many: str) -> str:
        """A warning about the objects that were too thick."""
        text = (
            f"Objects over {THICKER} times as thick as {self._thickest_named}, such as a reinforcing bar, were left "
            f"out: {how_many}."
        )
        return text if self.types else f"{text} {IF_HYBRID}"

    @property
    def _thickest_named(self) -> str:
        return "the thickest of fibre_types" if self.types else "fibre_diameter"

    def warnings(self, sizes: Array, small: int, thick: int, unit: str) -> list[str]:
        """`sizes` is the `histogram` of what was kept; `small` and `thick` objects were not."""
        if thick > max(sizes.sum(), 1):
            raise InputError(
                f"Most objects are over {THICKER} times as thick as {self._thickest_named}, {self.diameters[-1]:g} "
                f"{unit}. Check it and its unit, and those of the input."
            )
        found = [self.left_out(f"{thick:,} of them")] if thick else []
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
