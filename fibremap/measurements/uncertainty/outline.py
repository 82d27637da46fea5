"""The uncertainty of the specimen's own volume."""

from collections.abc import Iterator

from fibremap.measurements.uncertainty.component import MEASURES, Bounds, Evidence, short_by

_SMOOTHED = 1.5
"""A hollow is up to this many times what the smooth map shows as empty."""


def volume(evidence: Evidence) -> Iterator[Bounds]:
    smaller, larger = evidence.specimen.outline.volume_uncertainty
    if smaller or larger:
        yield Bounds(MEASURES, 1 / (1 + larger), 1 + smaller, "Give the specimen's outline (--window).")


def empty_part(evidence: Evidence) -> Iterator[Bounds]:
    if share := evidence.empty_share:
        yield Bounds(
            MEASURES, 1, 1 / short_by(_SMOOTHED * share), "If the empty part is air, give the outline (--window)."
        )
