"""Where the fibres point: the orientation tensor and factors, and how many cross a plane on average."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from fibremap.defects.zones.scan_statistic import ScanStatistic
from fibremap.job.context import Job
from fibremap.settings import Settings
from fibremap.stages.binning import Binned
from fibremap.stages.inspect.planes import Crossed
from fibremap.stages.read import ReadFibres
from fibremap.stages.window.find import Located
from fibremap.store.draft import NAN, Draft
from fibremap.store.grid import Grid
from fibremap.summary import keys
from ingestion.fibres import geometry
from ingestion.fibres.sorting import SortedFibres
from kdecore.arrays import Array
from kdecore.kernels import smoothing
from kdecore.lattices.levels import WINDOW, Field, Level, cubic, limited, nodes
from kdecore.patterns.binning import bin_points
from kdecore.patterns.pattern import Pattern
from kdecore.patterns.points import ArrayPoints
from kdecore.windows import Window

COMPONENTS = ["xx", "yy", "zz", "xy", "xz", "yz"]
_ALONG = 7
"""Points along each fibre."""
_MOST_TASKS, _MOST_CELLS, _GRID = 32, 2**16, 48
_FEWEST_KNOWN, _LEAST_KNOWN = 10, 0.5
"""The fibres whose direction must be known, and their share of the volume or length."""
_FEWEST_HELD = 30
"""Bundles in the kernel of the fields."""
_LENGTH, _TENSOR, _FACTOR, _WINDOW = 0, slice(1, 7), slice(7, 10), 10
"""The channels on the lattice: length, and times it the tensor and the factors along x, y, z; then the window."""
_TOTALS = 2
_TRACED = 0.01
"""The error of an orientation factor from voxels."""


@dataclass(frozen=True)
class Oriented:
    figures: keys.OrientationFigures
    """Empty where the directions are not known."""


def orient(job: Job, read: ReadFibres, located: Located, binned: Binned, crossed: Crossed) -> Oriented:
    """The fields are smooth and their lattice is small, so the workers bin and the driver finishes."""
    if len(read.axes) < 3 or not _directions_known(read):
        return Oriented({})
    pattern, test = binned.pattern, ScanStatistic.bare(binned.pattern)
    width = test.width_holding(test.bundles * max(_FEWEST_HELD, 2 * (test.n / test.bundles) ** (4 / 7)))
    level = tuple(map(min, limited(cubic(test.size, width / 4), _MOST_CELLS), test.level))
    row_chunks = read.fibres.row_chunks()
    groups = [row_chunks[i::_MOST_TASKS] for i in range(min(_MOST_TASKS, len(row_chunks)))]
    found = job.space.map("orientation", partial(_binned, read.fibres, located.window, level), groups)
    sums, totals = np.split(np.add.reduce(found, axis=0, dtype=np.float64), [-_TOTALS])
    share = pattern.at(level).read(tuple(map(slice, nodes(level))))[WINDOW]
    channels = np.concatenate([sums.reshape(_WINDOW, *nodes(level)), share[None]])
    if not channels[_LENGTH].sum():
        return Oriented({})
    figures = _figures(job.settings, pattern, channels, totals, 2 * width, read)
    if crossed.profiles:
        figures["crossing_profiles"] = crossed.profiles
    field = Field((channels / channels[_LENGTH].sum()).astype(np.float32), level)
    h = np.maximum(width / test.size, 1.5 / np.array(level))
    _write(job.draft, located.window, located.grid.at_most(_GRID), field, h, figures.get("length_intensity"))
    return Oriented({"orientation": figures})


def _directions_known(read: ReadFibres) -> bool:
    if "direction" not in read.sample:
        return False
    known = np.isfinite(read.sample["direction"][:, 0])
    size = np.nan_to_num(read.sample.get("volume", read.sample.get("length", np.ones(len(known)))))
    return bool(known.sum() >= _FEWEST_KNOWN and size[known].sum() >= _LEAST_KNOWN * size.sum())


def _binned(fibres: SortedFibres, window: Window, level: Level, row_chunks: list[slice]) -> Array:
    """The channels before the window, flat; then the sums of length and of its square."""
    block, sums, totals = (
        tuple(slice(0, n) for n in nodes(level)),
        np.zeros((_WINDOW, *nodes(level))),
        np.zeros(_TOTALS),
    )
    for part in row_chunks:
        rows = fibres.rows(part)
        course = rows["course"] if "course" in rows else geometry.orientation_moments(rows["direction"])
        length = rows.get("length", np.ones(len(course)))
        known = np.isfinite(course).all(axis=1) & (length > 0)
        start, stop = np.split(rows["ends"][known], 2, axis=1) if "ends" in rows else [rows["centres"][known]] * 2
        values = np.column_stack([np.ones(len(course)), course])[known] * length[known, None] / _ALONG
        for share in (np.arange(_ALONG) + 0.5) / _ALONG:
            points = start + share * (stop - start)
            inside = window.contains(points)
            for channel, weights in zip(sums, values[inside].T, strict=True):
                channel += bin_points(ArrayPoints(points[inside], weights), window, level, block)
        counted = length[known][window.contains(rows["centres"][known])]
        totals += counted.sum(), (counted**2).sum()
    return np.append(sums, totals).astype(np.float32)


def _figures(
    settings: Settings, pattern: Pattern, channels: Array, totals: Array, size: float, read: ReadFibres
) -> keys.Orientation:
    sums, alpha, window, bundles = channels.sum(axis=(1, 2, 3)), settings.alpha, pattern.window, pattern.dispersion
    tensor, factor = sums[_TENSOR] / sums[_LENGTH], sums[_FACTOR] / sums[_LENGTH]
    length, squares = totals
    independent = max(length**2 / max(squares, 1e-300) * bundles.least / bundles.cautious, 1)
    margin = -ndtri(alpha / 2) * np.sqrt(np.maximum(tensor[:3] - factor**2, 0) / independent)
    margin = np.hypot(margin, _TRACED * ("shape" in read.recognised))
    figures: keys.Orientation = {
        "tensor": dict(zip(COMPONENTS, tensor.tolist(), strict=True)),
        "factor": dict(zip("xyz", factor.tolist(), strict=True)),
        "factor_margin": dict(zip("xyz", margin.tolist(), strict=True)),
        "size": size,
    }
    if "length" in read.fibres.others:
        crossings = (sums[_FACTOR] / window.volume / settings.replicates).tolist()
        figures["crossings"] = dict(zip("xyz", crossings, strict=True))
        figures["length_intensity"] = float(sums[_LENGTH] / window.volume / settings.replicates)
    return figures


def _write(draft: Draft, window: Window, grid: Grid, binned: Field, h: Array, length: float | None) -> None:
    """`length` is that of the fibres in a unit of volume, if it is known."""
    sums = smoothing.kernel_sums(binned, window.scaled_axes(grid.centres()), h, channels=_WINDOW + 1)
    inside = window.inside(grid.centres())
    tensor, factor = (
        np.where(inside & (sums[_LENGTH] > 0), smoothing.ratio(sums[part], sums[_LENGTH]), NAN)
        for part in (_TENSOR, _FACTOR)
    )
    draft.coordinates("orientation", grid)
    draft.small("orientation/axis", ["axis"], np.array(list("xyz")))
    draft.small("orientation/component", ["component"], np.array(COMPONENTS))
    draft.small("orientation/tensor", ["component", *grid.dims], tensor, long_name="second-order orientation tensor")
    draft.small("orientation/factor", ["axis", *grid.dims], factor, long_name="orientation factor, the mean of |cos|")
    if length is not None:
        share = float(np.asarray(binned.values[_WINDOW]).sum())
        crossings = np.where(inside, smoothing.ratio(sums[_FACTOR], sums[_WINDOW]) * np.float32(length * share), NAN)
        draft.small("orientation/crossings", ["axis", *grid.dims], crossings, units=f"fibres/{grid.unit}^2")
