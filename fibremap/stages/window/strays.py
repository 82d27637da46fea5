"""Whether a few fibres that lie apart from the rest have stretched an outline that was found from the fibres."""

from dataclasses import replace

import numpy as np

from fibremap.specimen.fibre_set import FibreSet
from fibremap.specimen.outline import fitting
from fibremap.specimen.outline.found import Outline
from fibremap.summary.formatting import span
from ingestion.source import GreySource
from kdecore.arrays import Array

_BULK, _FAR, _ENOUGH = (0.005, 0.995), 0.5, 200
"""A group of strays lies beyond these quantiles by this share of their distance, in a sample of at least this many."""
_APART = {3: 3.5, 10: 2.5}
"""A stray is this many times as far from its third or its tenth neighbour as most fibres are."""
_CLUMP = 0.05
"""So is a separate group with under this share of the fibres, unless such groups hold twice that."""
_STRETCH, _BY_CHANCE, _EACH = 0.02, 8, 15
"""Strays matter if they add this share of the volume, what falls to so many fibres, and to so many for each stray.
Fibres that lie more densely than that are the thin part of an uneven specimen."""
_UNSEEN = 2
"""Strays near the specimen are not told from its fibres, so all may add this many times what is seen."""
_FEWER, _COUNTLESS = 11, 10**9


def beyond_sample(shape: fitting.Shape, reach: Array, sample: Array, times: float) -> float:
    """The factor by which fibres that are not in the sample enlarge a shape, beyond what thinning out explains.

    All fibres have that `reach`, and are so many `times` the sample.
    """
    if times <= 1 or len(sample) < _ENOUGH:
        return 1.0
    reaches = fitting.reach(shape, sample[::_FEWER]), fitting.reach(shape, sample), reach
    fewer, sampled, whole = (shape.window(each, _COUNTLESS).volume for each in reaches)
    return float(whole / sampled / (sampled / fewer) ** (np.log(times) / np.log(_FEWER)))


def noted(outline: Outline, fibre_set: FibreSet, columns: list[int], unsampled: float | None) -> Outline:
    """With a warning, and the volume that they add in its uncertainty.

    `unsampled` is from `beyond_sample`, or None if the fibres have not shaped the outline.
    """
    if unsampled is None or isinstance(fibre_set.source, GreySource):
        return outline
    centres = fibre_set.sample["centres"][:, columns]
    points = fibre_set.sample["ends"].reshape(len(centres), 2, -1)[..., columns] if fibre_set.has_ends else centres
    bulk = np.quantile(centres, _BULK, axis=0, method="nearest")
    whole = np.array([fibre_set.fibres.lo, fibre_set.fibres.hi])[:, columns]
    strays = _lone(centres)
    if len(centres) >= _ENOUGH:
        strays |= (abs(centres - bulk.mean(axis=0)) > (0.5 + _FAR) * np.ptp(bulk, axis=0)).any(axis=1)
    growth, outer = _growth(points, strays)
    stretch = max(unsampled, 1) * growth - 1
    if not stretch > _STRETCH + (_BY_CHANCE + _EACH * outer) / len(centres):
        return outline
    rest, unit = centres[~strays], fibre_set.frame.unit
    warning = (
        f"A few fibres lie far from the rest, and make the outline {stretch:.0%} larger or more: the rest are within "
        f"{span(rest.min(axis=0), rest.max(axis=0))} {unit}, and all within {span(*whole)}. If they are strays, the "
        "mean is too low: remove them, or give the outline (--window)."
    )
    smaller, larger = outline.volume_uncertainty
    return replace(
        outline, warnings=[warning, *outline.warnings], volume_uncertainty=(smaller + _UNSEEN * stretch, larger)
    )


def _lone(centres: Array) -> Array:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    distinct, which = np.unique(centres, axis=0, return_inverse=True)
    if len(distinct) <= max(_APART):
        return np.zeros(len(centres), bool)
    gaps, neighbours = KDTree(distinct).query(distinct, max(_APART) + 1)
    far = np.median(gaps[:, list(_APART)], axis=0) * list(_APART.values())
    rows, ranks = np.nonzero(gaps <= far.max())
    links = coo_array((np.ones(len(rows), bool), (rows, neighbours[rows, ranks])), (len(distinct),) * 2)
    groups = connected_components(links, directed=False)[1]
    shares = (np.bincount(groups) / len(distinct))[groups]
    in_a_clump = (shares < _CLUMP) & ((shares < _CLUMP).mean() < 2 * _CLUMP)
    return np.asarray(((gaps[:, list(_APART)] > far).any(axis=1) | in_a_clump)[which])


def _growth(points: Array, strays: Array) -> tuple[float, int]:
    """The factor by which the strays enlarge the convex hull of the rest, and how many lie outside that."""
    from scipy.spatial import ConvexHull, QhullError

    d = points.shape[-1]
    try:
        rest = ConvexHull(points[~strays].reshape(-1, d)) if strays.any() else None
    except (QhullError, ValueError):  # the rest are flat
        rest = None
    if rest is None:
        return 1.0, 0
    own = points[strays].reshape(strays.sum(), -1, d)
    is_outer = (own @ rest.equations[:, :-1].T + rest.equations[:, -1] > 0).any(axis=(1, 2))
    whole = ConvexHull(np.vstack([rest.points[rest.vertices], own.reshape(-1, d)]))
    return float(whole.volume / rest.volume), int(is_outer.sum())
