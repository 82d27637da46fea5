"""What can go wrong between the scanner and the file: blank slices, clipped values, and a misjudged axis."""

import numpy as np

from ingestion.images.volume import Volume
from ingestion.voxels.grey.overview import Overview
from ingestion.voxels.grey.survey import Survey
from kdecore.arrays import Array, Readable
from kdecore.errors import InputError
from kdecore.workspace import Workspace

_ABRUPT, _FURTHER = 0.7, 3
"""The slices beside blank ones vary this share as much as those so many further on. A real surface fades out."""
_AT_END = 0.92
"""Fibres are clipped if their axes come this share of the way from the matrix to the end of the range."""
_USUAL, _UNEVEN = 0.4, 0.75
"""Reconstruction adds about so many squared voxels of blur within the slices, and this much more is named."""


def refuse_blank_slices(volume: Volume, scan: Readable, overview: Overview, space: Workspace) -> None:
    """Those before and after the specimen do no harm."""
    if len(scan.shape) < 3 or not overview.noise:
        return
    found = space.map("look for blank slices", _BlankSlices(scan), range(3))
    for axis, size, (first, last) in zip("zyx", scan.shape, found, strict=True):
        if last:
            which = f"slice {first + 1} is" if first == last else f"slices {first + 1} to {last + 1} are"
            raise InputError(
                f"{volume.place.name} has blank slices: of the {size} along {axis}, {which} of one value throughout. "
                "That would break the fibres, and count as a crack. Export or copy the stack again."
            )


class _BlankSlices:
    def __init__(self, scan: Readable) -> None:
        self.scan = scan

    def __call__(self, axis: int) -> Array:
        """The first and the last of the first run of them across an axis, or zeros."""
        lines = np.moveaxis(self._slice(1 if axis == 0 else 0, None), axis, 0)
        spread = lines.reshape(len(lines), -1).std(axis=1, dtype=float)
        others = np.flatnonzero(np.ptp(lines, axis=(1, 2)))
        for k in np.flatnonzero(np.diff(others) > 1):
            if k >= _FURTHER and k + 1 + _FURTHER < len(others):
                beside, further = (spread[others[[k - step, k + 1 + step]]] for step in (0, _FURTHER))
                if (beside > _ABRUPT * further).all() and not np.ptp(self._slice(axis, others[k] + 1)):
                    return others[[k, k + 1]] + [1, -1]
        return np.zeros(2, int)

    def _slice(self, axis: int, index: int | None) -> Array:
        at = self.scan.shape[axis] // 2 if index is None else int(index)
        return self.scan[tuple(slice(at, at + 1) if k == axis else slice(0, n) for k, n in enumerate(self.scan.shape))]


def is_clipped(overview: Overview, survey: Survey) -> bool:
    """Whether the fibres' values end at the limit of the file's range."""
    sign, matrix = survey.cubes.sign, survey.appearance.matrix
    end = overview.clipped_at[sign > 0]
    return bool(overview.noise and end is not None and survey.peak - matrix > _AT_END * (sign * end - matrix))


def is_off_axis(blur: Array) -> bool:
    """Whether the slices are far more blurred than the direction across them. `blur` is by axis, in voxels."""
    least, middle = np.sort(blur)[:2] if len(blur) == 3 and np.isfinite(blur).all() else (0, 0)
    return bool(middle**2 - least**2 > _USUAL + _UNEVEN * max(least**2, 1))


def warnings(overview: Overview, blur: Array | None, *, clipped: bool, has_sheet: bool) -> list[str]:
    """`blur` is given only if it shows a misjudged axis."""
    found = []
    if overview.missing:
        found.append(
            f"About {100 * overview.missing:.2g} % of the voxels are NaN or infinite, scattered over the scan. Each "
            "was replaced by the mean of its neighbours. Check the reconstruction."
        )
    if clipped:
        found.append(
            "The fibres' grey values are clipped at the end of the file's range, as in an 8-bit export. That makes "
            "them look thicker than they are. "
            + (
                "The dosage rests on the data sheet's diameter, which such a scan cannot confirm."
                if has_sheet
                else "Give fibre_diameter, or export the scan with its whole range."
            )
        )
    if blur is not None:
        least, middle = np.sort(blur)[:2]
        found.append(
            f"Edges are blurred by {middle:.1f} voxels within the slices across {'zyx'[blur.argmin()]}, and by only "
            f"{least:.1f} between them. The usual cause is a misjudged axis of rotation. Fibres may then be traced "
            "twice, which makes the dosage too high, and small pores are lost. Check the centre of rotation, and "
            "reconstruct again."
        )
    return found
