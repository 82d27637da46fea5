"""The map of where two sides of one shape differ."""

from dataclasses import dataclass

import numpy as np

from fibremap.comparison import keys
from fibremap.comparison.sides import Sides
from fibremap.defects.zones import contrast
from fibremap.defects.zones.contrast import Contrast
from fibremap.store import counts
from fibremap.store.grid import Grid
from fibremap.store.stored_result import StoredResult
from fibremap.summary.formatting import by
from kdecore.arrays import Array
from kdecore.lattices.levels import COARSEST, WINDOW
from kdecore.patterns.coarse import Coarse
from kdecore.windows import Window

SHARE = 0.5
"""Of all false alarms, that which the map may raise."""
_SAME_SIZE, _SAME_SHAPE = 1.05, 0.9
"""The most that sides may differ, as a factor; and the least share of two windows that both cover."""
_GRID = {2: 256, 3: 96}


@dataclass(frozen=True)
class DifferenceMap:
    """On a grid over the first specimen."""

    measure: str
    grid: Grid
    ratios: list[Array]
    """Each side's intensity over its mean; NaN outside the window."""
    width: float
    """The kernel's half-width."""
    labels: Array
    zones: list[keys.DifferenceZone]


def map_of(sides: Sides, alpha: float) -> DifferenceMap | str:
    """Or the reason why there is none."""
    every = [*sides[0], *sides[1]]
    window, summary = every[0].window, every[0].summary
    sizes = np.array([result.window.size for result in every])
    if (odd := abs(np.log(sizes / window.size)).max(axis=1)).max() > np.log(_SAME_SIZE):
        other = every[odd.argmax()]
        return (
            f"The specimens differ in shape or position: {summary['name']} measures {by(window.size)} "
            f"{summary['unit']}, and {other.summary['name']} {by(other.window.size)}. "
            "If they are alike, give their outline (--window)."
        )
    # Long fibres are counted along their length, as for a specimen's own zones.
    measure = "length" if all("counts/length" in result.root for result in every) else summary["measure"]
    coarse = [found for result in every if (found := counts.read(result, measure))]
    if len(coarse) < len(every):
        return "A store from an earlier release lacks the counts for it. Map that specimen again."
    if other_shape := _unlike(every, coarse):
        return f"{summary['name']} and {other_shape.summary['name']} are of one size, but not of one shape."
    cut = len(sides[0])
    both = Contrast.of(coarse[:cut], coarse[cut:], window.size[::-1], SHARE)
    zones, labels = both.zones(alpha)
    grid = Grid.over(window, summary["axes"], summary["unit"], 1, grid=_GRID[window.ndim], cell=None)
    at, inside, width = window.scaled_axes(grid.centres()), window.inside(grid.centres()), both.shown(zones)
    nearest = np.ix_(*(np.rint(x * cells).astype(int) for x, cells in zip(at, both.test.level, strict=True)))
    return DifferenceMap(
        measure,
        grid,
        [np.where(inside, ratio, np.nan) for ratio in both.ratios(at, width)],
        width,
        labels[nearest] * inside,
        [_zone(window, number, zone) for number, zone in enumerate(zones, 1)],
    )


def _unlike(results: list[StoredResult], coarse: list[Coarse]) -> StoredResult | None:
    first, *others = (each.on((COARSEST,) * len(each.level)).binned[WINDOW] for each in coarse)
    for result, other in zip(results[1:], others, strict=True):
        if np.minimum(first, other).sum() < _SAME_SHAPE * np.maximum(first, other).sum():
            return result
    return None


def _zone(window: Window, number: int, zone: contrast.DifferingRegion) -> keys.DifferenceZone:
    a, b = zone.ratios
    return {
        "id": number,
        "kind": "rich" if b > a else "poor",
        "centre": window.placed(zone.centre),
        "extent": [window.placed(zone.lo), window.placed(zone.hi)],
        "volume": zone.share * float(window.volume),
        "a": a,
        "b": b,
        "p_value": zone.p_value,
    }
