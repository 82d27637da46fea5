"""The options `window` and `exclude`: what users may give, and how a store records it."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, asdict, dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ingestion import formats, units
from ingestion.files.location import Location
from ingestion.images import meshes
from ingestion.images.axes import Axes
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from kdecore.errors import InputError
from kdecore.windows import Box, Cylinder, Window


@dataclass(frozen=True, eq=False)
class Mask:
    """A window of any shape: the voxels of a volume that are not 0, or the inside of a closed mesh.

    Parameters
    ----------
    source : path or (z, y, x) array
        A path that ends in .stl, .obj or .ply is a mesh.
    voxel_size : length, or one for each of x, y, z
        By default the file's own, or else that of the scan.
    origin : x, y, z
        The centre of the first voxel. By default the file's own, or else that of the scan, or 0. With both, the file's
        directions are not used either.
    unit : str
        Of a mesh, such as "m". By default the option `unit`, or else that of the result.
    dataset : str
        The image or channel, of a file that holds several.

    Examples
    --------
    >>> import numpy as np
    >>> window = Mask(np.ones((160, 40, 40), bool), voxel_size="1mm", origin=(0.5, 0.5, 0.5))
    """

    source: str | os.PathLike[str] | ArrayLike
    _: KW_ONLY
    voxel_size: Any = None
    origin: ArrayLike | None = None
    unit: str | None = None
    dataset: str | None = None


IN_MEMORY = "array"
"""The format of a mask that is in no file."""
_MOST_EXCLUDED = 100
AUTO, OUTLINE, _SHAPES = "auto", "outline", ("box", "cylinder")


def is_mesh(mask: Mask) -> bool:
    return isinstance(mask.source, str | os.PathLike) and meshes.is_mesh(os.fspath(mask.source))


def names_file(text: str) -> bool:
    return text not in (AUTO, OUTLINE) and not text.lower().startswith(tuple(f"{shape}:" for shape in _SHAPES))


def checked(value: Any, name: str) -> Any:
    """The word auto or outline, a `Window` or a `Mask`."""
    if isinstance(value, Window) or (isinstance(value, str) and value in (AUTO, OUTLINE)):
        return value
    if isinstance(value, Mask):
        return _consistent(value)
    if isinstance(value, Mapping) and "source" in value and value.keys() <= {each.name for each in fields(Mask)}:
        return _consistent(Mask(**value))
    if isinstance(value, str) and value.partition(":")[0].lower() in _SHAPES:
        return shape(value, name)
    if isinstance(value, str | os.PathLike) or len(getattr(value, "shape", ())) in (2, 3):
        return Mask(value)
    raise InputError(f"{name} is {value!r}. Give 'auto', 'outline', a Box, a Cylinder, a mesh's path, or a mask.")


def excluded(value: Any, name: str) -> tuple[Window | Mask, ...]:
    """From one shape or mask, or a list of them."""
    entries = value if isinstance(value, list | tuple) else [value]
    if len(entries) > _MOST_EXCLUDED:
        raise InputError(
            f"{name} has over {_MOST_EXCLUDED} entries, which is the limit. Give them as one mask or mesh."
        )
    for entry in entries:
        is_word = isinstance(entry, str) and entry in (AUTO, OUTLINE)
        if is_word or not (isinstance(entry, Window | Mask | Mapping | str | os.PathLike) or hasattr(entry, "shape")):
            raise InputError(
                f"{name} has {entry!r}. Give a Box, a Cylinder, a mesh's path or a mask, or a list of them."
            )
    return tuple(checked(entry, name) for entry in entries)


def _consistent(mask: Mask) -> Mask:
    if is_mesh(mask) and (mask.voxel_size is not None or mask.origin is not None):
        raise InputError("A mesh lies in the fibres' coordinates, and has no voxel_size or origin. Give its unit.")
    if mask.unit is not None:
        if not is_mesh(mask):
            raise InputError("The window's unit is for a mesh. Give a mask its voxel_size, such as 20um.")
        units.unit_size(str(mask.unit), "The window")
    return mask


def shape(given: Any, name: str) -> Window:
    """A box or a cylinder, also from its text."""
    if isinstance(given, Box | Cylinder):
        return given
    kind, _, rest = (given if isinstance(given, str) else "").lower().partition(":")
    try:
        numbers = [float(number) for number in rest.split(",")]
    except ValueError:
        numbers = []
    if kind == "box" and len(numbers) in (4, 6):
        return Box(*np.reshape(numbers, (2, -1)))
    if kind == "cylinder" and len(numbers) == 7:
        return Cylinder(numbers[:3], numbers[3:6], numbers[6])
    raise InputError(
        f"{name} is {given!r}. Give a Box or a Cylinder, or write box:X0,Y0,Z0,X1,Y1,Z1 or "
        "cylinder:X0,Y0,Z0,X1,Y1,Z1,RADIUS, in mm."
    )


def record(window: Window | Mask) -> Any:
    """What `checked` takes back, but for a mask in memory."""
    if isinstance(window, Mask):
        source = Location.of(window.source).url if isinstance(window.source, str | os.PathLike) else None
        placed = {"source": source, "voxel_size": window.voxel_size, "origin": window.origin}
        return placed | {name: value for name in ("unit", "dataset") if (value := getattr(window, name)) is not None}
    if isinstance(window, Box | Cylinder):
        return f"{type(window).__name__.lower()}:" + ",".join(map(str, np.hstack(list(asdict(window).values()))))
    return window


def opened(mask: Mask, name: str = "window") -> Volume | meshes.Mesh:
    if not isinstance(mask.source, str | os.PathLike):
        values = np.asarray(mask.source)
        if values.ndim not in (2, 3) or values.dtype.kind not in "biuf" or not values.size:
            raise InputError(
                f"The mask has shape {values.shape} and type {values.dtype}. Give a (z, y, x) array of 0 and 1."
            )
        pieces = (1,) * values.ndim
        return Volume(
            Location("The mask"), IN_MEMORY, Axes.plain(values.shape), values.dtype, pieces, values.__getitem__
        )
    place = Location.of(mask.source)
    if not place.exists():
        words = "auto, outline, " if name == "window" else ""
        raise InputError(
            f"{name} is {os.fspath(mask.source)!r}, which is no file. Give {words}box:..., cylinder:..., or "
            "the path of a mask or a mesh."
        )
    if is_mesh(mask):
        return meshes.read(place)
    try:
        volume = formats.open_input(place, ReadOptions(dataset=None if mask.dataset is None else str(mask.dataset)))
    except InputError as error:
        if "--dataset" not in str(error):
            raise
        raise InputError(f"{error} The window has a dataset of its own: fibremap.Mask(path, dataset=...).") from None
    if not isinstance(volume, Volume):
        raise InputError(f"The mask {place.name} is a table. Give a volume that is not 0 inside the specimen.")
    return volume


def checksum(mask: Mask) -> str:
    """Of a mask in memory."""
    values = np.asarray(mask.source)
    return hashlib.sha256(repr(values.shape).encode() + np.packbits(values != 0).tobytes()).hexdigest()
