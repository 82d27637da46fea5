"""The uncertainty of each fibre's length and thickness."""

from collections.abc import Iterator

import numpy as np

from fibremap.measurements.uncertainty.component import SLIGHT, WIDE, Bounds, Evidence, short_by
from fibremap.specimen.specimen import Specimen
from fibremap.summary.formatting import number
from ingestion.fibres import fibre_sizes
from ingestion.fibres.fibre_sizes import THICKER
from ingestion.source import GreySource, TracedSource

_BLURRED, _THINNEST = 2.5, 1 / 3
"""Blur alone can make a fibre this many voxels thick. It is taken to be at least this share as thick as it looks."""
_HALF_HEIGHT = 2.355
"""The full width of a Gaussian at half its height, in standard deviations."""
_MEASURED = (0.5, 1.25)
"""The true thickness over that in a table, which does not say how large its voxels were."""
_ALIKE, _KINDS = 1e-3, 4
"""Diameters that have no more than so many values, to this share, were not measured, but copied from a data sheet."""
_HOOKS = 1.12
"""A fibre's length over the distance between its ends."""
_MORE = 1.4
"""A factor of safety on the share of fibres that lack a size."""
_DISAGREES = 0.1
"""The share by which scan and data sheet may differ beyond their own uncertainty."""
_GIVE_DIAMETER = "Give fibre_diameter from the fibres' data sheet."
_GIVE_TYPES = "Give fibre_types, with each type's diameter from its data sheet."


def empty_cells(evidence: Evidence) -> Iterator[Bounds]:
    no_length, no_volume = (float(np.isnan(evidence.specimen.sample.get(n, 0.0)).mean()) for n in ("length", "volume"))
    if no_length > SLIGHT:
        affects = tuple(name for name in evidence.from_lengths if name != "volume")
        yield Bounds(
            affects, 1, 1 / short_by(_MORE * no_length), "Fill in the table's empty cells, or give fibre_length."
        )
    if no_volume > SLIGHT:
        remedy = "Fill in the table's empty cells, or give fibre_diameter."
        warning = f"{no_volume:.0%} of the fibres have no volume, so the dosage is too low. {remedy}"
        yield Bounds(("volume",), 1, 1 / short_by(_MORE * no_volume), remedy, warning if evidence.has_dosage else "")


def hooks(evidence: Evidence) -> Iterator[Bounds]:
    specimen, source = evidence.specimen, evidence.specimen.source
    from_length = source.sheet.sets_volume or (not source.voxels and "diameter" in specimen.sample)
    if specimen.is_straightened and from_length and not (source.sheet.length or evidence.types):
        yield Bounds(("volume",), 1, _HOOKS, "Give fibre_length, or a table with each fibre's own length.")


def _true_thickness(specimen: Specimen) -> tuple[float, float]:
    """The least and the most that the fibres' thickness may be, over what was measured."""
    if not (source := specimen.source).resolution:
        diameters = fibre_sizes.diameters(specimen.sample)
        known = diameters[diameters > 0]
        # A hybrid mix has a few diameters, each many times over.
        copied = len(known) and len(np.unique(np.rint(np.log(known) / _ALIKE))) <= _KINDS
        return (1.0, 1.0) if copied else _MEASURED
    voxels = specimen.thickness / source.resolution or (source.thickness if isinstance(source, TracedSource) else 0)
    if not voxels:
        return _MEASURED
    blurred = _BLURRED
    if isinstance(source, GreySource):
        blurred = np.inf if source.clipped else max(_BLURRED, _HALF_HEIGHT * source.blur)
    least = min(voxels - 1, np.sqrt(max(voxels**2 - blurred**2, 0)))
    return max(least / voxels, _THINNEST), 1 + 1 / voxels


def thickness(evidence: Evidence) -> Iterator[Bounds]:
    if (specimen := evidence.specimen).source.sheet.sets_volume or not evidence.totals.volume:
        return
    remedy = _GIVE_TYPES if specimen.kinds or specimen.source.sheet.types else _GIVE_DIAMETER
    power = 1 if specimen.fibres.d == 2 and specimen.has_ends else 2
    low, high = (float(factor**power) for factor in _true_thickness(specimen))
    warning = (
        f"Blur and threshold decide how thick the fibres look, so the true dosage may be {low:.2f} to {high:.2f} times "
        f"that found. {remedy}"
    )
    yield Bounds(("volume",), low, high, remedy, warning if evidence.has_dosage and high > WIDE else "")


def thick_objects(evidence: Evidence) -> Iterator[Bounds]:
    if (share := evidence.totals.thick_share) > SLIGHT and not evidence.specimen.source.merged:
        option = "fibre_types" if evidence.specimen.kinds else "fibre_diameter"
        remedy = f"If they are a reinforcing bar or a clump, give {option} or exclude to leave them out."
        warning = (
            f"{share:.0%} of the volume lies in objects over {THICKER} times as thick as the fibres, and counts as "
            f"fibre. {remedy}"
        )
        if not evidence.specimen.kinds:
            warning += " If they are fibres of another kind, give fibre_types."
        yield Bounds(("volume",), short_by(share), 1, remedy, warning)


def data_sheet(evidence: Evidence) -> Iterator[Bounds]:
    """Where the scan disagrees with it, either may be right."""
    specimen, sheet, unit = evidence.specimen, evidence.specimen.source.sheet, evidence.specimen.frame.unit

    def disagreement(measure: str, option: str, given: float, measured: float, low: float, high: float) -> Bounds:
        option = f"its {option.removeprefix('fibre_')} in fibre_types" if specimen.fibre_type else option
        remedy = f"Check {option} and its unit, and the scan's voxel size."
        warning = (
            f"The scan disagrees with the data sheet: {option} is {number(given)} {unit}, and the fibres "
            f"measure {number(measured)} {unit}. {remedy}"
        )
        return Bounds((measure,), min(low, 1), max(high, 1), remedy, warning)

    if (given := sheet.diameter) and (measured := specimen.thickness):
        low, high = _true_thickness(specimen)
        if not low * (1 - _DISAGREES) <= given / measured <= high * (1 + _DISAGREES):
            low, high = ((factor * measured / given) ** 2 for factor in (low, high))
            yield disagreement("volume", "fibre_diameter", given, measured, low, high)
    if (given := sheet.length) and specimen.faces.lengths:
        measured = specimen.faces.lengths.median * specimen.faces.bent
        if abs(measured - given) > _DISAGREES * given + 2 * specimen.source.resolution:
            yield disagreement("count", "fibre_length", given, measured, given / measured, given / measured)
