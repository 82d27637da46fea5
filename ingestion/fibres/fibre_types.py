"""The option `fibre_types`: a data sheet for each kind of fibre in a hybrid mix, and which kind each fibre is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ingestion import declaring, units
from ingestion.fibres.chunked import OTHER_TYPE, TYPE, Rows
from kdecore.arrays import Array
from kdecore.errors import InputError

MOST_TYPES = 8
GIVE_TYPES = "Give fibre_types (--fibre-types), with a data sheet for each."
_KEYS = {
    "diameter": declaring.length,
    "length": declaring.length,
    "density": declaring.density,
    "value": declaring.text,
}
_EXAMPLE = '{"thin": {"diameter": "0.2mm", "length": "13mm"}, ...}, or --fibre-types thin=0.2mm,13mm for each type'
_BLUR = 1.5
"""Voxels. A scan's blur adds their square to that of a fibre's diameter."""
_DIAMETER_SCATTER, _LENGTH_SCATTER = 0.15, 0.08
"""The standard deviations of the logarithms of what is measured."""
_SHORTER, _LONGER = 2, 3
"""The most deviations that a length counts: a saw cuts fibres short, and a tracer may join two."""
_SLENDER, _FEWEST, _LEAST_SHARE = 8, 10, 0.03
"""A kind has so many fibres that are this many times as long as thick, and they hold this share of the volume."""
_THICKER, _APART = 1.3, 6
"""Two kinds differ by this factor, and by so many times the scatter within each. One even spread reaches 3.5 times."""
_CLEAR = 1.0
"""The lead over the next type, in squared deviations, below which a fibre's type is uncertain."""


@dataclass(frozen=True)
class FibreType:
    """Lengths are in the fibres' unit."""

    name: str
    diameter: float | None
    length: float | None
    density: float | None


def checked(value: Any, option: str) -> dict[str, dict[str, Any]]:
    """From a mapping, or from texts such as "thin=0.2mm,13mm"."""
    found = {}
    for name, sheet in declaring.named(value, option, _EXAMPLE, MOST_TYPES).items():
        if isinstance(sheet, str) and sheet.count(",") < 3:
            parts = zip(_KEYS, sheet.split(","), strict=False)
            sheet = {key: part.strip() for key, part in parts if part.strip()}
        if not isinstance(sheet, Mapping) or sheet.keys() - _KEYS:
            raise InputError(f"{option} has {sheet!r} for {name}. A type has {', '.join(_KEYS)}: {_EXAMPLE}.")
        found[name] = {key: _KEYS[key](each, f"The {key} of {name}") for key, each in sheet.items() if each is not None}
    return found


def in_unit(given: Mapping[str, Mapping[str, Any]], unit: str) -> tuple[FibreType, ...]:
    types = []
    for name, sheet in given.items():
        diameter, length = (
            float(units.lengths(sheet[key], f"The {key} of {name}", unit)[0]) if key in sheet else None
            for key in ("diameter", "length")
        )
        if diameter and length and length < diameter:
            raise InputError(
                f"The length of {name} is less than its diameter. Check them, their order and their units."
            )
        types.append(FibreType(name, diameter, length, sheet.get("density")))
    return tuple(types)


def stated(types: Sequence[FibreType], key: str, numbers: Array) -> Array:
    """What the data sheet of each fibre's type says, or NaN."""
    return np.array([getattr(each, key) or np.nan for each in types])[numbers.astype(int)]


def assigned(rows: Rows, diameters: Array, types: Sequence[FibreType], voxel: float) -> Rows:
    """The columns `TYPE` and `OTHER_TYPE`. A fibre with no type of its own gets the one that its size fits best."""
    given = rows.get(TYPE, np.full(len(diameters), np.nan))
    open_, every = np.isnan(given), np.arange(len(types))
    looks = np.hypot(stated(types, "diameter", every), _BLUR * voxel)
    shows_type = "diameter" in rows or (
        "length" in rows and len({each.length for each in types} - {None}) == len(types)
    )
    if open_.any() and len(types) > 1 and (np.isnan(looks).any() or not shows_type):
        raise InputError(
            "It is not known which fibres are of which type. Fill in the table's column of types, and name it in "
            "columns (type=NAME); or give a diameter for each type and an input that shows it."
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        thicker = np.log(diameters[:, None] / looks) / _DIAMETER_SCATTER
        longer = np.log(rows.get("length", np.nan * given)[:, None] / stated(types, "length", every)) / _LENGTH_SCATTER
    misfit = np.nan_to_num(thicker, posinf=0, neginf=0) ** 2
    misfit += np.nan_to_num(np.clip(longer, -_SHORTER, _LONGER), nan=_SHORTER) ** 2
    ranks = np.argsort(misfit, axis=1, kind="stable")[:, :2]
    is_close = (np.ptp(np.take_along_axis(misfit, ranks, axis=1), axis=1) < _CLEAR) & (len(types) > 1)
    return {TYPE: np.where(open_, ranks[:, 0], given), OTHER_TYPE: np.where(open_ & is_close, ranks[:, -1], np.nan)}


def both_count(thin: float, thick: float, unit: str) -> str:
    """The warning for two kinds of fibre that have no data sheets."""
    return (
        f"There are two kinds of fibre, which look {thin:.3g} and {thick:.3g} {unit} thick. Both count, and are mapped "
        f"as one. {GIVE_TYPES}"
    )


def two_kinds(diameters: Array, lengths: Array) -> tuple[float, float] | None:
    """The usual diameter of each, if some fibres fall clearly into a thin and a thick kind."""
    slender = (diameters > 0) & (lengths > _SLENDER * diameters)
    order = np.flatnonzero(slender)[np.argsort(diameters[slender])]
    if len(order) < 2 * _FEWEST:
        return None
    logs, volumes = np.log(diameters[order]), (lengths * diameters**2)[order]
    # The split is Otsu's (1979), with each fibre counted by its volume.
    below, sums = np.cumsum(volumes)[:-1] / volumes.sum(), np.cumsum(volumes * (logs - np.average(logs, None, volumes)))
    split = 1 + int(np.argmax(sums[:-1] ** 2 / np.maximum(below * (1 - below), 1e-300)))
    if min(split, len(logs) - split) < _FEWEST or not _LEAST_SHARE < below[split - 1] < 1 - _LEAST_SHARE:
        return None
    (a, thin, b), (c, thick, d) = (np.quantile(own, [0.16, 0.5, 0.84]) for own in np.split(logs, [split]))
    if thick - thin < max(np.log(_THICKER), _APART * (b - a + d - c) / 4):
        return None
    return float(np.exp(thin)), float(np.exp(thick))
