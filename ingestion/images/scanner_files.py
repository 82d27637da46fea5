"""The parameter files that scanners leave beside a reconstruction: SkyScan's log, Nikon's and Waygate's."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf, prod

import numpy as np

from ingestion import units
from ingestion.files import text
from ingestion.files.location import Location
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from ingestion.placement import Affine
from kdecore.errors import InputError

_Sections = dict[str, dict[str, str]]
_LONGEST = 2**20
_VOLUMES = (".vol", ".raw", ".tif", ".tiff")
_WAYGATE_TYPES = {"1": "uint8", "5": "uint16", "10": "float32"}


@dataclass(frozen=True)
class Stated:
    """All in x, y, z order."""

    sides: tuple[float, ...]
    """In mm."""
    counts: tuple[int, ...] = ()
    """Of as many axes as the file gives."""
    dtype: str | None = None
    doubt: str = ""
    """Why the sides may be wrong."""
    slices: int = 0
    """If it gives their number, and a lab may keep only some."""


def _number(value: str) -> float:
    """Windows programs may write the decimal sign of their country."""
    return float(value.replace(",", "."))


def _skyscan(sections: _Sections) -> Stated:
    """The size under [Acquisition] is from before any binning. The step counts sections from before it too."""
    own = sections["reconstruction"]
    side, binned = _number(own["pixel size (um)"]) / 1000, _number(own.get("undersampling factor", "1")) or 1
    step = _number(own.get("section to section step", "0")) / binned or 1
    names = [f"result image {way} (pixels)" for way in ("width", "height")]
    doubt = f"it puts the slices {step:g} pixels apart" if step != 1 else ""
    counts = tuple(int(own[name]) for name in names if names[1] in own)
    return Stated((side, side, side * step), counts, doubt=doubt, slices=int(own.get("sections count", 0)))


def _nikon(sections: _Sections) -> Stated:
    own = sections["xtekct"]
    sides = tuple(_number(own[f"voxelsize{axis}"]) * (units.in_mm(own.get("units") or "mm") or 0) for axis in "xyz")
    return Stated(sides, tuple(int(own[f"voxels{axis}"]) for axis in "xyz"))


def _waygate_reconstruction(sections: _Sections) -> Stated:
    own = sections["volumedata"]
    counts = tuple(int(own[f"volume_size{axis}"]) for axis in "xyz")
    return Stated((_number(own["voxelsizerec"]),) * 3, counts, _WAYGATE_TYPES.get(own.get("format", "")))


def _waygate_acquisition(sections: _Sections) -> Stated:
    side = _number(sections["geometry"]["voxelsizex"])
    return Stated((side,) * 3, doubt="it is that of the acquisition, and a reconstruction may have another")


_KINDS: dict[str, Callable[[_Sections], Stated]] = {
    ".xtekct": _nikon,
    ".pcr": _waygate_reconstruction,
    ".log": _skyscan,
    ".pca": _waygate_acquisition,
}
"""The surest first."""


def _sections(place: Location) -> _Sections:
    found: _Sections = {"": (own := {})}
    with text.opened(place) as file:
        for line in map(str.strip, file.read(_LONGEST).lower().splitlines()):
            if line.startswith("[") and line.endswith("]"):
                own = found.setdefault(line[1:-1].strip(), {})
            elif "=" in line:
                own.setdefault(line.partition("=")[0].strip(), line.partition("=")[2].strip())
    return found


def stated(place: Location) -> Stated | None:
    """None if it is no such file, or gives no voxel size."""
    if (ending := f".{place.name.lower().rpartition('.')[2]}") not in _KINDS:
        return None
    with suppress(KeyError, ValueError, EOFError, InputError, FileNotFoundError, IsADirectoryError):
        found = _KINDS[ending](_sections(place))
        return found if all(0 < size < inf for size in (*found.sides, *found.counts)) else None
    return None


def beside(scan: Location) -> Iterator[tuple[Location, Stated]]:
    """Those with the name of a file of voxels; or those in a folder of slices, if there is one of a kind."""
    if scan.is_dir():
        files = [place for place in scan.children() if place.name.lower().endswith(tuple(_KINDS))]
        groups = [[place for place in files if place.name.lower().endswith(ending)] for ending in _KINDS]
    elif scan.name.lower().endswith((*_VOLUMES, ".vgi")):
        names = [*(scan.stem + ending for ending in _KINDS), f"{scan.stem}_rec.log"]
        groups = [[place] for name in names if (place := scan.parent / name).exists()]
    else:
        return
    for group in groups:
        found = [(place, own) for place in group if (own := stated(place))]
        if len({own for _, own in found}) == 1:
            yield found[0]


def scan_of(place: Location) -> Location | None:
    """The file of voxels that such a file is about."""
    if not stated(place):
        return None
    stems = dict.fromkeys([place.stem, re.sub("_rec$", "", place.stem)])
    return next((scan for stem in stems for end in _VOLUMES if (scan := place.parent / (stem + end)).exists()), None)


def for_raw(scan: Location, options: ReadOptions) -> ReadOptions:
    """With the shape and the type of bare voxels, unless the user has given those."""
    for _, own in beside(scan) if options.shape is None else ():
        if len(own.counts) == 3:
            dtype = options.dtype or own.dtype or ("float32" if scan.size() == 4 * prod(own.counts) else None)
            return replace(options, shape=list(own.counts), dtype=dtype)
    return options


def calibrated(volume: Volume, options: ReadOptions) -> Volume:
    """With the scanner's voxel size, if it has none of its own."""
    if len(volume.shape) < 3 or (volume.affine and volume.affine.unit == units.MM):
        return volume
    place, own = next(beside(volume.place), (None, None))
    if not (place and own):
        return volume
    size, name = " x ".join(f"{side:g}" for side in own.sides), volume.place.name
    if misfit := _misfit(own, volume):
        found, warning = volume, f"{place.name} gives voxels of {size} mm. That is not used, as {name} {misfit}."
    else:
        doubt = own.doubt
        if own.slices not in (0, volume.shape[0]):
            doubt = f"it is for {own.slices:,} slices, and z is wrong if those that {name} lacks lay between the others"
        found = replace(volume, affine=Affine.along_axes(own.sides), sized_by=place.name)
        warning = (
            doubt and f"The voxel size, {size} mm, is from {place.name}. Check it against the specimen, as {doubt}."
        )
    if warning and volume.place.is_dir() and not place.name.lower().endswith(".log"):
        warning = f"The images in {name} may be projections: if so, give their reconstruction. {warning}"
    return replace(found, warnings=(*found.warnings, warning)) if warning and options.voxel_size is None else found


def _misfit(own: Stated, volume: Volume) -> str:
    """Why it is not about this volume, if it is not."""
    if volume.pixel and volume.pixel.unit == units.MM and not volume.pixel.has_sides(np.array(own.sides[:2])):
        return "gives other pixels itself"
    if own.counts != volume.shape[::-1][: len(own.counts)]:
        counts = " x ".join(map(str, own.counts))
        return f"does not have its {counts} voxels. If it was only cropped, give that size as voxel_size"
    return ""
