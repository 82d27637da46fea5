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
from ingestion.fibres.stored_points import OUTSIDE
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.windows import Window
from kdecore.workspace import Workspace

_PROBES, _FEW_PROBES = 2**19, 2**14
"""In a plane: for its area, and for whether it has any."""
_ON_SURFACE = 0.002
"""The share of the specimen's size within which a plane lies on its surface."""
_MOST = 0.95


@dataclass(frozen=True)
class Section:
    """A plane through the specimen; in 2D, a line."""

    point: Array
    normal: Array
    area: float
    """Of the material in it."""
    name: str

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
        section = cls(point, normal, area, name)
        if section.is_within(window, _ON_SURFACE * float(abs(normal) @ window.size)):
            raise InputError(f"{name} lies on the specimen's surface, which no fibre crosses. Move it a little inside.")
        return section

    def is_within(self, window: Window, depth: float) -> bool:
        """Whether the specimen ends within some distance of it, on either side."""
        return not all(
            _area(window, self.point + way * depth * self.normal, self.normal, _FEW_PROBES) for way in (-1, 1)
        )


def _area(window: Window, point: Array, normal: Array, probes: int = _PROBES) -> float:
    within = np.linalg.svd(normal[None])[2][1:]
    reach = (np.array(list(product(*np.transpose(window.bounds)))) - point) @ within.T
    count = round(probes ** (1 / len(within)))
    steps = (
        low + (np.arange(count) + 0.5) / count * size for low, size in zip(reach.min(0), np.ptp(reach, 0), strict=True)
    )
    places = np.stack(np.meshgrid(*steps), axis=-1).reshape(-1, len(within)) @ within + point
    return float(window.contains(places).mean() * np.ptp(reach, axis=0).prod())


def check(fibres: StoredFibres) -> None:
    fibres.check_lines("a count through a plane")
    if fibres.is_projected:
        raise InputError("This result is a projection, so it has no planes to cross. Map the specimen without project.")


def table(fibres: StoredFibres, section: Section, space: Workspace) -> Rows:
    """A row for each fibre that crosses inside the specimen. One that crosses twice has the place nearer its middle."""
    check(fibres)
    if at_centres := fibres.lie_at_centres:
        _check_deep(fibres, section)
    found = np.vstack(space.map("crossings", partial(_crossing, fibres, section, at_centres), fibres.row_chunks()))
    names = ["fibre", *fibres.summary["axes"], "angle", "embedded_length", *_shown(fibres)]
    return dict(zip(names, found.T, strict=True)) | {"fibre": found[:, 0].astype(int)}


def _check_deep(fibres: StoredFibres, section: Section) -> None:
    ends = centre_lines.of(fibres.sample(["centres", "ends"]))
    depth = float(np.quantile(abs(np.diff(ends, axis=1) @ section.normal), _MOST)) / 2
    if section.is_within(fibres.window, depth):
        raise InputError(
            f"{section.name} lies within {number(depth)} {fibres.summary['unit']} of the specimen's end. The table "
            "lists fibres by their centres, so it lacks those that reach there from beyond. Give one further inside."
        )


def _shown(fibres: StoredFibres) -> list[str]:
    return [name for name in ("length", "diameter", TYPE) if name in fibres.arrays]


def _crossing(fibres: StoredFibres, section: Section, at_centres: bool, part: slice) -> Array:
    """Of fibres that count `at_centres`, those that cross outside stand for the unlisted ones that cross inside."""
    rows = fibres.rows(part, ["centres", "status", LINE if LINE in fibres.arrays else "ends", *_shown(fibres)])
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
    order = order[
        rows["status"][near[owner[order]]] != OUTSIDE if at_centres else fibres.window.contains(places[order])
    ]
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
