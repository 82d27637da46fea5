"""Find the coordinates among a table's columns, from their names."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ingestion import column_roles, units
from ingestion.column_roles import CENTRE, COORDINATES, DIRECTION, ENDS, ROLES
from ingestion.options import ReadOptions
from ingestion.tables import tools
from ingestion.tables.tools import Tool
from kdecore.arrays import Array
from kdecore.errors import InputError

_CENTRE_NAME = (
    "(fib(re|er)|faser|object|obj|real|elli)?"
    "(|c|m|cm|com|mid|midpoint|cent|cent(er|re)|centroid|barycent(er|re)|cent(er|re)of(mass|gravity)|masscent(er|re)"
    "|pos|position|location|coord|coordinate|crd|schwerpunkt|massenschwerpunkt|mittelpunkt|mitte|zentrum|koordinate)"
)
_END_NAME = "(?:fib(?:re|er)|real)?(start|begin|anfang|end|ende|stop|)(?:point|punkt|pos|p|)([012]?)"
_END_ORDER = {"start": "a", "begin": "a", "anfang": "a", "end": "b", "ende": "b", "stop": "b", "": ""}
_UNIT_NAMES = ("unit", "units", "einheit")
_DIRECTION_NAME = "eigenvector1|d|dir|direction|richtung|orientation|axis|u|v"
_SIZE_NAMES = {
    "length": "curvedlength|(fib(re|er)|faser)?(length|länge|laenge)(3d)?|straightlength",
    "diameter": "(fib(re|er)|faser|mean)?(diameter|durchmesser)",
    "radius": "(fib(re|er)|faser|mean)?radius",
    "volume": "(fib(re|er)|faser|object)?(vol|volume|volumen)(3d)?",
}
_TYPE_NAME = "(fib(re|er)|faser)?(type|typ|kind|class|sorte|art)"
_LONGEST_NAME = 200
_BRACKETS = re.compile(r"(.*?)\s*[\[({（]\s*([^\[\](){}]*?)\s*[\])}）]")
_SUFFIX = re.compile(r"(.+?)(?:\s+in\s+|[\s_/]+)([^\s_/]+)")


@dataclass(frozen=True)
class Columns:
    """Which column holds what."""

    roles: dict[str, int]
    """The coordinates come first: the centre if there is one, and both ends if there are."""
    header: tuple[str, ...]
    header_units: tuple[str, ...]
    tool: Tool | None = None
    alike: tuple[int, ...] = ()
    """The columns that should have one value in all rows."""
    of_unit: int | None = None
    """The column with the unit of the coordinates, if their names have none."""
    elevation: tuple[float, float] = (0, 1)
    """As in `Tool`."""
    type_cells: tuple[str, ...] = ()
    """What the column of types holds for each of `fibre_types`."""
    types_named: bool = False
    """Whether the user named that column. If not, it may turn out to mean something else."""

    @property
    def d(self) -> int:
        return 3 if self.roles.keys() & {"z", "z1"} else 2

    @property
    def index(self) -> list[int]:
        """The columns of the coordinates."""
        return [column for role, column in self.roles.items() if role in COORDINATES]

    @property
    def required(self) -> int:
        """So many of those must hold a number in every row."""
        return self.d if self.tool and "x1" in self.tool.roles and "x" in self.roles else len(self.index)

    @property
    def names(self) -> list[str]:
        return [self.header[column] for column in self.index]

    @property
    def units(self) -> list[str]:
        usual = "voxel" if self.tool and self.tool.in_voxels else ""
        return [self.header_units[column] or usual for column in self.index]

    def in_unit(self, cell: object) -> "Columns":
        """With what a row has in the column `of_unit`. If that is no unit, the column means something else."""
        if not units.is_unit(name := str(cell).strip()) or self.of_unit is None or any(self.units):
            return self
        found = tuple(name if k in self.index else unit for k, unit in enumerate(self.header_units))
        return replace(self, header_units=found, alike=(*self.alike, self.of_unit))

    def mixed(self, values: Mapping[int, Collection[object]], what: str) -> list[str]:
        """Warnings, from the different values in each column of `alike`."""
        warnings = []
        for column, found in values.items():
            if len(kinds := sorted({str(cell).strip() for cell in found if cell is not None} - {""})) > 1:
                listed = ", ".join(" ".join(kind.split())[:40] for kind in kinds[:5])
                said = f"{what} has rows of more than one {self.header[column]!r}: {listed}."
                if column != self.of_unit:
                    warnings.append(
                        f"{said} All count as fibres of one scan. If they are not, keep only those that are."
                    )
                elif len(set(map(units.in_mm, kinds))) > 1:
                    raise InputError(f"{said} Export all coordinates in one unit.")
        return warnings

    def with_types(self, options: ReadOptions) -> "Columns":
        """With the column that says which of `fibre_types` each fibre is, if there is one."""
        alike = [k for k, name in enumerate(self.header) if re.fullmatch(_TYPE_NAME, _compact(name))]
        column = self.roles.get("type", alike[0] if len(alike) == 1 else None)
        if column is None or not options.fibre_types:
            return self
        cells = tuple(_type_cell(sheet.get("value", name)) for name, sheet in options.fibre_types.items())
        return replace(self, roles=self.roles | {"type": column}, type_cells=cells, types_named="type" in self.roles)

    def type_numbers(self, cells: Array) -> Array:
        """Each row's number among `fibre_types`, from its cell in the column of types; NaN where that gives none."""
        distinct, which = np.unique(np.asarray(cells).astype(str), return_inverse=True)
        numbers = {cell: float(number) for number, cell in enumerate(self.type_cells)}
        found = np.array([numbers.get(_type_cell(cell), np.nan) for cell in distinct])
        others = [str(cell) for cell in distinct[np.isnan(found)] if _type_cell(cell) not in ("", "nan", "none")]
        if others and (self.types_named or np.isfinite(found).any()):
            raise InputError(
                f"The column {self.header[self.roles['type']]!r} holds {_listing(others[:5])}, which fibre_types does "
                "not name. Add a type of that name, or give a type that `value`; or remove those rows."
            )
        return found[which]

    def described(self) -> dict[str, str]:
        return {role: self.header[column] for role, column in self.roles.items()}


def _type_cell(cell: object) -> str:
    """Case does not count, and 1 is the same as 1.0."""
    return re.sub(r"^(\d+)[.,]0*$", r"\1", unicodedata.normalize("NFKC", str(cell)).strip().casefold())


def split_unit(name: str) -> tuple[str, str]:
    """A column's name, and the unit that it carries, if any: `X [mm]`, `x (µm)`, `x_um`, `x / mm`."""
    name = name.strip().lstrip("#").strip()[:_LONGEST_NAME]
    if (match := _BRACKETS.fullmatch(name)) and match[2].lower() not in ("x", "y", "z"):
        return match[1], match[2]
    if (match := _SUFFIX.fullmatch(name)) and units.is_unit(units.of_power(match[2])) and match[2] not in ("M", "in"):
        return match[1], match[2]
    return name, ""


def wanted(options: ReadOptions) -> dict[str, str]:
    """The columns that the user has named, by role."""
    named = {} if options.columns is None else column_roles.named(options.columns, "columns")
    return named | ({} if options.weights is None else {"weight": str(options.weights)})


def find(header: Sequence[str], named: Mapping[str, str]) -> Columns | None:
    """The columns in a header, or None if it has no coordinates."""
    if not header:
        return None
    bare, found_units = zip(*map(split_unit, header), strict=True)
    names = [_compact(name) for name in bare]
    tool = tools.recognise(header, names)
    by_hand = {role: _by_hand(header, names, name) for role, name in named.items()}
    own = {role: names.index(name) for role, name in (tool.roles if tool else {}).items() if name in names}
    places = {role: column for role, column in by_hand.items() if role in COORDINATES}
    places = places or {role: own[role] for role in CENTRE if role in own} or _coordinates(header, names)
    if not places or None in places.values():
        return None
    if missing := [named[role] for role, column in by_hand.items() if column is None]:
        raise InputError(f"The table has no column {missing[0]!r}. Its columns are {_listing(header)}.")
    if "vertexindex" in names and not named:
        raise InputError(
            "The table is a shapes layer of napari, whose rows are corners and not fibres. Save a points layer, or "
            "the labels as TIFF."
        )
    has_ends = own.keys() >= set(ENDS) and "z" in places and not by_hand.keys() & set(COORDINATES)
    left_out = (
        *CENTRE,
        *(() if has_ends else ENDS),
        *(tool.lacks if tool else ()),
        *(DIRECTION if "azimuth" in by_hand else ()),
    )
    others = {role: column for role, column in (_others(names) | own).items() if role not in left_out}
    chosen = {role: column for role, column in others.items() if column not in (*places.values(), *by_hand.values())}
    roles = {role: column for role in ROLES if (column := (chosen | by_hand | places).get(role)) is not None}
    found = Columns(roles, tuple(name.strip() for name in header), found_units, tool)
    # Elsewhere, such a column may be the unit of a length or a volume.
    if (after := max(found.index) + 1) < len(names) and names[after] in _UNIT_NAMES:
        found = replace(found, of_unit=after)
    if tool:
        found = replace(found, alike=tuple(names.index(name) for name in tool.alike if name in names))
    if tool and roles.get("elevation") == own.get("elevation"):
        found = replace(found, elevation=tool.elevation)
    return found


def unnamed(width: int, named: Mapping[str, str], what: str) -> Columns:
    """The columns of a table that has no header."""
    if not named.keys() & {"x", "x1"}:
        if width not in (2, 3):
            raise ambiguous(f"{what} has {width} columns and no header")
        named = {**named, **{role: str(i + 1) for i, role in enumerate(CENTRE[:width])}}
    found = find([f"column {i + 1}" for i in range(width)], named)
    if found is None:
        raise InputError(f"{what} has {width} columns and no header. Give columns as numbers from 1 to {width}.")
    return found


def ambiguous(cause: str) -> InputError:
    return InputError(
        f"{cause}, so it is not known which are the coordinates. "
        "Give their numbers, counted from 1, for instance columns='2,3,4' (--columns 2,3,4)."
    )


def not_found(what: str, header: Sequence[str], named: Mapping[str, str]) -> InputError:
    places = [name for role, name in named.items() if role in COORDINATES]
    missing = (
        f"lacks one of the columns {', '.join(places)}" if places else "has no columns that are named as coordinates"
    )
    return InputError(
        f"{what} {missing}. Its columns are {_listing(header)}. Name x, y and z with columns (--columns A,B,C)."
    )


def _listing(header: Sequence[str]) -> str:
    return ", ".join(repr(name.strip()[:40]) for name in header[:30] if name.strip())


def _compact(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).lower())


def _by_hand(header: Sequence[str], names: Sequence[str], name: str) -> int | None:
    if name.isdecimal() and 1 <= int(name) <= len(header):
        return int(name) - 1
    matches = [i for i, other in enumerate(header) if other.strip() == name]
    matches = matches or [i for i, other in enumerate(names) if other == _compact(split_unit(name)[0])]
    if len(matches) > 1:
        raise InputError(f"{len(matches)} columns are called {name!r}. Give columns as numbers, counted from 1.")
    return matches[0] if matches else None


def _others(names: Sequence[str]) -> dict[str, int]:
    found = {}
    for role, pattern in _SIZE_NAMES.items():
        # Of several lengths, the one along the curve wins.
        matches = [("curved" not in name, i) for i, name in enumerate(names) if re.fullmatch(pattern, name)]
        if matches:
            found[role] = min(matches)[1]
    directions = [index for stem, index in _axis_sets(names) if re.fullmatch(_DIRECTION_NAME, stem) and len(index) == 3]
    return found | (dict(zip(DIRECTION, directions[0], strict=True)) if len(directions) == 1 else {})


def _coordinates(header: Sequence[str], names: Sequence[str]) -> dict[str, int | None]:
    sets = _axis_sets(names)
    centres = [index for stem, index in sets if re.fullmatch(_CENTRE_NAME, stem)]
    centres = [index for index in centres if len(index) == max(map(len, centres))]
    ends = [index for _, index in sorted((_end_key(stem), index) for stem, index in sets if _end_key(stem))]
    if len(ends) != 2 or len({len(index) for index in (*ends, *centres[:1])}) > 1:
        ends = []
    repeated = [header[i].strip() for index in (*centres, *ends) for i in index if names.count(names[i]) > 1]
    if repeated:
        raise InputError(f"More than one column is called {repeated[0]!r}. Give columns as numbers, counted from 1.")
    if len(centres) > 1:
        options = " or ".join(repr(",".join(header[i].strip() for i in index)) for index in centres)
        raise InputError(f"The table has {len(centres)} sets of centre columns. Choose one with columns: {options}.")
    groups = [*zip([CENTRE], centres, strict=False), *zip((ENDS[:3], ENDS[3:]), ends, strict=False)]
    return {role: column for roles, index in groups for role, column in zip(roles, index, strict=False)}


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
    match = re.fullmatch(_END_NAME, stem)
    return _END_ORDER[match[1]] + match[2] if match else ""
