"""The uncertainty of counting fibres that the specimen's surface has cut."""

from collections.abc import Iterator

import numpy as np

from fibremap.measurements.uncertainty.component import UNBOUNDED, WIDE, Bounds, Evidence, short_by

_RULE = 0.02
_FRAGMENTS = 2
"""The most pieces that a fibre leaves, on average."""
_NO_COUNT = "Give fibre_length, or map the length or the volume."
_UNSEEN_CUTS = 2
"""Where too few ends show a saw, they understate the surplus of fragments by up to this factor."""


def in_flat_outline(evidence: Evidence) -> Iterator[Bounds]:
    specimen = evidence.specimen
    if specimen.has_ends and specimen.outline.shape.ndim < specimen.fibres.d and not specimen.source.sheet.length:
        remedy = "Give the specimen's outline (--window) in 3D."
        warning = (
            "With a 2D outline, each fragment of a cut fibre counts as a fibre. If the specimen is sawn, the count is "
            f"too high. {remedy}"
        )
        yield Bounds(("count",), 1 / _FRAGMENTS, 1, remedy, warning if evidence.measure == "count" else "")


def slivers(evidence: Evidence) -> Iterator[Bounds]:
    """A fibre that the surface splits lengthwise counts at its full length."""
    specimen, saw = evidence.specimen, evidence.specimen.faces.saw
    if (voxels := specimen.source.voxels) and (saw or specimen.is_section):
        along = (
            np.sqrt(1 - np.nanmean(specimen.sample["direction"] ** 2, axis=0)) if saw and specimen.fibres.d == 3 else 1
        )
        share = specimen.thickness * float((along / np.multiply(voxels.shape[::-1], voxels.scaling.factor)).sum())
        yield Bounds(
            evidence.on_count if specimen.is_section else evidence.on_length,
            1 / (1 + share),
            1,
            "Scan a larger region.",
        )


def counting_rule(evidence: Evidence) -> Iterator[Bounds]:
    faces = evidence.specimen.faces
    if faces.rule:
        factor = 1 + _RULE + faces.rule.lengths.unseen
        yield Bounds.either_way(evidence.on_count, factor, "Give fibre_length, or saw a larger specimen.")
    elif faces.saw:
        yield Bounds(evidence.on_count, 1 / UNBOUNDED, 1, _NO_COUNT)


def maybe_cut(evidence: Evidence) -> Iterator[Bounds]:
    if (share := _UNSEEN_CUTS * evidence.specimen.faces.maybe_cut) and evidence.on_count:
        warning = (
            "Many fibres end at the surface, but too few to be sure that the specimen is sawn. If it is, the count is "
            f"up to {share:.0%} too high. {_NO_COUNT}"
        )
        yield Bounds(evidence.on_count, short_by(share), 1, _NO_COUNT, warning if short_by(share) * WIDE < 1 else "")


def crowding_centres(evidence: Evidence) -> Iterator[Bounds]:
    if share := evidence.specimen.faces.fragments:
        assumed = evidence.on_length if evidence.specimen.source.lengths_assumed else ()
        remedy = "Export both ends of each fibre."
        warning = (
            "The centres crowd the surface, as those of cut fibres do. Each counts as a whole fibre, which makes up "
            f"to {share:.0%} of the count. {remedy}"
        )
        yield Bounds((*evidence.on_count, *assumed), short_by(share), 1, remedy, warning)
