"""How far the count, the length and the volume may be off for other reasons than chance.

docs/fibres.md lists the margins, and `python -m benchmarks.dosage` shows that they cover.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fibremap.job.context import Job
from fibremap.quality.intervals import joined
from fibremap.stages.evaluate import Mapped
from fibremap.stages.read import ReadFibres
from fibremap.stages.weigh.stage import Weighed
from fibremap.stages.window.find import Located
from fibremap.summary import keys
from fibremap.summary.phrases import number
from ingestion.fibres import sieve
from ingestion.fibres.sieve import THICKER

_TRACED = {"length": (0.025, 0.03), "count": (0.03, 0.06)}
"""The error of traces in a mask: where no fibre touches another, and what is added where all do."""
_THIN, _THIN_ERROR = 2.2, 0.05
"""What is added for each voxel that fibres are thinner than this, and for the count twice that."""
_MERGED = {"length": 1.3, "count": 2.0}
"""The factor, either way, where tracing is in doubt."""
_UNKNOWN = 100.0
"""The factor that stands for no bound."""
_LABELLED = 0.02
"""The error of lengths from labels, and of the rule for cut fibres."""
_BLURRED, _THINNEST = 2.5, 1 / 3
"""Blur alone can make a fibre this many voxels thick. It is taken to be at least this share as thick as it looks."""
_SCATTER = 0.1
"""The most that a table's measured diameters are taken to be off, if its voxels are not known."""
_SMOOTHED = 1.5
"""A hollow is up to this many times what the smooth map shows as empty."""
_DISAGREES = 0.1
"""The share by which scan and data sheet may differ beyond their margins."""
_SLIGHT, _WIDE = 0.01, 1.15
"""A share that is not worth a warning; and a factor on the dosage that is."""


@dataclass(frozen=True)
class Margins:
    figures: keys.MarginFigures
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class _Doubt:
    """The truth may be from `low` to `high` times what was found."""

    measures: tuple[str, ...]
    low: float
    high: float
    remedy: str
    warning: str = ""
    cause: str = "segmentation"


def margins(job: Job, read: ReadFibres, located: Located, weighed: Weighed, mapped: Mapped) -> Margins:
    doubts = [
        *_of_window(read, located, mapped),
        *_of_tracing(read, weighed),
        *_of_thickness(job, read, weighed),
        *_of_sheet(read, weighed),
    ]
    found: dict[str, keys.Margin] = {}
    for measure in ("count", "length", "volume"):
        own = [doubt for doubt in doubts if measure in doubt.measures]
        found[measure] = {
            "segmentation": joined([(d.low, d.high) for d in own if d.cause == "segmentation"]),
            "window": joined([(d.low, d.high) for d in own if d.cause == "window"]),
            "remedy": max(own, key=lambda doubt: doubt.high / doubt.low).remedy if own else "",
        }
    return Margins({"margins": found}, tuple(doubt.warning for doubt in doubts if doubt.warning))


def _either_way(measures: tuple[str, ...], factor: float, remedy: str) -> _Doubt:
    return _Doubt(measures, 1 / factor, factor, remedy)


def _resting_on_length(read: ReadFibres) -> tuple[str, ...]:
    scan = read.recognised
    return ("length", *["volume"] * ("fibre_diameter" in scan), *["count"] * ("fibre_length" in scan))


def _of_window(read: ReadFibres, located: Located, mapped: Mapped) -> Iterator[_Doubt]:
    every, (smaller, larger) = ("count", "length", "volume"), located.doubt
    if smaller or larger:
        yield _Doubt(every, 1 / (1 + larger), 1 + smaller, "Give the specimen's shape as window.", cause="window")
    if mapped.hollow:
        remedy = "Say whether the empty part is air or a void: give window."
        yield _Doubt(every, 1, 1 / max(1 - _SMOOTHED * mapped.hollow, 1 / _UNKNOWN), remedy, cause="window")


def _of_tracing(read: ReadFibres, weighed: Weighed) -> Iterator[_Doubt]:
    scan, surface, by_length = read.recognised, weighed.surface, _resting_on_length(read)
    by_count = () if "count" in by_length else ("count",)
    finer = "Scan with smaller voxels, or give a volume with a label for each fibre."
    if read.is_section:  # its length is a count
        by_length, by_count = (), (*by_length, *by_count)
    if scan.get("merged"):
        traced = scan.get("separated") and read.fibres.d == 3
        for measures, name in ((by_length, "length"), (by_count, "count")):
            yield _either_way(measures, _MERGED[name], finer) if traced else _Doubt(measures, 1, _UNKNOWN, finer)
    elif scan.get("separated"):
        thin = _THIN_ERROR * max(_THIN - scan["thickness"], 0)
        for measures, name, times in ((by_length, "length", 1), (by_count, "count", 2)):
            remedy = "Give fibre_length, if the fibres are of one length." if name == "count" else finer
            yield _either_way(
                measures, 1 + _TRACED[name][0] + _TRACED[name][1] * scan["touching_share"] + times * thin, remedy
            )
    elif "shape" in scan:
        yield _either_way(by_length, 1 + _LABELLED, finer)
    if surface.saw and "shape" in scan:  # a fibre that the surface splits lengthwise is traced at its full length
        slivers = read.thickness / 2 * float((1 / surface.saw.window.size).sum())
        yield _Doubt(by_length, 1 / (1 + slivers), 1, "Scan a larger region.")
    if surface.rule:
        yield _either_way(
            by_count, 1 + _LABELLED + surface.rule.lengths.unseen, "Give fibre_length, or saw a larger specimen."
        )
    elif surface.saw:
        yield _Doubt(by_count, 1 / _UNKNOWN, 1, "Give fibre_length, or map the length or the volume.")
    if surface.fragments:
        assumed = by_length if scan.get("lengths_assumed") else ()
        warning = (
            f"The centres crowd the surface, as those of cut fibres do. Each counts as a whole fibre, which makes "
            f"up to {surface.fragments:.0%} of the count. Export both ends of each fibre."
        )
        yield _Doubt(
            (*by_count, *assumed),
            max(1 - surface.fragments, 1 / _UNKNOWN),
            1,
            "Export both ends of each fibre.",
            warning,
        )


def _true_thickness(read: ReadFibres) -> tuple[float, float]:
    """The least and the most that the fibres' thickness may be, over what was measured."""
    if not read.voxel:
        diameters = sieve.diameters(read.sample)
        known = diameters[diameters > 0]
        scatter = (
            min(float(np.subtract(*np.quantile(known, (0.84, 0.16)))) / 2 / read.thickness, _SCATTER)
            if len(known)
            else _SCATTER
        )
        return 1 - scatter, 1 + scatter
    voxels = read.thickness / read.voxel if read.thickness else read.recognised.get("thickness", 0)
    if not voxels:
        return 1 - _SCATTER, 1 + _SCATTER
    least = min(voxels - 1, np.sqrt(max(voxels**2 - _BLURRED**2, 0)))
    return max(least / voxels, _THINNEST), 1 + 1 / voxels


def _of_thickness(job: Job, read: ReadFibres, weighed: Weighed) -> Iterator[_Doubt]:
    if "fibre_diameter" in read.recognised or not weighed.totals.volume:
        return
    power, remedy = 1 if read.fibres.d == 2 and read.has_ends else 2, "Give fibre_diameter from the fibres' data sheet."
    low, high = (float(factor**power) for factor in _true_thickness(read))
    warning = (
        "Blur and threshold decide how thick the fibres look, so the true dosage may be "
        f"{low:.2f} to {high:.2f} times that found. {remedy}"
    )
    yield _Doubt(("volume",), low, high, remedy, warning * bool(job.settings.density and high > _WIDE and read.voxel))
    if (thick := weighed.totals.thick) > _SLIGHT and "merged" not in read.recognised:
        warning = (
            f"{thick:.0%} of the volume lies in objects over {THICKER} times as thick as the fibres, such as a "
            "reinforcing bar or a clump. It counts as fibre. Give fibre_diameter to leave it out."
        )
        yield _Doubt(("volume",), max(1 - thick, 1 / _UNKNOWN), 1, remedy, warning)


def _of_sheet(read: ReadFibres, weighed: Weighed) -> Iterator[_Doubt]:
    """Where the scan disagrees with the data sheet, either may be right."""
    scan, lengths, unit = read.recognised, weighed.surface.lengths, read.unit

    def doubt(measure: str, option: str, given: float, seen: float, low: float, high: float) -> _Doubt:
        remedy = f"Check {option} and its unit, and the scan's voxel size."
        warning = (
            f"The scan disagrees with the data sheet: {option} is {number(given)} {unit}, and the fibres "
            f"measure {number(seen)} {unit}. {remedy}"
        )
        return _Doubt((measure,), min(low, 1), max(high, 1), remedy, warning)

    if (diameter := scan.get("fibre_diameter")) and (seen := read.thickness):
        low, high = _true_thickness(read)
        if not low * (1 - _DISAGREES) <= diameter / seen <= high * (1 + _DISAGREES):
            yield doubt(
                "volume", "fibre_diameter", diameter, seen, (low * seen / diameter) ** 2, (high * seen / diameter) ** 2
            )
    if (length := scan.get("fibre_length")) and lengths:
        seen = float(np.quantile(lengths.values, 0.5, weights=lengths.shares * lengths.values, method="inverted_cdf"))
        if abs(seen - length) > _DISAGREES * length + 2 * read.voxel:
            yield doubt("count", "fibre_length", length, seen, length / seen, length / seen)
