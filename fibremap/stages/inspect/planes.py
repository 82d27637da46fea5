"""Count the fibres that cross planes, and find the planes that too few do."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammainccinv, gammaincinv

from fibremap.defects.planes import poor, search, weakest
from fibremap.defects.planes.columns import Balls, Column
from fibremap.defects.planes.counting import Stack
from fibremap.defects.planes.dips import EvenSpecimen
from fibremap.defects.walls.model import WallModel
from fibremap.job.context import Job
from fibremap.specimen import cuts
from fibremap.specimen.frame import GIVEN, SCAN, Frame
from fibremap.specimen.specimen import Specimen
from fibremap.stages.inspect import segments
from fibremap.stages.inspect.sound import Sound
from fibremap.stages.maps.binning import Binned
from fibremap.stages.totals import Counted
from fibremap.stages.window import turning
from fibremap.summary import keys
from ingestion.fibres import geometry
from kdecore.arrays import Array

SHARE = 0.25
"""Of all false alarms, that which planes may raise. Zones have the rest."""
_WORK, _MOST_WORK = 100, 4e8
"""For each fibre, and in all. The shorter the fibres, the more angles it takes to meet a joint."""
_BALLS, _AROUND = 50, 1.4
"""Long fibres are few this far around a void."""
_ROUND, _STOUT = 0.55, 0.45
"""A zone is round if a ball of its volume, and its least side, span these shares of its length."""
_SAWN = 2
_ROWS = 1.6
"""A slab is at least this many times as thick as the narrowest kernel's half-width."""


@dataclass(frozen=True)
class Planes:
    entries: keys.PlaneEntries
    profiles: dict[str, keys.CrossingProfile] | None = None


def look_for_planes(
    job: Job, specimen: Specimen, counted: Counted, binned: Binned, sound: Sound, zones: list[keys.Zone]
) -> Planes:
    if specimen.estimated_count or not job.settings.inspect:  # the cells of a mask are no fibres
        return Planes({"planes": []})
    window, alpha, spec, replicates = specimen.window, job.settings.alpha, job.settings.spec, job.settings.replicates
    fibres = segments.gather(job, specimen, clipped=counted.counting.clipped)
    n, dispersion = max(specimen.n_inside, 1), binned.centres.dispersion
    load = spec.load_direction if spec and "min_crossings" in spec.limits else None
    even = EvenSpecimen(
        work=min(_WORK * n, _MOST_WORK) if specimen.has_ends else 0,
        bundles=max(dispersion.cautious / dispersion.least, n / (n - specimen.n_repeated)) * sound.stones_factor,
        thinnest=float(_ROWS * (binned.pattern.sharpest[::-1] * window.size).max()),
        walls=walls.crossings if (walls := WallModel.of(specimen)) else None,
        loaded=None if load is None else int(abs(load).argmax()),
        voids=_balls(zones, "poor"),
        clumps=_balls(zones, "rich"),
    )
    found = poor.find(job.space, window, fibres.stored, even, SHARE * alpha)
    entries: keys.PlaneEntries = {
        "planes": [_plane(number, plane, fibres.share) for number, plane in enumerate(found, 1)],
        "planes_by": "crossings" if specimen.has_ends else "centres",
    }
    if fibres.crossing and load is not None and (axis := even.loaded) is not None:
        # An oblique load is looked at in a frame in which it is the nearest axis.
        load = load * np.sign(load[axis])
        frame = _along(specimen.frame, load, axis)
        turned = turning.window(job.provisional("along the load"), replace(specimen, frame=frame), window)
        column = Column.of(turned, axis, ends := frame.points(fibres.ends))
        extent = fibres.extents[axis] if frame.name == SCAN else float(abs(np.diff(ends[..., axis])).mean())
        ends_left_out = _ends_left_out(specimen, counted, walls, load, extent)
        known = [each._replace(centre=frame.points(each.centre), normal=frame.points(each.normal)) for each in found]
        if least := weakest.find(column, ends_left_out, known):
            least = [
                replace(each, centre=each.centre @ frame.rotation, normal=each.normal @ frame.rotation)
                for each in least
            ]
            sure, per = search.resolves(column, even), fibres.share * replicates
            entries["weakest_plane"] = _weakest(specimen, least, even.bundles, alpha, per, ends_left_out, sure=sure)
    profiles = {
        "xyz"[axis]: _profile(Column.of(window, axis, fibres.ends[:0]), observed, even.bundles, alpha, replicates)
        for axis, observed in enumerate(fibres.crossing)
    }
    return Planes(entries, profiles)


def _along(frame: Frame, load: Array, axis: int) -> Frame:
    """The least turn, about the origin, that lays a direction along an axis. A load along the axis needs none."""
    from scipy.spatial.transform import Rotation

    if np.count_nonzero(load) == 1:
        return Frame.of_scanner(frame.unit, frame.axes, 3)
    return Frame(
        frame.unit, frame.axes, Rotation.align_vectors(np.eye(3)[axis], load)[0].as_matrix(), np.zeros(3), GIVEN
    )


def _balls(zones: list[keys.Zone], kind: str) -> Balls:
    """Balls around the clearest zones of a kind that are about round."""
    balls = []
    for zone in [zone for zone in zones if zone["kind"] == kind][:_BALLS]:
        sides, d = np.ptp(zone["extent"], axis=0), len(zone["centre"])
        diameter = (zone["volume"] * 2 * d / np.pi) ** (1 / d)
        if min(diameter / _ROUND, sides.min() / _STOUT) > sides.max():
            balls.append((*zone["centre"], _AROUND * diameter / 2, zone["ratio"]))
    return tuple(balls)


def _ends_left_out(
    specimen: Specimen, counted: Counted, walls: WallModel | None, load: Array, extent: float
) -> list[float]:
    """Cut fibres reach a sawn face, but for the error of their ends."""
    saw = specimen.faces.saw
    free = _SAWN * (saw.reach if saw else cuts.reach_of(0, specimen.thickness, specimen.source.resolution))
    if not counted.counting.clipped or specimen.source.merged:  # how the specimen ends is not known
        free = extent
    moulded = (walls.uncrossed_end(way * load) if walls else None for way in (-1, 1))
    return [free if length is None else length for length in moulded]


def _weakest(
    specimen: Specimen,
    tried: list[weakest.Weakest],
    bundles: float,
    alpha: float,
    per: float,
    ends_left_out: list[float],
    *,
    sure: bool,
) -> keys.WeakestPlane:
    """The one that is most surely weak. `per` is the share of the fibres in the sample, times the specimens in it."""
    observed, areas = np.transpose([(plane.observed, plane.area * per) for plane in tried])
    lows, _, highs = _bounds(observed, bundles, alpha, tried[0].tests) / areas
    # A bent fibre crosses planes that the line between its ends does not.
    bent, k = (
        max(np.nansum(specimen.sample["length"]) / np.nansum(geometry.chords(specimen.sample["ends"])), 1),
        highs.argmin(),
    )
    return {
        "centre": tried[k].centre.tolist(),
        "normal": tried[k].normal.tolist(),
        "value": float(observed[k] / areas[k]),
        "interval": [float(lows.min()) if sure else 0.0, float(highs[k] * bent)],
        "left_out": [float(length) for length in ends_left_out],
        "resolved": sure,
    }


def _bounds(observed: Array, bundles: float, alpha: float, tests: float) -> Array:
    """Poisson's one-sided bounds of counts: the lower, the upper, and the upper for so many tests at once."""
    upper = (gammainccinv(observed / bundles + 1, level) for level in (alpha, alpha / tests))
    return bundles * np.array([gammaincinv(np.maximum(observed / bundles, 1e-9), alpha), *upper])


def _profile(column: Column, observed: Array, bundles: float, alpha: float, per: int) -> keys.CrossingProfile:
    count, straight = len(observed), np.zeros(2)
    rays = Stack(straight[None], 0.5 / count, 1 / count, count).crossing(column, column.rays)[0]
    areas = np.where(rays > 0, rays * column.area(straight, per), np.inf)
    value, low, high, surely = (
        [float(f"{each:.4g}") for each in values / areas]
        for values in (observed, *_bounds(observed, bundles, alpha, count))
    )
    edges = [float(f"{edge:.7g}") for edge in column.origin[0] + np.linspace(0, column.size[0], count + 1)]
    return {"edges": edges, "value": value, "low": low, "high": high, "surely_below": surely}


def _plane(number: int, plane: poor.PoorPlane, share: float) -> keys.Plane:
    return {
        "id": number,
        "kind": "poor",
        "centre": plane.centre.tolist(),
        "normal": plane.normal.tolist(),
        "corners": plane.corners.tolist(),
        "thickness": plane.thickness,
        "area": plane.area,
        "share": plane.share,
        "observed": plane.observed / share,
        "expected": plane.expected / share,
        "ratio": plane.observed / plane.expected,
        "p_value": min(plane.p_value / SHARE, 1),
    }
