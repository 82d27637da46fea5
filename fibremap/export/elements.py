"""The mean of each field over each element of a mesh."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from fibremap.export import mesh_files
from fibremap.export.fields import Fields
from fibremap.store.files import check_writable, write_file
from fibremap.store.stored_result import StoredResult
from fibremap.summary import formatting as words
from ingestion import units
from ingestion.elements import integration, reading
from ingestion.elements.mesh import ElementMesh
from ingestion.fibres import geometry
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.windows import Window

_POINTS_IF_CUT = 4
"""The fewest points along an edge of an element that the surface runs through."""
_SMALL, _MOSTLY = 0.11, 0.5
"""A mesh that spans less than the first share of the window, or has less than the second inside, may be misplaced."""
_FLAT = 1e-3
_COMPONENTS = ("a_xx", "a_yy", "a_zz", "a_xy", "a_xz", "a_yz")
_PLACE = "Place it with --mesh-unit, --rotate and --translate."


@dataclass(frozen=True)
class Placement:
    """From the mesh's coordinates to the specimen's: scaled, then turned about the origin, then moved."""

    scale: float
    turn: Array
    shift: Array

    @classmethod
    def of(cls, own_unit: str, unit: str | None, rotate: str | None, translate: str | None) -> "Placement":
        from scipy.spatial.transform import Rotation

        if unit and own_unit != units.MM:
            raise InputError(
                f"The store's own unit is not known, so --mesh-unit cannot be used. Give the mesh in its {own_unit}s, "
                "or map the specimen again with unit or voxel_size."
            )
        angles = _vector(rotate, "--rotate", "degrees about x, then y, then z")
        shift = _vector(translate, "--translate", f"{own_unit} along x, y and z")
        scale = units.unit_size(unit, "--mesh-unit") if unit else 1.0
        return cls(scale, Rotation.from_euler("xyz", angles, degrees=True).as_matrix(), shift)

    def to_specimen(self, points: Array) -> Array:
        return self.scale * points @ self.turn.T + self.shift

    def to_mesh(self, points: Array) -> Array:
        return (points - self.shift) @ self.turn / self.scale


def _vector(text: str | None, flag: str, meaning: str) -> Array:
    try:
        values = np.array(("0,0,0" if text is None else text).split(","), float)
    except ValueError:
        values = np.zeros(0)
    if len(values) != 3 or not np.isfinite(values).all():
        raise InputError(f"{flag} is {text!r}. Give three numbers, in {meaning}, such as 0,0,90.")
    return values


def export(
    result: StoredResult, path: Path, mesh_file: Path, placement: Placement, *, overwrite: bool
) -> tuple[str, list[str]]:
    """Returns an account of what was written, and warnings."""
    writer = mesh_files.WRITERS.get(path.suffix.lower())
    if not writer:
        raise InputError(f"Fields on a mesh cannot be written to {path.name}. End its name in .csv, .vtu or .inp.")
    if path.exists() and mesh_file.exists() and path.samefile(mesh_file):
        raise InputError(f"{path} is the mesh itself. Choose another name.")
    check_writable(path, overwrite=overwrite)
    mesh, summary = reading.read(mesh_file), result.summary
    corners = np.concatenate([run.nodes[:, integration.CORNERS[run.shape]] for run in mesh.runs])
    points, d = placement.to_specimen(mesh.points), 3 if corners.shape[1] == 8 else 2
    if d > result.window.ndim:
        raise InputError(
            "The map is 2D, and the mesh has solid elements. Give a plane mesh, or map the specimen in 3D."
        )
    used = points[np.unique(corners)]
    order = _plane(summary["axes"], used) if result.window.ndim == 2 else [0, 1, 2]
    points, used = points[:, order], used[:, order[: result.window.ndim]]
    spans = (
        f"The mesh spans {words.span(used.min(axis=0), used.max(axis=0))} {summary['unit']}, and the specimen "
        f"{words.span(*result.window.bounds)}. {_PLACE}"
    )
    means = _means(Fields(result), points, corners)
    means["centre"] = means["centre"][np.argsort(order)]
    inside, size = means["inside"][0], means["size"][0]
    if not inside.any():
        raise InputError(f"No element lies inside the specimen. {spans}")

    warnings = list(mesh.warnings)
    if summary["unit"] != units.MM:
        warnings.append(f"The store's unit is not known. The mesh is taken to be in its {summary['unit']}s.")
    if d < result.window.ndim:
        warnings.append("The mesh has no solid elements. Values are those on its surface, not means through a shell.")
    if path.suffix.lower() == ".inp" and "tensor" in means and not mesh_files.calculix_takes_directions(mesh):
        warnings.append(
            f"{path.name} has no orientation, because CalculiX would ignore it in shells and membranes. Give a deck of "
            "solids, or of CPS or CPE elements, or write a .csv, which has each element's direction."
        )
    if inside @ size < _MOSTLY * size.sum():
        warnings.append(f"Most of the mesh lies outside the specimen. {spans}")
    elif np.ptp(used, axis=0).max() < _SMALL * result.window.size.max():
        warnings.append(f"The mesh is far smaller than the specimen. {spans}")
    columns = _columns(mesh, placement, means, d)
    write_file(path, partial(writer, mesh, columns), overwrite=overwrite)
    whole, none = np.count_nonzero(inside == 1), np.count_nonzero(inside == 0)
    unknown = [name for name in ("volume_fraction", "porosity", "tensor") if name not in means]
    account = (
        f"{len(inside):,} elements: {whole:,} inside the specimen, {len(inside) - whole - none:,} partly inside, "
        f"{none:,} outside and left empty. The intensity is in {summary['intensity_unit']}."
    )
    if unknown:
        account += f" The store has no {', '.join(unknown).replace('tensor', 'orientation')}."
    return account, warnings


def _plane(axes: str, points: Array) -> list[int]:
    """The coordinates that stand for the axes of a 2D map, then the third. A mesh drawn in xy fits any map."""
    is_flat = np.ptp(points, axis=0) <= _FLAT * np.ptp(points, axis=0).max()
    for order in (["xyz".index(axis) for axis in dict.fromkeys(axes + "xyz")], [0, 1, 2]):
        if is_flat[order[2]]:
            return order
    raise InputError(f"The map is 2D, in {axes}, and the mesh does not lie in that plane. Turn it with --rotate.")


def _means(fields: Fields, points: Array, corners: Array) -> dict[str, Array]:
    """Of shape (channel, element). Each field's is over the part inside the window, and NaN if there is none."""
    window, n = fields.result.window, len(corners)
    found = {"size": np.empty((1, n)), "centre": np.empty((3, n)), "inside": np.empty((1, n))}
    orders = integration.orders(points, corners, fields.step, _fewest_points(window, points[:, : window.ndim], corners))
    for rows, places, weights in integration.quadrature(points, corners, orders):
        found["size"][:, rows] = weights.sum(axis=1)
        weights /= weights.sum(axis=1, keepdims=True)
        found["centre"][:, rows] = np.einsum("eq,eqi->ie", weights, places)
        places = places[..., : window.ndim].reshape(-1, window.ndim)
        inside = np.flatnonzero(window.contains(places))
        sums = partial(np.bincount, inside // weights.shape[1], minlength=len(rows))
        weights = weights.ravel()[inside]
        found["inside"][:, rows] = sums(weights).round(6)
        for name, (values, known) in fields.at(places[inside]).items() if len(inside) else ():
            total = sums(weights * known)
            own = found.setdefault(name, np.full((len(values), n), np.nan))
            own[:, rows] = np.array([sums(weights * channel) for channel in values]) / np.where(total, total, np.nan)
    return found


def _fewest_points(window: Window, points: Array, corners: Array) -> Array:
    """Points along each element's edges; 0 where it cannot reach the window."""
    lo, hi = window.bounds
    beyond = np.any(np.hstack([points < lo, points > hi])[corners].all(axis=1), axis=1)
    inside = window.contains(points)[corners]
    return np.where(beyond, 0, np.where(inside.any(axis=1) & ~inside.all(axis=1), _POINTS_IF_CUT, 1))


def _columns(mesh: ElementMesh, placement: Placement, means: dict[str, Array], d: int) -> dict[str, Array]:
    """Places, sizes and directions are in the mesh's own coordinates."""
    columns = {"element": np.concatenate([run.numbers for run in mesh.runs])}
    columns |= {
        name: means[name][0] for name in ("inside", "intensity", "volume_fraction", "porosity") if name in means
    }
    if "tensor" in means:
        tensor = geometry.turned(means["tensor"].T, placement.turn.T)
        known, axes = np.isfinite(tensor[:, 0]), np.full((len(tensor), 6), np.nan)
        axes[known] = np.hstack(geometry.main_axes(tensor[known]))
        axes[:, 3:] *= np.sign(np.take_along_axis(axes[:, 3:], abs(axes[:, 3:]).argmax(axis=1, keepdims=True), axis=1))
        columns |= zip(_COMPONENTS, tensor.T, strict=True)
        columns |= zip(("a_1", "a_2", "a_3", "main_x", "main_y", "main_z"), axes.T, strict=True)
    columns |= zip("xyz", placement.to_mesh(means["centre"].T).T, strict=True)
    return columns | {"volume" if d == 3 else "area": means["size"][0] / placement.scale**d}
