"""The measurements that two sides can be compared by."""

from dataclasses import dataclass, field, replace
from statistics import fmean

import numpy as np

from fibremap.comparison.sides import Sides, reading
from fibremap.defects import profiles
from fibremap.measurements import catalogue
from fibremap.measurements.measurement import Measurement, comparable
from fibremap.measurements.quantities.fibre_length import UNSEEN
from fibremap.quality import differences
from fibremap.quality.differences import Difference
from fibremap.store import counts, grid
from fibremap.store.stored_result import StoredResult, identities
from fibremap.summary.keys import Summary

_ALIKE = 1.2
"""Voxels, boxes and sides within this factor of each other count as equal."""
_BLOCKS = 3
"""Along each axis, for the error of the porosity."""
_FEW = 3


@dataclass
class Compared:
    by_name: dict[str, Difference] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def measure(sides: Sides, alpha: float) -> Compared:
    """The measurements share `alpha` equally."""
    every, found = [*sides[0], *sides[1]], Compared(warnings=_on_groups(sides))
    summaries = _in_like_boxes(every)
    own = [_measurements(*pair) for pair in zip(every, summaries or [result.summary for result in every], strict=True)]
    kinds, voxels = zip(*map(reading, every), strict=True)
    cut, reasons = len(sides[0]), dict[str, str]()
    alike = set(kinds[:cut]) == set(kinds[cut:]) and _equal(fmean(voxels[:cut]), fmean(voxels[cut:]))
    if not alike:
        found.warnings.append(
            f"The two sides were not read alike: {_read_as(sides[0])}; and {_read_as(sides[1])}. Their errors need not "
            "cancel, so the intervals hold the systematic uncertainty of both. Those of the variation and the map do "
            "not."
        )
        reasons["porosity"] = "A scan shows only the pores that it resolves, and these were not scanned alike."
    if summaries is None:
        reasons["variation"] = "It was measured in boxes of other sizes. Map the stores of an earlier release again."
    if _lie_differently(every):
        turned = "The specimens seem to be of one shape, but turned. Map them with frame='specimen'."
        reasons |= {f"orientation_{axis}": turned for axis in "xyz"}
    if any(result.summary["lengths"]["unseen_share"] > UNSEEN for result in every if "lengths" in result.summary):
        reasons["mean_length"] = "Some fibres are too long to be seen whole. Scan larger specimens."

    labels = {name: measurement.title for each in own for name, measurement in each.items()}
    for name in labels:
        if lacking := sum(name not in each for each in own):
            reasons[name] = f"It is not known for {lacking} of the {len(own)} specimens."
    if "dosage" in labels and "volume_fraction" in labels:
        reasons["dosage"] = reasons["volume_fraction"] = "Only some were mapped with a density. Give it for all."
    names = [name for name in labels if name not in reasons]
    for name in names:
        values = [each[name] for each in own]
        found.by_name[name] = differences.between(values[:cut], values[cut:], alpha / len(names), read_alike=alike)
    for reason in dict.fromkeys(reasons[name] for name in labels if name in reasons):
        subject = ", ".join(label.lower() for name, label in labels.items() if reasons.get(name) == reason)
        found.left_out.append(f"{subject.capitalize()}. {reason}")
    return found


def _equal(*values: float) -> bool:
    return max(values) <= _ALIKE * min(values)


def _read_as(side: list[StoredResult]) -> str:
    kinds = (f"{kind}, voxels of {voxel:.2g}" if voxel else kind for kind, voxel in map(reading, side))
    return " or ".join(list(dict.fromkeys(kinds))[:_FEW])


def _on_groups(sides: Sides) -> list[str]:
    fewest, most = sorted(map(len, sides))
    found = []
    if most == 1:
        found.append(
            "These are two single specimens, so the scatter between specimens of one mix is left out. A difference "
            "holds for these two, and not for their mixes. To compare mixes, give three or more specimens of each."
        )
    elif fewest == 1:
        found.append("One side is a single specimen. Its mix is taken to scatter as much as the other.")
    if 1 < most < _FEW:
        found.append("So few specimens say little about their scatter, and the intervals are wide. Give three of each.")
    known = {key for result in sides[0] for key in identities(result)}
    if shared := [result.summary["name"] for result in sides[1] if identities(result) & known]:
        found.append(f"{shared[0]} is on both sides, which hides differences. Take it out of one.")
    return found


def _lie_differently(results: list[StoredResult]) -> bool:
    sizes = np.array([result.window.size for result in results])
    volumes = np.array([result.window.volume for result in results])
    is_askew = _equal(*volumes) and np.ptp(np.log(volumes / sizes.prod(axis=1))) > np.log(_ALIKE)
    is_swapped = all(_equal(*sides) for sides in np.sort(sizes).T) and not all(_equal(*sides) for sides in sizes.T)
    return is_askew or is_swapped


def _in_like_boxes(results: list[StoredResult]) -> list[Summary] | None:
    """Smaller boxes vary more, and more fibres get smaller boxes. So all are measured in the largest."""
    boxes = np.array([result.summary["evenness"]["box"] for result in results])
    if all(_equal(*sides) for sides in boxes.T):
        return [result.summary for result in results]
    found = []
    for result in results:
        summary, size = result.summary.copy(), result.window.size
        coarse, wanted = counts.read(result, summary["measure"]), np.rint(size / boxes.max(axis=0))
        if coarse is None:
            return None
        many = np.clip(wanted[::-1], 1, np.array(coarse.level) // 2).astype(int)
        box, variation = (size / many[::-1]).tolist(), profiles.variation(coarse, tuple(many.tolist()))
        summary["evenness"] = {**summary["evenness"], "box": box, "variation": variation}
        found.append(summary)
    return found


def _measurements(result: StoredResult, summary: Summary) -> dict[str, Measurement]:
    found = comparable(catalogue.measurements(summary))
    if "porosity" in found and "s0/porosity" in result.root:  # its error follows from how it varies between blocks
        volume = result.root["s0/porosity"]
        values = volume[grid.shown(volume.shape)]
        known, many = np.isfinite(values), (_BLOCKS,) * values.ndim
        blocks = np.ravel_multi_index(tuple((np.argwhere(known) * _BLOCKS // values.shape).T), many)
        if len(blocks):
            sums = np.bincount(blocks, values[known] - values[known].mean())
            error = float(np.sqrt((sums**2).sum()) / len(blocks))
            found["porosity"] = replace(
                found["porosity"], standard_error=float(np.hypot(error, found["porosity"].standard_error))
            )
    return found
