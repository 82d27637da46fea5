"""What a sample of the fibres shows of a specimen's faces: which are sawn or moulded, and how long whole fibres are."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fibremap.specimen import cuts
from fibremap.specimen.fibre_set import FibreSet
from fibremap.specimen.lengths import LengthDistribution
from fibremap.specimen.moulds import Mould
from fibremap.specimen.outline.found import Outline
from fibremap.specimen.scan_edge import ScanEdge
from kdecore import checks
from kdecore.arrays import Array
from kdecore.patterns.hashing import uniform
from kdecore.windows import Window

_PROBES, _CLEAR, _LEAST_DEEP = 5000, 4, 0.05
_DEPTHS = (0.08, 0.2)
"""Where no length is known, crowding is looked for within these shares of the window's least size."""
_SHALLOW, _MOST_FRAGMENTS = 1.2, 0.8
"""Fragments lie deeper than that too, which makes their share this many times larger, up to this."""
_CORE = 0.35
"""The depth of the middle, as a share of the window's least size."""
_MOST_BENT = 1.15


@dataclass(frozen=True)
class Faces:
    saw: cuts.Saw | None = None
    rule: cuts.AssociatedPointRule | None = None
    """None if the specimen is not sawn, or the fibres' length is not known."""
    lengths: LengthDistribution | None = None
    """As measured."""
    mould: Mould | None = None
    """On the map's axes."""
    fragments: float = 0.0
    """Where only centres are known: the share of them that crowd the surface, as those of cut fibres would."""
    bent: float = 1.0
    """Where only straight lines are known: the data sheet's length over theirs, if hooks or bends explain that."""
    maybe_cut: float = 0.0
    """Where it is not clear whether the specimen is sawn: the share of the count that would then be too much."""


def examined(fibres: FibreSet, outline: Outline, on_map: Window) -> Faces:
    window, sample, source = outline.shape, fibres.sample, fibres.source
    if source.merged or window.ndim != fibres.fibres.d:
        return Faces()
    inside = window.contains(sample["centres"])
    if "length" not in sample:
        if source.voxels or window.ndim < 3:
            return Faces()
        return Faces(fragments=_crowding(window, sample["centres"][inside], np.multiply(_DEPTHS, window.size.min())))
    measured, stated = sample["length"][inside], source.sheet.length
    if not (measured > 0).any():
        return Faces()
    none_cut = np.zeros((len(measured), 2), bool)
    if source.lengths_assumed or not fibres.has_ends:
        if source.voxels:  # pores, grains or sections
            return Faces()
        length = float(np.nanmean(measured))
        if fragments := _crowding(window, sample["centres"][inside], [length / 2]):
            return Faces(fragments=fragments)
        lengths = None if source.lengths_assumed else LengthDistribution.of(measured, none_cut)
        return Faces(lengths=lengths, mould=Mould.presumed_for(on_map, length))

    reach = cuts.reach_of(float(np.nanmedian(measured)), fibres.thickness, max(source.resolution, outline.roughness))
    ends = sample["ends"]
    evidence = cuts.SawEvidence.of(window, ends[inside], reach)
    cut_by = window if evidence.is_clear else ScanEdge.of(fibres, ends[inside], reach)
    saw = cuts.Saw(cut_by, reach) if cut_by else None
    cut, followed = saw.cut(ends[inside], measured) if saw else (none_cut, measured)
    lengths, rule = LengthDistribution.of(followed, cut), None
    if saw and (whole := LengthDistribution.all_of(stated) if stated and not lengths else lengths):
        rule = cuts.AssociatedPointRule.of(whole, sample.get("diameter", 0 * inside)[inside][~cut.any(axis=1)])
    projected = ends.reshape(len(ends), 2, -1)[..., fibres.frame.columns].reshape(len(ends), -1)
    filled = outline.filled if on_map.ndim == window.ndim else None
    bent = stated / lengths.median if stated and lengths and fibres.is_straightened else 1.0
    return Faces(
        saw,
        rule,
        lengths,
        Mould.of(on_map, projected, reach, filled, is_sawn=evidence.is_clear) if lengths else None,
        bent=float(bent) if 1 < bent < _MOST_BENT else 1.0,
        maybe_cut=evidence.surplus if evidence.is_suspect and not saw else 0.0,
    )


def _crowding(window: Window, centres: Array, depths: Iterable[float]) -> float:
    """At most, the share of centres that crowd within one of `depths` of the surface, all round; 0 unless clear."""
    probes = uniform(0, window.ndim * _PROBES).reshape(-1, window.ndim) * window.size + window.bounds[0]
    probes, centres = probes[window.contains(probes)], centres[:: len(centres) // _PROBES + 1]
    if min(len(probes), len(centres)) < checks.FEWEST:
        return 0.0
    middle, found = np.mean(window.bounds, axis=0), 0.0
    halves = [np.hstack([points > middle, points < middle]) for points in (probes, centres)]
    for depth in depths:
        room, near_face = (cuts.near_surface(window, points, depth) for points in (probes, centres))
        fair, deep = 1 - room.mean(), 1 - near_face.mean()
        noise = np.sqrt(fair * (1 - fair) * (1 / len(centres) + 1 / len(probes)))
        all_round = ((halves[1] & near_face[:, None]).mean(axis=0) > (halves[0] & room[:, None]).mean(axis=0)).all()
        if all_round and fair > _LEAST_DEEP and fair - deep > _CLEAR * noise:
            found = max(found, min(_SHALLOW * (1 - (deep - 2 * noise) / fair), _MOST_FRAGMENTS))
    if not found:
        return 0.0
    # Fragments do not leave the middle empty. A hollow does.
    core = [1 - cuts.near_surface(window, points, _CORE * window.size.min()).mean() for points in (probes, centres)]
    return float(found) if core[1] >= (1 - _MOST_FRAGMENTS) * core[0] else 0.0
