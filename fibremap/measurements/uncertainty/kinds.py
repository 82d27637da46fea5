"""The uncertainty of a mix with several kinds of fibre."""

from collections.abc import Iterator

import numpy as np

from fibremap.measurements.uncertainty import sizes
from fibremap.measurements.uncertainty.component import MEASURES, SLIGHT, WIDE, Bounds, Evidence, short_by
from fibremap.summary.formatting import number
from ingestion.fibres import fibre_sizes, fibre_types
from ingestion.fibres.chunked import OTHER_TYPE, TYPE


def under_one_sheet(evidence: Evidence) -> Iterator[Bounds]:
    specimen, sheet = evidence.specimen, evidence.specimen.source.sheet
    if not specimen.kinds or sheet.types:
        return
    if not (sheet.diameter or sheet.length):
        yield Bounds((), 1, 1, warning=fibre_types.both_count(*specimen.kinds, specimen.frame.unit))
        return
    remedy = "Add the other kind to fibre_types." if specimen.fibre_type else fibre_types.GIVE_TYPES
    warning = (
        f"There are two kinds of fibre, which look {' and '.join(map(number, specimen.kinds))} {specimen.frame.unit} "
        f"thick. One data sheet cannot fit both, so the dosage and the count cannot be trusted. {remedy}"
    )
    known = (diameters := fibre_sizes.diameters(specimen.sample)) > 0
    lengths = np.nan_to_num(specimen.sample["length"][known])
    factor = float(np.average(diameters[known] ** 2, weights=lengths)) / (sheet.diameter or specimen.thickness) ** 2
    affects = tuple(name for name, so in (("volume", sheet.diameter), ("count", sheet.length)) if so)
    yield Bounds(affects, min(factor, 1 / factor), max(factor, 1 / factor), remedy, warning)


def uncertain_type(evidence: Evidence) -> Iterator[Bounds]:
    lost, gained = evidence.specimen.uncertain_type
    if max(lost, gained) > SLIGHT:
        remedy = "Give a table with a column of types."
        warning = (
            "Many fibres fit another type as well as this one, as cut pieces of the same thickness do. So there may be "
            f"from {lost:.0%} less of it to {gained:.0%} more. {remedy}"
        )
        yield Bounds(MEASURES, short_by(lost), 1 + gained, remedy, warning if 1 + max(lost, gained) > WIDE else "")


def of_the_types(evidence: Evidence) -> Iterator[Bounds]:
    """What is uncertain about each type's size, and about which type a fibre is, goes into the whole's volume."""
    low = high = 1.0
    for own in evidence.types if evidence.totals.volume else ():
        share = own.totals.volume / evidence.totals.volume
        for bounds in (*sizes.hooks(own), *sizes.data_sheet(own), *under_one_sheet(own)):
            if "volume" in bounds.affects:
                low, high = low * (1 + share * (bounds.low - 1)), high * (1 + share * (bounds.high - 1))
    if evidence.types and evidence.specimen.source.sheet.sets_volume:
        sample, types = evidence.specimen.sample, evidence.specimen.source.sheet.types
        unsure = np.isfinite(sample[OTHER_TYPE])
        stated, other = (fibre_types.stated(types, "diameter", sample[name][unsure]) for name in (TYPE, OTHER_TYPE))
        change = np.nan_to_num(sample["volume"][unsure] * ((other / stated) ** 2 - 1)) / np.nansum(sample["volume"])
        low, high = low * (1 + change[change < 0].sum()), high * (1 + change[change > 0].sum())
    if low < high:
        yield Bounds(("volume",), low, high, "Check each type's diameter and length in fibre_types.")
