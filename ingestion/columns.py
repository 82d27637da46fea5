"""Find the coordinates among a table's columns, from their names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ingestion import units
from kdecore.errors import InputError

_CENTRE = (
    "(fib(re|er)|object|obj|real|elli)?"
    "(|c|m|cm|com|mid|midpoint|cent|cent(er|re)|centroid|barycent(er|re)|cent(er|re)of(mass|gravity)|masscent(er|re)"
    "|pos|position|location|coord|coordinate|crd|schwerpunkt|mittelpunkt|zentrum|koordinate)"
)
_END = "(?:fib(?:re|er)|real)?(start|begin|anfang|end|ende|stop|)(?:point|punkt|pos|p|)([012]?)"
_END_ORDER = {"start": "a", "begin": "a", "anfang": "a", "end": "b", "ende": "b", "stop": "b", "": ""}
_BRACKETS = re.compile(r"(.*?)\s*[\[({]\s*([^\[\](){}]*?)\s*[\])}]")
_SUFFIX = re.compile(r"(.+?)(?:\s+in\s+|[\s_/]+)([^\s_/]+)")


@dataclass(frozen=True)
class Columns:
    """Two or three columns for a centre, or twice as many for both ends."""

    index: tuple[int, ...]
    names: tuple[str, ...]
    units: tuple[str, ...]


def split_unit(name: str) -> tuple[str, str]:
    """A column's name, and the unit that it carries, if any: `X [mm]`, `x (µm)`, `x_um`, `x / mm`."""
    name = name.strip().lstrip("#").strip()
    if match := _BRACKETS.fullmatch(name):
        return match[1], match[2]
    if (match := _SUFFIX.fullmatch(name)) and units.is_unit(match[2]) and match[2].lower() not in ("m", "in"):
        return match[1], match[2]
    return name, ""


def listed(columns: str | Sequence[str | int]) -> list[str]:
    """The `columns` option as a list."""
    names = [str(name).strip() for name in (columns.split(",") if isinstance(columns, str) else columns)]
    if len(names) not in (2, 3, 4, 6) or len(set(names)) < len(names):
        raise InputError(
            f"columns is {columns!r}. Name three different columns for x, y, z, or six for both ends "
            "(two or four in 2D), or give their numbers, counted from 1."
        )
    return names


def find(header: Sequence[str], wanted: Sequence[str] | None) -> Columns | None:
    """The coordinate columns in a header, or None if it has none."""
    bare, found_units = zip(*map(split_unit, header), strict=True) if header else ((), ())
    index = _by_hand(header, bare, wanted) if wanted else _recognised(header, [_compact(name) for name in bare])
    if index is None:
        return None
    return Columns(tuple(index), tuple(header[i].strip() for i in index), tuple(found_units[i] for i in index))


def unnamed(width: int, wanted: Sequence[str] | None, what: str) -> Columns:
    """The coordinate columns of a table that has no header."""
    if wanted is None and width not in (2, 3):
        raise InputError(
            f"{what} has {width} columns and no header, so it is not known which are the coordinates. "
            "Give their numbers, counted from 1, for instance columns='2,3,4' (--columns 2,3,4)."
        )
    numbers = [str(i + 1) for i in range(width)]
    found = find([f"column {number}" for number in numbers], wanted or numbers)
    if found is None:
        raise InputError(f"{what} has {width} columns and no header. Give columns as numbers from 1 to {width}.")
    return found


def not_found(what: str, header: Sequence[str], wanted: Sequence[str] | None) -> InputError:
    names = ", ".join(repr(name.strip()[:40]) for name in header[:30] if name.strip())
    missing = (
        f"lacks one of the columns {', '.join(wanted)}" if wanted else "has no columns that are named as coordinates"
    )
    return InputError(f"{what} {missing}. Its columns are {names}. Name x, y and z with columns (--columns A,B,C).")


def _compact(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _by_hand(header: Sequence[str], bare: Sequence[str], wanted: Sequence[str]) -> list[int] | None:
    index = []
    for name in wanted:
        matches = [i for i, other in enumerate(header) if other.strip() == name]
        matches = matches or [i for i, other in enumerate(bare) if _compact(other) == _compact(split_unit(name)[0])]
        if name.isdecimal() and 1 <= int(name) <= len(header):
            matches = [int(name) - 1]
        if not matches:
            return None
        if len(matches) > 1:
            raise InputError(f"{len(matches)} columns are called {name!r}. Give columns as numbers, counted from 1.")
        index.append(matches[0])
    return index


def _recognised(header: Sequence[str], names: Sequence[str]) -> list[int] | None:
    # scikit-image numbers the axes of its arrays: z, y, x.
    numbered = [names.index(name) for name in ("centroid2", "centroid1", "centroid0") if name in names]
    if len(numbered) >= 2 and "centroid0" in names:
        return numbered
    sets = _axis_sets(names)
    centres = [index for stem, index in sets if re.fullmatch(_CENTRE, stem)]
    ends = sorted((key, index) for stem, index in sets if (key := _end_key(stem)))
    choices = centres or ([[*ends[0][1], *ends[1][1]]] if len(ends) == 2 and len(ends[0][1]) == len(ends[1][1]) else [])
    choices = [index for index in choices if len(index) == max(map(len, choices))]
    repeated = [header[i].strip() for index in choices for i in index if names.count(names[i]) > 1]
    if repeated:
        raise InputError(f"More than one column is called {repeated[0]!r}. Give columns as numbers, counted from 1.")
    if len(choices) > 1:
        options = " or ".join(repr(",".join(header[i].strip() for i in index)) for index in choices)
        raise InputError(f"The table has {len(choices)} sets of centre columns. Choose one with columns: {options}.")
    return choices[0] if choices else None


def _axis_sets(names: Sequence[str]) -> list[tuple[str, list[int]]]:
    """Columns whose names differ only in x, y and z, with what their names have in common."""
    sets = []
    for name in dict.fromkeys(names):
        for at in (i for i, letter in enumerate(name) if letter == "x"):
            siblings = [name[:at] + axis + name[at + 1 :] for axis in "xyz"]
            if siblings[1] in names:
                sets.append((name[:at] + name[at + 1 :], [names.index(other) for other in siblings if other in names]))
    return sets


def _end_key(stem: str) -> str:
    """A key that sorts a fibre's first end before its second; empty if the stem names no end."""
    match = re.fullmatch(_END, stem)
    return _END_ORDER[match[1]] + match[2] if match else ""
