"""What a sample of the fibres shows of the surface: its cuts, the whole fibres' lengths, and its mould."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fibremap.specimen import cuts
from fibremap.specimen.lengths import LengthDistribution
from fibremap.specimen.moulds import Mould
from fibremap.stages.read import ReadFibres
from fibremap.stages.window.find import Located
from fibremap.summary import keys
from kdecore import checks
from kdecore.arrays import Array
from kdecore.patterns.hashing import uniform
from kdecore.windows import Voxels, Window

_QUANTILES = (5, 25, 50, 75, 95)
_BINS, _SHOWN = 30, 0.999
_OUTLINE_STEPS = 2
"""An outline is found no better than a scan with voxels this many times its own would show it."""
_PROBES, _CLEAR, _LEAST_DEEP = 5000, 4, 0.05
_DEPTHS = (0.08, 0.2)
"""Where no length is known, crowding is looked for within these shares of the window's least size."""
_SHALLOW, _MOST_FRAGMENTS = 1.2, 0.8
"""Fragments lie deeper than that too, which makes their share this many times larger, up to this."""
_CORE = 0.35
"""The depth of the middle, as a share of the window's least size."""
_MOST_BENT = 1.15


@dataclass(frozen=True)
class Surface:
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


def surveyed(read: ReadFibres, located: Located) -> Surface:
    window, sample, scan = located.specimen, read.sample, read.recognised
    if scan.get("merged") or window.ndim != read.fibres.d:
        return Surface()
    inside = window.contains(sample["centres"])
    if "length" not in sample:
        if "shape" in scan or window.ndim < 3:
            return Surface()
        return Surface(fragments=_crowding(window, sample["centres"][inside], np.multiply(_DEPTHS, window.size.min())))
    seen, known = sample["length"][inside], scan.get("fibre_length")
    if not (seen > 0).any():
        return Surface()
    measured, none_cut = not scan.get("lengths_assumed"), np.zeros((len(seen), 2), bool)
    if not (read.has_ends and measured):
        if "shape" in scan:  # pores, grains or sections
            return Surface()
        length = float(np.nanmean(seen))
        fragments = _crowding(window, sample["centres"][inside], [length / 2])
        if fragments:
            return Surface(fragments=fragments)
        return Surface(
            lengths=LengthDistribution.of(seen, none_cut) if measured else None,
            mould=Mould.unseen(located.window, length),
        )

    rough = float(window.spacing.max()) if isinstance(window, Voxels) else 0.0
    shape = located.figures["window"]
    rough *= _OUTLINE_STEPS if shape["auto"] and not shape.get("from_air") else 1 / 2
    reach, ends = cuts.reach_of(float(np.nanmedian(seen)), read.thickness, max(read.voxel, rough)), sample["ends"]
    signs = cuts.SawEvidence.of(window, ends[inside], reach)
    saw = cuts.Saw(window, reach) if signs.are_clear else None
    cut, seen = saw.cut(ends[inside], seen) if saw else (none_cut, seen)
    lengths, rule = LengthDistribution.of(seen, cut), None
    if saw and (whole := LengthDistribution.all_of(known) if known and not lengths else lengths):
        rule = cuts.AssociatedPointRule.of(whole, sample.get("diameter", 0 * inside)[inside][~cut.any(axis=1)])
    on_map = ends.reshape(len(ends), 2, -1)[..., read.columns].reshape(len(ends), -1)
    bent = known / lengths.median if known and lengths and read.is_straightened else 1.0
    return Surface(
        saw,
        rule,
        lengths,
        Mould.of(located.window, on_map, reach) if lengths else None,
        bent=float(bent) if 1 < bent < _MOST_BENT else 1.0,
        maybe_cut=signs.doubt,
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
        room, seen = (cuts.near_surface(window, points, depth) for points in (probes, centres))
        fair, deep = 1 - room.mean(), 1 - seen.mean()
        noise = np.sqrt(fair * (1 - fair) * (1 / len(centres) + 1 / len(probes)))
        all_round = ((halves[1] & seen[:, None]).mean(axis=0) > (halves[0] & room[:, None]).mean(axis=0)).all()
        if all_round and fair > _LEAST_DEEP and fair - deep > _CLEAR * noise:
            found = max(found, min(_SHALLOW * (1 - (deep - 2 * noise) / fair), _MOST_FRAGMENTS))
    if not found:
        return 0.0
    # Fragments do not leave the middle empty. A hollow does.
    core = [1 - cuts.near_surface(window, points, _CORE * window.size.min()).mean() for points in (probes, centres)]
    return float(found) if core[1] >= (1 - _MOST_FRAGMENTS) * core[0] else 0.0


def described(lengths: LengthDistribution) -> keys.Lengths:
    edges = np.linspace(0, 1.1 * lengths.quantiles(np.array(_SHOWN)), _BINS + 1)
    return {
        "mean": lengths.mean,
        "weighted_mean": lengths.weighted_mean,
        "quantiles": dict(
            zip(map(str, _QUANTILES), lengths.quantiles(np.divide(_QUANTILES, 100)).tolist(), strict=True)
        ),
        "unseen_share": lengths.unseen,
        "edges": edges.tolist(),
        "shares": np.histogram(np.minimum(lengths.values, edges[-1]), edges, weights=lengths.shares)[0].tolist(),
    }
