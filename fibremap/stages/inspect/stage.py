"""Test the counts for zones, and measure the specimen as a whole."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammainc, ndtri

from fibremap.defects import profiles
from fibremap.defects.profiles import SlabCounts
from fibremap.defects.walls import depth_profile
from fibremap.defects.zones import local_limit, zone_search
from fibremap.defects.zones.scan_statistic import ScanStatistic
from fibremap.job.context import Job
from fibremap.quality import intervals
from fibremap.quality.specification import Spec
from fibremap.stages.binning import Binned
from fibremap.stages.inspect import labels, planes
from fibremap.stages.margins import Margins
from fibremap.stages.read import ReadFibres
from fibremap.stages.weigh.stage import Weighed, along_centre_lines
from fibremap.stages.window.find import Located
from fibremap.stages.window.pores import Pores, Porous
from fibremap.store import counts
from fibremap.store.grid import Grid
from fibremap.summary import keys
from ingestion.fibres import geometry
from kdecore.patterns.pattern import Pattern
from kdecore.windows import Window

_LONG = 0.5
_PORE, _PORE_GRID = 1 / 3, 96
"""A poor zone is a pore if more air than usual accounts for this share of what it lacks. No fibre lies just beside a
pore either, so that is far less than all."""


@dataclass(frozen=True)
class Inspected:
    figures: keys.InspectionFigures
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Tested:
    pattern: Pattern
    even: Pattern
    """With the window weighted by any wall effect."""
    test: ScanStatistic
    wall: depth_profile.Wall | None

    @classmethod
    def of(cls, pattern: Pattern, read: ReadFibres, weighed: Weighed, *, along: bool) -> "_Tested":
        test, mould = ScanStatistic.bare(pattern), weighed.surface.mould
        reach = depth_profile.LENGTH if along and read.has_ends else depth_profile.CENTRES
        wall = depth_profile.measure(pattern, test, mould, reach) if mould else None
        even = wall.even if wall else pattern
        return cls(pattern, even, test.with_scales(even), wall)


def _are_long(read: ReadFibres, test: ScanStatistic) -> bool:
    """Whether the smallest kernel tells a fibre from its centre."""
    return read.has_ends and float(np.nanmean(geometry.chords(read.sample["ends"]))) > _LONG * test.scales[0].width


def inspect(
    job: Job, read: ReadFibres, located: Located, weighed: Weighed, binned: Binned, porous: Porous, doubted: Margins
) -> Inspected:
    pattern, window, grid = binned.pattern, located.window, located.grid
    alpha, mean, measure = job.settings.alpha, weighed.figures["mean_intensity"], job.settings.measure
    margins, mould = doubted.figures["margins"], weighed.surface.mould
    tested = mapped = _Tested.of(pattern, read, weighed, along=measure != "count")
    test, wall, even = mapped.test, mapped.wall, mapped.even
    wanted = job.settings.inspect
    long = wanted and measure == "count" and _are_long(read, test)
    if long and (lengths := along_centre_lines(job, read, located, weighed)):
        tested = _Tested.of(Pattern(lengths, window, job.space, "lengths", centres=pattern), read, weighed, along=True)
    search = replace(tested.test, share=1 - planes.SHARE)
    if tested.wall and read.has_ends:  # with no directions, the faces' profiles are not known well enough for that
        search = search.with_layers()
    found = zone_search.find(tested.even, search, alpha, tested.pattern) if wanted else zone_search.Zones([])
    void, half = search.smallest_defects(tested.pattern.points.lines, (0, 0.5), alpha) if wanted else (None, None)
    measured = profiles.measure(pattern, test, even)
    evenness = measured.evenness
    along = {
        axis: SlabCounts(lo + slabs.edges * size, slabs.observed, slabs.expected, test.bundles)
        for axis, slabs, lo, size in zip(grid.axes, measured.slabs[::-1], window.bounds[0], window.size, strict=True)
    }
    figures: keys.InspectionFigures = {
        "inspected": wanted,
        "alpha": alpha,
        "test_dispersion": test.bundles,
        "packing": tested.pattern.packing,
        "test_sizes": [2 * scale.width for scale in search.scales if wanted],
        "zones": [_zone(window, search, number, zone) for number, zone in enumerate(found.found, 1)],
        "zones_by": measure if tested is mapped else "length",
        "smallest_void": _defect(search, 0.0, void),
        "smallest_defect": _defect(search, 0.5, half),
        "mean_interval": intervals.around(mean, _sampling(test.n / test.bundles, alpha), margins[measure]),
        "evenness": {"p_value": evenness.p_value, "variation": evenness.variation, "box": evenness.box[::-1].tolist()},
        "profiles": {name: _profile(profile, alpha) for name, profile in (along | {"depth": measured.depth}).items()},
        "end_differences": {a: _ends(cells, alpha) for a, cells in zip(grid.axes, measured.cells[::-1], strict=True)},
        "weakest_section": _weakest(along, alpha),
    }
    if porous.pores:
        _add_pores(figures["zones"], found, porous.pores, porous.figures["porosity"], window, grid.at_most(_PORE_GRID))
    labels.write(job, window, grid, found, figures["zones"])
    for name, own in {figures["zones_by"]: tested, measure: mapped}.items():
        counts.write(job.draft, name, own.test.coarse(own.pattern, own.even), grid.dims)
    if dosage := weighed.figures.get("dosage"):
        count = (read.estimated or weighed.totals.equal) * weighed.points.spread / test.bundles
        figures["dosage_interval"] = intervals.around(dosage, _sampling(count, alpha), margins["volume"])
    if mould and wall:
        figures["wall_effect"] = {
            "faces": mould.names(read.axes),
            "span": dict(zip(read.axes, mould.axis_spans.tolist(), strict=True)),
            "depths": wall.depths.tolist(),
            "ratios": wall.ratios.tolist(),
        }
    if least := _least_local(job.settings.spec, even, test, mean, margins[measure], alpha):
        figures["least_local"] = least
    left_out = f"Only the {zone_search.MOST_ZONES:,} largest zones are kept. There are {found.left_out:,} more."
    return Inspected(figures, (left_out,) if found.left_out else ())


def _sampling(count: float, alpha: float) -> list[float]:
    """The exact Poisson interval of so many independent fibres, as factors."""
    return [float(end[0]) for end in SlabCounts(np.zeros(2), np.array([count]), np.array([count]), 1).band(alpha)]


def _least_local(
    spec: Spec | None, pattern: Pattern, test: ScanStatistic, mean: float, margin: keys.Margin, alpha: float
) -> keys.LeastLocal | None:
    if not (spec and spec.min_local_ratio):
        return None
    reference = (spec.nominal_intensity or mean) / mean
    # Against the specimen's own mean, an error of the whole cancels.
    (lower, higher), limit = (
        intervals.systematic(margin) if spec.nominal_intensity else (1, 1),
        spec.min_local_ratio * reference,
    )
    low = local_limit.least(
        pattern, test, (limit / higher, limit / lower), alpha, spec.local_size and spec.local_size / 2
    )
    return {
        "size": 2 * low.width,
        "centre": pattern.window.placed(low.place),
        "ratio": low.ratio / reference,
        "below": low.below,
        "above": low.above,
    }


def _zone(window: Window, test: ScanStatistic, number: int, zone: zone_search.FoundZone) -> keys.Zone:
    observed, expected = float(zone.points * test.n), float(zone.window / test.fill * test.n)
    return {
        "id": number,
        "kind": "rich" if zone.rich else "poor",
        "centre": window.placed(zone.centre),
        "extent": [window.placed(zone.lo), window.placed(zone.hi)],
        "volume": float(zone.volume * test.size.prod()),
        "observed": observed,
        "expected": expected,
        "ratio": observed / expected,
        "p_value": float(zone.p_value),
    }


def _add_pores(
    listed: list[keys.Zone], found: zone_search.Zones, pores: Pores, usual: float, window: Window, grid: Grid
) -> None:
    porosity = pores.on(grid)
    numbers = np.where(np.isnan(porosity), 0, found.on(window.scaled_axes(grid.centres()))).ravel()
    air, cells = (
        np.bincount(numbers, weights, len(listed) + 1)[1:] for weights in (np.nan_to_num(porosity).ravel(), None)
    )
    for zone, share, known in zip(listed, air / np.maximum(cells, 1), cells, strict=True):
        if known:
            zone["porosity"] = float(share)
            zone["is_pore"] = bool(zone["kind"] == "poor" and share - usual > _PORE * (1 - zone["ratio"]))


def _defect(test: ScanStatistic, ratio: float, diameter: float | None) -> keys.SmallestDefect | None:
    if diameter is None:
        return None
    volume = float(np.pi / (2 * test.d) * np.minimum(diameter, test.size).prod())
    fibres = volume / test.size.prod() / test.fill * test.n
    return {"ratio": ratio, "diameter": diameter, "volume": volume, "expected": float(fibres)}


def _profile(profile: SlabCounts, alpha: float) -> keys.Profile:
    low, high = profile.band(alpha)
    return {
        "edges": profile.edges.tolist(),
        "ratio": profile.ratio.tolist(),
        "low": low.tolist(),
        "high": high.tolist(),
    }


def _ends(profile: SlabCounts, alpha: float) -> keys.EndDifference:
    observed, expected = profile.ends()
    difference = float(np.diff(observed / expected)[0])
    margin = float(-ndtri(alpha / 2) * np.sqrt(profile.bundles * max(observed.sum(), 1)) / expected[0])
    return {"difference": difference, "interval": [difference - margin, difference + margin]}


def _weakest(along: dict[str, SlabCounts], alpha: float) -> keys.Section:
    """The slab that is most surely short of fibres. Its interval and p-value allow for having been picked from all."""
    slabs = sum(len(profile.ratio) for profile in along.values())
    highs = {axis: profile.band(alpha / slabs)[1] for axis, profile in along.items()}
    axis = min(highs, key=lambda axis: highs[axis].min())
    profile, i = along[axis], int(np.argmin(highs[axis]))
    chance = 1 - gammainc(profile.observed[i] / profile.bundles + 1, profile.expected[i] / profile.bundles)
    return {
        "axis": axis,
        "between": profile.edges[i : i + 2].tolist(),
        "ratio": float(profile.ratio[i]),
        "interval": [float(end[i]) for end in profile.band(alpha / slabs)],
        "p_value": float(min(1, slabs * chance)),
    }
