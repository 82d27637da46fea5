"""A table's numbers as fibres, in one unit."""

import numpy as np

from ingestion import units
from ingestion.column_roles import CENTRE, ENDS
from ingestion.fibres import centre_lines, geometry
from ingestion.fibres.chunked import LINE, TYPE, Rows
from ingestion.placement import Scaling
from ingestion.tables.columns import Columns
from ingestion.tables.table import Batch
from kdecore.arrays import Array
from kdecore.errors import InputError

_MEASURES = [
    ("length", "length", 1, 1),
    ("radius", "diameter", 1, 2),
    ("diameter", "diameter", 1, 1),
    ("volume", "volume", 0, 1),
    ("voxels", "volume", 0, 1),
]
"""A role, what it gives, its power of length (0: that of a volume), and a factor. Later ones win."""


def _size(columns: Columns, role: str, scaling: Scaling, power: int) -> float:
    """What one of a column's numbers is in the fibres' unit. One with no unit has that of the coordinates."""
    name = units.of_power(columns.header_units[columns.roles[role]]) if role != "voxels" else units.VOXEL
    cell = float(scaling.factor[: columns.d].prod() ** (power / columns.d))
    if (size := units.in_mm(name)) is not None and not (scaling.overruled and name in columns.units):
        return size**power if scaling.unit == units.MM else np.nan
    if not name or name in columns.units or (units.is_voxel(name) and scaling.of_voxels):
        return cell
    return np.nan


def rows_of(
    batch: Batch, columns: Columns, scaling: Scaling, length: float | None, name: str
) -> tuple[Rows, Rows | None]:
    """The fibres; and if they are curved, their straight pieces, each with its `owner` and its `share` of that.

    `length` stands in where the table has none.
    """
    d, cells = columns.d, dict(zip(columns.roles, batch.values.T, strict=True))
    places = batch.values[:, : len(columns.index)]
    if (scaling.factor != 1).any() or np.any(scaling.origin):
        places = places * scaling.factor + np.tile(np.broadcast_to(scaling.origin, d), places.shape[1] // d)
    ends = places[:, -2 * d :] if ENDS[0] in cells else None
    if ends is not None and columns.required < len(columns.index):
        ends = np.where(np.isfinite(ends).all(axis=1, keepdims=True), ends, np.tile(places[:, :d], 2))
    rows = {"centres": places[:, :d] if ends is None or CENTRE[0] in cells else (ends[:, :d] + ends[:, d:]) / 2}

    for role, key, power, times in _MEASURES:
        if role in cells and np.isfinite(size := _size(columns, role, scaling, power or d)):
            rows[key] = np.where(cells[role] > 0, cells[role] * size * times, np.nan)
    if "weight" in cells:
        if not ((cells["weight"] >= 0) & (cells["weight"] < np.inf)).all():
            raise InputError(
                f"The weights in {name}, {columns.described()['weight']!r}, must all be numbers of 0 or more. "
                "Mend them."
            )
        rows["weight"] = cells["weight"]
    if "type" in cells:
        rows[TYPE] = cells["type"]
    if ends is not None:
        chord = geometry.chords(ends)
        rows["ends"] = ends
        rows["length"] = np.where(np.isnan(rows["length"]), chord, rows["length"]) if "length" in rows else chord
    if length:
        rows["length"] = np.nan_to_num(rows.get("length", np.full(len(places), np.nan)), nan=length)
    if d == 3 and (direction := _direction(cells, ends, columns, scaling)) is not None:
        rows["direction"] = direction
        if ends is None and "length" in rows:
            half = np.nan_to_num(direction * rows["length"][:, None] / 2)
            rows["ends"] = np.hstack([rows["centres"] - half, rows["centres"] + half])
    pieces = None
    if batch.polylines is not None and ends is not None and len(ends):
        lines = [
            e.reshape(2, 3) if line is None else line * scaling.factor[:3] + scaling.origin
            for e, line in zip(ends, batch.polylines, strict=True)
        ]
        parts, owner = geometry.segments(lines)
        along, share = geometry.from_segments(parts, owner, len(lines))
        rows |= along | ({"length": rows["length"]} if "length" in cells else {})
        rows[LINE] = centre_lines.of_polylines(lines)
        pieces = {"centres": (parts[:, :3] + parts[:, 3:]) / 2, "ends": parts, "owner": owner, "share": share}
    if "volume" not in rows and {"length", "diameter"} <= rows.keys():
        rows["volume"] = rows["length"] * (np.pi / 4 * rows["diameter"] ** 2 if d == 3 else rows["diameter"])
    return rows, pieces


def _direction(cells: dict[str, Array], ends: Array | None, columns: Columns, scaling: Scaling) -> Array | None:
    if ends is not None:
        return geometry.unit(ends[:, 3:] - ends[:, :3])
    if {"dx", "dy", "dz"} <= cells.keys():
        return geometry.unit(np.column_stack([cells["dx"], cells["dy"], cells["dz"]]) * scaling.factor[:3])
    if {"azimuth", "elevation"} <= cells.keys():
        offset, sign = columns.elevation
        azimuth, elevation = np.radians([cells["azimuth"], offset + sign * cells["elevation"]])
        along = np.column_stack(
            [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
        )
        speck = (cells["azimuth"] == 0) & (cells["elevation"] == 0)
        return np.where(speck[:, None], np.nan, geometry.unit(along * scaling.factor[:3]))
    return None
