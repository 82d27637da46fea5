"""Find the scan of a result again, and read any block of it at any step."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from fibremap.settings import Settings
from fibremap.specimen.frame import Frame
from fibremap.store.stored_result import StoredResult
from fibremap.summary.formatting import by
from ingestion import formats
from ingestion.files.location import Location
from ingestion.images.volume import Volume
from ingestion.placement import Affine
from kdecore.arrays import Array, Block, Shape
from kdecore.errors import InputError
from kdecore.workspace import Workspace

_READING = ("shape", "dtype", "dataset")
_POINT_TO_IT = "Give its path with --scan, or see the traces and the maps alone with --no-scan."
_AT_ONCE = 256
"""Voxels along each side of what is read at once."""
_LEVELS, _SAMPLED, _SLICES = (0.002, 0.9999), 512, 5


@dataclass(frozen=True)
class Scan:
    place: Location
    volume: Volume
    placement: Affine
    """In the result's frame."""
    is_quick: bool
    """Whether a single slice of a block costs no more than its size."""

    def read(self, block: Block, steps: Shape) -> Array:
        """Every so many voxels of a block."""
        wanted = [np.arange(part.start, part.stop, step) for part, step in zip(block, steps, strict=True)]
        sides = [1 if k == 0 and self.is_quick and steps[0] > 1 else _AT_ONCE for k in range(len(block))]
        runs = [
            np.split(np.arange(len(at)), np.flatnonzero(np.diff(at // n)) + 1)
            for at, n in zip(wanted, sides, strict=True)
        ]
        out = np.empty([len(at) for at in wanted], self.volume.dtype)
        for parts in product(*runs):
            values = self.volume[
                tuple(slice(at[own[0]], at[own[-1]] + 1) for at, own in zip(wanted, parts, strict=True))
            ]
            out[tuple(slice(own[0], own[-1] + 1) for own in parts)] = values[tuple(slice(None, None, n) for n in steps)]
        return out

    def levels(self) -> tuple[float, float]:
        """The values to show as black and as white, from a few of its slices."""
        *depth, rows, columns = self.volume.shape
        block = (*(slice(n // (2 * _SLICES), n) for n in depth), slice(0, rows), slice(0, columns))
        steps = (*(-(-n // _SLICES) for n in depth), *(-(-n // _SAMPLED) for n in (rows, columns)))
        values = self.read(block, steps).astype(float)
        low, high = np.quantile(known, _LEVELS) if len(known := values[np.isfinite(values)]) else (0, 1)
        return float(low), float(high if high > low else low + 1)


def opened(result: StoredResult, given: str | None, space: Workspace) -> Scan | None:
    """None if the result was made from a table. A file that is slow to read in blocks is copied to the `space`."""
    recorded = result.record["input"]
    if "shape" not in recorded:
        if given:
            raise InputError(
                f"This result was made from the table {recorded['name']}, so nothing says where a scan lies beside it. "
                "Leave out --scan."
            )
        return None
    if not (path := given or recorded.get("path")):
        raise InputError(f"The store does not say where {recorded['name']} is. {_POINT_TO_IT}")
    if not (place := Location.of(path)).exists():
        raise InputError(f"The scan is {'not' if given else 'no longer'} at {place}. {_POINT_TO_IT}")
    settings = result.record.get("settings", {})
    volume = formats.open_input(place, Settings.of({name: settings.get(name) for name in _READING}).reading)
    shape = tuple(recorded.get("in_file", recorded)["shape"])
    if not isinstance(volume, Volume) or volume.shape != shape:
        found = f"has {by(volume.shape[::-1])} voxels" if isinstance(volume, Volume) else "is a table"
        raise InputError(f"{place.name} {found}, and the result's scan had {by(shape[::-1])}. {_POINT_TO_IT}")
    readable = volume.unpacked(space, "unpack scan").in_blocks(space, "scan in blocks")
    return Scan(place, readable, _placement(result), readable.mapped or readable is not volume)


def _placement(result: StoredResult) -> Affine:
    """Of the file's own voxels. The first release laid every scan along the axes."""
    recorded, summary = result.record["input"], result.summary
    if "in_file" in recorded:
        placed = recorded["in_file"]["placed"]
        voxels = Affine(np.array(placed["matrix"]), np.array(placed["origin"]))
    else:
        voxels = Affine.along_axes(recorded["voxel_size"], recorded.get("origin", 0.0))
    if not (frame := summary.get("frame")):
        return voxels
    return Frame(summary["unit"], summary["axes"], np.array(frame["axes"]), np.array(frame["origin"])).placed(voxels)


def is_the_same(result: StoredResult, scan: Scan) -> bool:
    """Whether it is the very file that was mapped. This reads all of it."""
    return bool(formats.checksum(scan.place) == result.record["input"].get("sha256"))
