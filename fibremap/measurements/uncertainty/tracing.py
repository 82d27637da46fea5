"""The uncertainty of finding fibres in voxels."""

from collections.abc import Iterator

import numpy as np

from fibremap.measurements.uncertainty.component import MEASURES, SLIGHT, UNBOUNDED, WIDE, Bounds, Evidence
from ingestion.fibres import fibre_sizes, geometry
from ingestion.source import GreySource, MaskSource, TracedSource

_IN_MASK = {"length": (0.025, 0.03), "count": (0.03, 0.06)}
"""The error of traces in a mask: where no fibre touches another, and what is added where all do."""
_THIN, _THIN_ERROR = 2.2, 0.05
"""What is added for each voxel that fibres are thinner than this, and for the count twice that."""
_IN_GREY = {"length": 0.012, "count": 0.05}
_TIPS, _CORNERS, _BENT = 0.3, 0.75, 1.01
"""In thicknesses of a fibre: the error at its tips, and what a trace loses as it cuts the corners of hooks. Fibres may
have hooks if they are this many times as long as the lines between their ends."""
_THICKER, _HIDDEN = 1.15, 1.3
"""A trace that is this many times as thick as most may hide so many more fibres."""
_CLEAR, _NOISY = 8, 0.08
"""Under this contrast-to-noise ratio, this is added for each time that the noise is greater; for the count, twice."""
_PIECES = 10
"""Noise breaks traces, so the count may be too high by this many times that."""
_DARK = 0.12
"""Dark fibres are lost where they meet air, and broken there, by up to this share."""
_CLIPPED, _FEW = 1.12, 1.5
_MISSED = 2.3
"""A trace also explains the near side of a fibre beside it, so the share that is explained is raised to this power."""
_TWICE = 2.2
"""The most traces along a flat fibre, on average."""
_MERGED = {"length": 1.3, "count": 2.0}
"""The factor, either way, where tracing cannot be trusted."""
_LABELLED = 0.02
_BROKEN, _WHOLE = 25, 0.004
"""The excess of the count for each share of the traces that runs through gaps, beyond this share."""
_DIRECTIONS = 0.01
"""The error of an orientation factor."""
_PORES, _BAR, _OFF_AXIS = (0.85, 1.2), 1.16, 1.6
"""The true porosity over that found; the factor by which a bar widens that either way; and the most, off the axis."""
_SHARP, _BLURRED = 1.2, 0.3
"""Each voxel of blur beyond the first adds the second to that."""
_CLEARER = "Scan with less noise or smaller voxels."
_FINER = "Scan with smaller voxels, or give a volume with a label for each fibre."
_ONE_LENGTH = "Give fibre_length, if the fibres are of one length."


def merged_fibres(evidence: Evidence) -> Iterator[Bounds]:
    if isinstance(source := evidence.specimen.source, MaskSource) and source.merged:
        traced = source.separated and evidence.specimen.fibres.d == 3
        for affects, name in ((evidence.on_length, "length"), (evidence.on_count, "count")):
            yield Bounds.either_way(affects, _MERGED[name], _FINER) if traced else Bounds(affects, 1, UNBOUNDED, _FINER)


def grey_scan(evidence: Evidence) -> Iterator[Bounds]:
    if isinstance(source := evidence.specimen.source, GreySource):
        noisy = _NOISY * max(_CLEAR / source.contrast_to_noise - 1, 0)
        yield Bounds.either_way(
            _besides_count(evidence), 1 + _IN_GREY["length"] + _TIPS * _stoutness(evidence) + noisy, _CLEARER
        )
        yield Bounds.either_way(evidence.on_count, 1 + _IN_GREY["count"] + 2 * noisy, _ONE_LENGTH)
        yield Bounds(evidence.on_count, 1 / (1 + _PIECES * noisy), 1, "Give fibre_length, or map the length.")


def hook_corners(evidence: Evidence) -> Iterator[Bounds]:
    specimen = evidence.specimen
    if isinstance(source := specimen.source, TracedSource) and source.separated and specimen.has_ends:
        chords = geometry.chords(specimen.sample["ends"])
        if specimen.sample["length"][chords > 0].sum() > _BENT * chords[chords > 0].sum():
            affects = _besides_count(evidence) if isinstance(source, GreySource) else evidence.on_length
            yield Bounds(affects, 1, 1 + _CORNERS * _stoutness(evidence), "Scan with smaller voxels.")


def side_by_side(evidence: Evidence) -> Iterator[Bounds]:
    """Fibres that touch all along are traced as one, which looks thicker than the rest."""
    specimen, source = evidence.specimen, evidence.specimen.source
    if isinstance(source, GreySource) and specimen.has_ends and not (specimen.kinds or evidence.types):
        lengths = np.nan_to_num(specimen.sample["length"])
        share = lengths[fibre_sizes.diameters(specimen.sample) > _THICKER * specimen.thickness].sum() / lengths.sum()
        if share > SLIGHT:
            yield Bounds(MEASURES, 1, 1 + _HIDDEN * share, "Scan with smaller voxels.")


def _stoutness(evidence: Evidence) -> float:
    """The traces' thickness over their mean length. A section has none."""
    specimen = evidence.specimen
    return specimen.thickness / float(np.nanmean(specimen.sample["length"])) if specimen.has_ends else 0.0


def _besides_count(evidence: Evidence) -> tuple[str, ...]:
    """In a grey scan, the volume always rests on the traces."""
    return tuple(name for name in MEASURES if name not in evidence.on_count)


def few_fibres(evidence: Evidence) -> Iterator[Bounds]:
    """The errors of single traces do not even out."""
    if evidence.is_few:
        yield Bounds.either_way(MEASURES, _FEW, "Scan a larger specimen, and give fibre_length.")


def dark_fibres(evidence: Evidence) -> Iterator[Bounds]:
    if isinstance(source := evidence.specimen.source, GreySource) and source.fibres_are_light:
        yield Bounds(_besides_count(evidence), 1, 1 + _DARK, _CLEARER)
        yield Bounds(evidence.on_count, 1 / (1 + _DARK), 1, _CLEARER)


def clipped(evidence: Evidence) -> Iterator[Bounds]:
    """A fibre with a flat top may be traced twice, or as one with its neighbour."""
    if isinstance(source := evidence.specimen.source, GreySource) and source.clipped:
        yield Bounds.either_way(MEASURES, _CLIPPED, "Export the scan with its whole range of grey values.")


def misjudged_axis(evidence: Evidence) -> Iterator[Bounds]:
    """A thin fibre becomes a ring, which may be traced twice."""
    if isinstance(source := evidence.specimen.source, GreySource) and source.off_axis and not source.flat:
        yield Bounds(MEASURES, 1 / _TWICE, 1, "Check the centre of rotation, and reconstruct again.")


def flat_fibres(evidence: Evidence) -> Iterator[Bounds]:
    if isinstance(source := evidence.specimen.source, GreySource) and source.flat:
        yield Bounds(MEASURES, 1 / _TWICE, 1, "Give threshold, and map the volume.")


def unexplained(evidence: Evidence) -> Iterator[Bounds]:
    if isinstance(source := evidence.specimen.source, GreySource):
        share = source.explained_share**_MISSED
        # A slanting fibre's section is not explained either, and may count twice.
        yield Bounds(MEASURES, share if evidence.specimen.is_section else 1, 1 / share, _CLEARER)


def mask(evidence: Evidence) -> Iterator[Bounds]:
    if isinstance(source := evidence.specimen.source, MaskSource) and source.separated and not source.merged:
        thin, touching = _THIN_ERROR * max(_THIN - source.thickness, 0), source.touching_share or 0
        length, count = (1 + alone + crowded * touching for alone, crowded in _IN_MASK.values())
        yield Bounds.either_way(evidence.on_length, length + thin, _FINER)
        yield Bounds.either_way(evidence.on_count, count + 2 * thin, _ONE_LENGTH)


def labels(evidence: Evidence) -> Iterator[Bounds]:
    """Or from the connected pieces of a mask."""
    source = evidence.specimen.source
    if source.voxels and not (source.merged or (isinstance(source, TracedSource) and source.separated)):
        yield Bounds.either_way(evidence.on_length, 1 + _LABELLED, _FINER)


def gaps(evidence: Evidence) -> Iterator[Bounds]:
    source = evidence.specimen.source
    if isinstance(source, TracedSource) and (broken := _BROKEN * ((source.bridged_share or 0) - _WHOLE)) > 0:
        remedy = _CLEARER if isinstance(source, GreySource) else "Lower the threshold, or scan with smaller voxels."
        warning = (
            "The scan's fibres are broken. Many gaps were mended, but the count may be too high and the lengths too "
            f"short. {remedy}"
        )
        yield Bounds(evidence.on_count, 1 / (1 + broken), 1, remedy, warning if 1 + broken > WIDE else "")
        yield Bounds(evidence.on_length, 1, 1 + broken / 4, remedy)


def directions(evidence: Evidence) -> Iterator[Bounds]:
    if evidence.specimen.source.voxels and evidence.specimen.window.ndim == 3:
        yield Bounds(("orientation",), -_DIRECTIONS, _DIRECTIONS)


def pores(evidence: Evidence) -> Iterator[Bounds]:
    """Fibres hide a part of the pores that they touch. The bright streaks of a bar hide more, and its dark ones add."""
    if isinstance(source := evidence.specimen.source, GreySource) and source.voxels:
        (low, high), bar = _PORES, _BAR if source.too_thick else 1
        blurred = max(high + _BLURRED * max(source.blur - _SHARP, 0), _OFF_AXIS if source.off_axis else 1)
        yield Bounds(("porosity",), low / bar, blurred * bar)
