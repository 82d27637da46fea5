"""Test the counts for zones, and count in slabs and boxes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammainc, ndtri

from fibremap.defects import profiles
from fibremap.defects.profiles import SlabCounts
from fibremap.defects.zones import local_limit, zone_search
from fibremap.defects.zones.scan_statistic import ScanStatistic
from fibremap.job.context import Job
from fibremap.measurements.part import Whole
from fibremap.measurements.spec import Spec
from fibremap.specimen.air import Pores
from fibremap.specimen.specimen import Specimen
from fibremap.stages.inspect import labels, planes
from fibremap.stages.inspect.sound import Sound, Tested
from fibremap.store import counts
from fibremap.summary import keys
from kdecore.windows import Window

_PORE, _PORE_GRID = 1 / 3, 96
"""A poor zone is a pore if more air than usual accounts for this share of what it lacks. No fibre lies just beside a
pore either, so that is far less than all."""


@dataclass(frozen=True)
class Inspected:
    entries: keys.InspectionEntries
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Searched:
    test: ScanStatistic
    zones: zone_search.Zones


def search_zones(job: Job, specimen: Specimen, sound: Sound) -> Searched:
    tested = sound.tested
    search = replace(tested.test, share=1 - planes.SHARE)
    if not job.settings.inspect:
        return Searched(search, zone_search.Zones([]))
    if tested.wall:
        search = search.with_wall_error(tested.wall.error)
        if specimen.has_ends:  # with no directions, the faces' profiles are not known well enough for that
            search = search.with_layers(tested.wall.error)
    return Searched(search, zone_search.find(tested.even, search, job.settings.alpha, tested.pattern))


def inspect(job: Job, whole: Whole, sound: Sound, searched: Searched) -> Inspected:
    specimen, mapped, tested, alpha, measure = whole.specimen, sound.mapped, sound.tested, whole.alpha, whole.measure
    window, grid, mould, wanted = specimen.window, specimen.grid, specimen.faces.mould, job.settings.inspect
    pattern, test, wall, even = mapped.pattern, mapped.test, mapped.wall, mapped.even
    search, found = searched.test, searched.zones
    void, half = search.smallest_defects(tested.pattern.points.lines, (0, 0.5), alpha) if wanted else (None, None)
    measured = profiles.measure(pattern, test, even)
    evenness = measured.evenness
    along = {
        axis: SlabCounts(lo + slabs.edges * size, slabs.observed, slabs.expected, test.bundles)
        for axis, slabs, lo, size in zip(grid.axes, measured.slabs[::-1], window.bounds[0], window.size, strict=True)
    }
    entries: keys.InspectionEntries = {
        "inspected": wanted,
        "alpha": alpha,
        "test_dispersion": test.bundles,
        "packing": tested.pattern.packing,
        "test_sizes": [2 * scale.width for scale in search.scales if wanted],
        "zones": [_zone(window, search, number, zone) for number, zone in enumerate(found.found, 1)],
        "zones_by": measure if tested is mapped else "length",
        "smallest_void": _defect(search, 0.0, void),
        "smallest_defect": _defect(search, 0.5, half),
        "evenness": {"p_value": evenness.p_value, "variation": evenness.variation, "box": evenness.box[::-1].tolist()},
        "profiles": {name: _profile(profile, alpha) for name, profile in (along | {"depth": measured.depth}).items()},
        "end_differences": {a: _ends(cells, alpha) for a, cells in zip(grid.axes, measured.cells[::-1], strict=True)},
        "weakest_section": _weakest(along, alpha),
    }
    if whole.pores and whole.pores.scan.ndim == window.ndim:
        _add_pores(entries["zones"], found, whole.pores, specimen)
    labels.write(job, window, grid, found, entries["zones"])
    for name, own in {entries["zones_by"]: tested, measure: mapped}.items():
        counts.write(job.draft, name, own.test.coarse(own.pattern, own.even), grid.dims)
    if mould and wall:
        entries["wall_effect"] = {
            "faces": mould.names(specimen.frame.axes),
            "span": dict(zip(specimen.frame.axes, mould.axis_spans.tolist(), strict=True)),
            "depths": wall.depths.tolist(),
            "ratios": wall.ratios.tolist(),
        }
    if sound.entry:
        entries["aggregate"] = sound.entry
    if (spec := job.settings.spec) and "min_local_ratio" in spec.limits:
        entries["least_local"] = least_local(
            spec, mapped, whole.totals.amount / whole.volume, whole.budget.factors(measure), alpha
        )
    left_out = f"Only the {zone_search.MOST_ZONES:,} largest zones are kept. There are {found.left_out:,} more."
    return Inspected(entries, (*sound.warnings(entries["zones"]), *([left_out] if found.left_out else [])))


def least_local(spec: Spec, mapped: Tested, mean: float, factors: list[float], alpha: float) -> keys.LeastLocal:
    """`factors` are those of the uncertainty budget, for the `mean`."""
    nominal, pattern, test = spec.limits.get("nominal_intensity"), mapped.even, mapped.test
    reference = nominal / mean if nominal else 1.0
    # Against the specimen's own mean, an error of the whole cancels.
    lower, higher = factors if nominal else (1, 1)
    limit = spec.limits["min_local_ratio"] * reference
    low = local_limit.least(
        pattern, test, (limit / higher, limit / lower), alpha, spec.local_size and spec.local_size / 2
    )
    at_least, at_most = np.minimum(low.interval(), 1).tolist()  # no weakest place is above the mean
    return {
        "size": 2 * low.width,
        "centre": pattern.window.placed(low.place),
        "ratio": low.ratio / reference,
        "interval": [lower * min(at_least, low.ratio) / reference, higher * max(at_most, low.ratio) / reference],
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


def _add_pores(listed: list[keys.Zone], found: zone_search.Zones, pores: Pores, specimen: Specimen) -> None:
    window, grid = specimen.window, specimen.grid.at_most(_PORE_GRID)
    porosity, usual = pores.on(grid), pores.porosity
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
