"""The fibres that cross one plane, as a lab counts those that bridge a crack."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from fibremap.defects.profiles import poisson_interval
from fibremap.measurements.uncertainty.budget import joined, systematic
from fibremap.parts.stored_fibres import StoredFibres
from fibremap.summary import keys
from fibremap.summary.formatting import direction, number, span
from ingestion.fibres import centre_lines, geometry
from ingestion.fibres.chunked import LINE, TYPE, Rows
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.windows import Window
from kdecore.workspace import Workspace

_PROBES = 2**19
"""In a plane, for its area."""


@dataclass(frozen=True)
class Section:
    """A plane through the specimen; in 2D, a line."""

    point: Array
    normal: Array
    area: float
    """Of the material in it."""

    @classmethod
    def of(cls, window: Window, axes: str, unit: str, asked: Mapping[str, Any] | str, name: str) -> "Section":
        """`asked` is as an entry of the option `planes`."""
        if isinstance(asked, str):
            normal = np.array([float(axis == asked[0]) for axis in axes])
            point = np.where(normal, float(asked[2:]), np.mean(window.bounds, axis=0))
        else:
            point, normal = np.array(asked["point"]), np.array(asked["normal"])
        if len(point) != window.ndim or not normal.any():
            raise InputError(f"{name} does not fit a map with the axes {', '.join(axes)}. Give it in those.")
        normal = normal / np.linalg.norm(normal)
        if not (area := _area(window, point, normal)):
            raise InputError(
                f"{name}, through ({', '.join(map(number, point))}) {unit} with the normal ({direction(normal)}), "
                f"misses the specimen, at {span(*window.bounds)}. Check its place and unit; it lies in the result's "
                "frame."
            )
        return cls(point, normal, area)


def _area(window: Window, point: Array, normal: Array) -> float:
    within = np.linalg.svd(normal[None])[2][1:]
    reach = (np.array(list(product(*np.transpose(window.bounds)))) - point) @ within.T
    count = round(_PROBES ** (1 / len(within)))
    steps = (
        low + (np.arange(count) + 0.5) / count * size for low, size in zip(reach.min(0), np.ptp(reach, 0), strict=True)
    )
    probes = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, len(within)) @ within + point
    return float(window.contains(probes).mean() * np.ptp(reach, axis=0).prod())


def check(fibres: StoredFibres) -> None:
    fibres.check_lines("the fibres that cross a plane")
    if fibres.is_projected:
        raise InputError("This result is a projection, so it has no planes to cross. Map the specimen without project.")


def table(fibres: StoredFibres, section: Section, space: Workspace) -> Rows:
    """A row for each fibre that crosses inside the specimen. One that crosses twice has the place nearer its middle."""
    check(fibres)
    found = np.vstack(space.map("crossings", partial(_crossing, fibres, section), fibres.row_chunks()))
    names = ["fibre", *fibres.summary["axes"], "angle", "embedded_length", *_shown(fibres)]
    return dict(zip(names, found.T, strict=True)) | {"fibre": found[:, 0].astype(int)}


def _shown(fibres: StoredFibres) -> list[str]:
    return [name for name in ("length", "diameter", TYPE) if name in fibres.arrays]


def _crossing(fibres: StoredFibres, section: Section, part: slice) -> Array:
    rows = fibres.rows(part, ["centres", LINE if LINE in fibres.arrays else "ends", *_shown(fibres)])
    lines = centre_lines.of(rows)
    heights = (lines - section.point) @ section.normal
    near = np.flatnonzero((heights.min(axis=1) < 0) & (heights.max(axis=1) >= 0))
    lines, heights, steps = lines[near], heights[near], np.diff(lines[near], axis=1)
    owner, step = np.nonzero(np.diff(heights < 0, axis=1))
    share = heights[owner, step] / (heights[owner, step] - heights[owner, step + 1])
    places, sizes = lines[owner, step] + share[:, None] * steps[owner, step], np.linalg.norm(steps, axis=2)
    along = (np.cumsum(sizes, axis=1)[owner, step] - (1 - share) * sizes[owner, step]) / sizes.sum(axis=1)[owner]
    shorter = np.minimum(along, 1 - along)
    order = np.lexsort((-shorter, owner))
    order = order[fibres.window.contains(places[order])]
    chosen = order[np.diff(owner[order], prepend=-1) != 0]
    cosine = abs(geometry.unit(steps[owner[chosen], step[chosen]]) @ section.normal)
    row = near[owner[chosen]]
    measured = np.degrees(np.arccos(np.minimum(cosine, 1))), shorter[chosen] * rows["length"][row]
    return np.column_stack([part.start + 1 + row, places[chosen], *measured, *(rows[n][row] for n in _shown(fibres))])


def entry(fibres: StoredFibres, section: Section, replicates: int, space: Workspace) -> keys.NamedPlane:
    found, summary = table(fibres, section, space), fibres.summary
    count, per_area = len(found["fibre"]), 1 / section.area / replicates
    sampling = np.ravel(poisson_interval(count / fibres.bundling, max(count, 1) / fibres.bundling, summary["alpha"]))
    interval = joined([sampling, systematic(summary, "length")]) if count else [0.0, float(sampling[1])]
    plane: keys.NamedPlane = {
        "point": section.point.tolist(),
        "normal": section.normal.tolist(),
        "area": section.area,
        "n_crossing": count,
        "crossings": count * per_area,
        "crossings_interval": [max(count, 1) * per_area * factor for factor in interval],
    }
    if count:
        plane["mean_angle"] = float(found["angle"].mean())
        plane["mean_embedded_length"] = float(np.nanmean(found["embedded_length"]))
    return plane


def row_of(plane: keys.NamedPlane) -> dict[str, Any]:
    low, high = plane["crossings_interval"]
    row = {name: value for name, value in plane.items() if not isinstance(value, list)}
    return row | {"crossings_low": low, "crossings_high": high}
