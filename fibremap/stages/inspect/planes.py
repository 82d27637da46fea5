"""Count the fibres that cross planes, and find the planes that too few do."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import gammainccinv, gammaincinv

from fibremap.job.context import Job
from fibremap.stages.binning import Binned
from fibremap.stages.read import ReadFibres
from fibremap.stages.weigh.stage import Weighed
from fibremap.stages.window.find import Located
from fibremap.store.layout import SOME_FIBRES
from fibremap.summary import keys
from ingestion.fibres.sorting import SortedFibres
from ingestion.fibres.stored_points import OUTSIDE
from kdecore.arrays import Array, Readable
from kdecore.fibres import cuts, geometry
from kdecore.patterns.hashing import uniform
from kdecore.patterns.rounding import Rounding
from kdecore.planes import columns, poor, search, weakest
from kdecore.planes.columns import Column
from kdecore.planes.counting import Stack
from kdecore.planes.search import Balls, Setting
from kdecore.windows import Window
from kdecore.workspace import Shelf

SHARE = 0.25
"""Of all false alarms, that which planes may raise. Zones have the rest."""
_CENTRES, _LINES, _CROSSING = 2**15, (2**17, 2**19), 1600
"""The most centres that are searched. Of fibres with ends it is between these, so that about so many cross a plane."""
_SHOWN = 1500
_WORK, _MOST_WORK = 100, 4e8
"""For each fibre, and in all. The shorter the fibres, the more angles it takes to meet a joint."""
_PROBES = 9
"""Along a fibre that leaves the window."""
_PER_EXTENT, _PLANES = 8, (32, 400)
"""A profile has this many planes within a fibre's extent, and between so many in all."""
_BALLS, _ROUND, _AROUND = 50, 0.65, 1.4
"""A zone is round if a ball of its volume spans this share of its length. Long fibres are few this far around it."""
_SAWN = 2
_ROWS = 1.6
"""A slab is at least this many times as thick as the narrowest kernel's half-width."""


@dataclass(frozen=True)
class Crossed:
    figures: keys.PlaneFigures
    profiles: dict[str, keys.CrossingProfile] | None = None


@dataclass(frozen=True)
class _Segments:
    """The fibres of one stretch as (n, 2, d) ends. Where only centres are known, those are both ends."""

    fibres: SortedFibres
    status: Readable
    columns: list[int]
    window: Window
    lined: bool
    clipped: bool
    rounding: Rounding | None

    def __call__(self, part: slice) -> Array:
        inside = np.asarray(self.status[part]) != OUTSIDE
        if not self.lined:
            centres = self.fibres.read(part, self.columns)
            centres = self.rounding.spread(centres, part.start) if self.rounding else centres
            centres = centres if inside.all() else centres[inside]
            return np.broadcast_to(centres[:, None], (len(centres), 2, self.window.ndim))
        ends = np.reshape(self.fibres.others["ends"][part], (-1, 2, self.fibres.d))[..., self.columns]
        known = np.isfinite(ends).all(axis=(1, 2))
        if not self.clipped:
            return ends[known & inside]
        ends = ends[known]
        within = self.window.contains(ends.reshape(-1, self.window.ndim)).reshape(-1, 2).all(axis=1)
        return np.concatenate([ends[within], columns.inside_parts(self.window, ends[~within], _PROBES)])


def look_for_planes(
    job: Job, read: ReadFibres, located: Located, weighed: Weighed, binned: Binned, zones: list[keys.Zone]
) -> Crossed:
    if read.estimated or read.recognised.get("merged"):  # cells and pieces are no fibres
        return Crossed({"planes": []})
    window, alpha, lined, spec = located.window, job.settings.alpha, read.has_ends, job.settings.spec
    centres = read.sample["centres"][:, read.columns]
    rounding = None if lined else Rounding.of(centres[window.contains(centres)], window.bounds)
    source = _Segments(read.fibres, located.status, read.columns, window, lined, weighed.plan.clipped, rounding)
    extents = _extents(read) if lined and window.ndim == 3 else np.zeros(0)
    planes = np.clip(_PER_EXTENT * window.size[: len(extents)] / extents, *_PLANES).astype(int)
    n = located.figures["n_inside"]
    work = lined * min(_WORK * n, _MOST_WORK)
    most = np.clip(_CROSSING * (window.size / _extents(read)).max(), *_LINES) if lined else _CENTRES
    share, shelf = min(float(most) / n, 1), job.space.shelf("plane sample")
    parts = list(enumerate(read.fibres.stretches()))
    crossing = np.sum(job.space.map("plane sample", partial(_sample, source, share, planes, shelf), parts), axis=0)
    sample = np.concatenate([np.asarray(shelf[number][:]) for number, _ in parts])
    shelf[len(parts)] = sample = sample[np.argsort(uniform(0, len(sample)))]
    if job.draft.is_store and window.ndim == 3:
        job.draft.small(SOME_FIBRES, ["shown_fibre", "end_axis"], sample[:_SHOWN])

    dispersion, thinnest = binned.centres.dispersion, _ROWS * (binned.pattern.narrowest[::-1] * window.size).max()
    repeats = n / (n - located.figures["n_repeated"])
    bundles = max(dispersion.cautious / dispersion.least, repeats)
    setting = Setting(
        work, bundles, float(thinnest), bool(weighed.surface.mould), _balls(zones, "poor"), _balls(zones, "rich")
    )
    found = poor.find(job.space, window, shelf[len(parts)], setting, SHARE * alpha)
    figures: keys.PlaneFigures = {
        "planes": [_plane(number, plane, share) for number, plane in enumerate(found, 1)],
        "planes_by": "crossings" if lined else "centres",
    }
    if not len(extents):
        return Crossed(figures)
    ends, per = sample.reshape(-1, 2, 3), job.settings.replicates
    if spec and spec.min_crossings:
        axis = "xyz".index(spec.load_axis)
        column = Column.of(window, axis, ends)
        least, sure = weakest.find(column, _margins(read, weighed, axis), found), search.resolves(column, setting)
        figures["weakest_plane"] = _weakest(read, least, bundles, alpha, share * per, sure=sure)
    counts = np.split(crossing, np.cumsum(planes)[:-1])
    profiles = [_profile(Column.of(window, k, ends[:0]), counts[k], setting.bundles, alpha, per) for k in range(3)]
    return Crossed(figures, dict(zip("xyz", profiles, strict=True)))


def _balls(zones: list[keys.Zone], kind: str) -> Balls:
    """Balls around the clearest zones of a kind that are about round."""
    balls = []
    for zone in [zone for zone in zones if zone["kind"] == kind][:_BALLS]:
        sides, d = np.ptp(zone["extent"], axis=0), len(zone["centre"])
        if (diameter := (zone["volume"] * 2 * d / np.pi) ** (1 / d)) > _ROUND * sides.max():
            balls.append((*zone["centre"], _AROUND * diameter / 2))
    return tuple(balls)


def _extents(read: ReadFibres) -> Array:
    ends = read.sample["ends"]
    return abs(np.subtract(*np.split(ends[geometry.chords(ends) > 0], 2, axis=1))).mean(axis=0)[read.columns] + 1e-100


def _sample(source: _Segments, share: float, planes: Array, out: Shelf, stretch: tuple[int, slice]) -> Array:
    """Shelve a share of the fibres. Returns how many of all cross each of so many `planes` along each axis."""
    number, part = stretch
    ends, counts = source(part), [np.zeros(0)]
    out[number] = ends[uniform(2 * part.start, len(ends)) < share].reshape(-1, 2 * source.window.ndim)
    for axis, count in enumerate(planes):
        places = (ends[..., axis] - source.window.bounds[0][axis]) / source.window.size[axis]
        steps = np.clip(np.floor(places * count + 0.5), 0, count).astype(np.intp).T
        begun, ended = (np.bincount(end(*steps), minlength=count + 1) for end in (np.minimum, np.maximum))
        counts.append(np.cumsum(begun - ended)[:-1])
    return np.concatenate(counts)


def _margins(read: ReadFibres, weighed: Weighed, axis: int) -> list[float]:
    """No fibre crosses a mould, so few cross near it. Cut fibres reach a sawn face, but for the error of their ends."""
    mould, saw = weighed.surface.mould, weighed.surface.saw
    free = _SAWN * (saw.reach if saw else cuts.reach_of(0, read.thickness, read.voxel))
    free = free if weighed.plan.clipped else _extents(read)[axis]
    return [mould.axis_spans[axis] / 2 if mould and mould.closes(axis, way) else free for way in (-1, 1)]


def _weakest(
    read: ReadFibres, least: weakest.Weakest, bundles: float, alpha: float, per: float, *, sure: bool
) -> keys.WeakestPlane:
    """`per` is the share of the fibres in the sample, times the specimens in it."""
    low, _, high = _bounds(np.array(least.seen), bundles, alpha, least.tests) / (least.area * per)
    # A bent fibre crosses planes that the line between its ends does not.
    bent = max(np.nansum(read.sample["length"]) / np.nansum(geometry.chords(read.sample["ends"])), 1)
    return {
        "centre": least.centre.tolist(),
        "normal": least.normal.tolist(),
        "value": least.seen / (least.area * per),
        "interval": [float(low * sure), float(high * bent)],
        "resolved": sure,
    }


def _bounds(seen: Array, bundles: float, alpha: float, tests: float) -> Array:
    """Poisson's one-sided bounds of counts: the lower, the upper, and the upper for so many tests at once."""
    upper = (gammainccinv(seen / bundles + 1, level) for level in (alpha, alpha / tests))
    return bundles * np.array([gammaincinv(np.maximum(seen / bundles, 1e-9), alpha), *upper])


def _profile(column: Column, seen: Array, bundles: float, alpha: float, per: int) -> keys.CrossingProfile:
    count, straight = len(seen), np.zeros(2)
    rays = Stack(straight[None], 0.5 / count, 1 / count, count).crossing(column, column.rays)[0]
    areas = np.where(rays > 0, rays * column.area(straight, per), np.inf)
    value, low, high, surely = (
        [float(f"{each:.4g}") for each in values / areas] for values in (seen, *_bounds(seen, bundles, alpha, count))
    )
    edges = [float(f"{edge:.7g}") for edge in column.origin[0] + np.linspace(0, column.size[0], count + 1)]
    return {"edges": edges, "value": value, "low": low, "high": high, "surely_below": surely}


def _plane(number: int, plane: poor.Plane, share: float) -> keys.Plane:
    return {
        "id": number,
        "kind": "poor",
        "centre": plane.centre.tolist(),
        "normal": plane.normal.tolist(),
        "corners": plane.corners.tolist(),
        "thickness": plane.thickness,
        "area": plane.area,
        "share": plane.share,
        "observed": plane.seen / share,
        "expected": plane.expected / share,
        "ratio": plane.seen / plane.expected,
        "p_value": min(plane.p_value / SHARE, 1),
    }
