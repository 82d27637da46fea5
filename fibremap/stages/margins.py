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
from fibremap.summary.formatting import number
from ingestion.fibres import fibre_sizes
from ingestion.fibres.fibre_sizes import THICKER
from ingestion.recognised import Recognised

_TRACED = {"length": (0.025, 0.03), "count": (0.03, 0.06)}
"""The error of traces in a mask: where no fibre touches another, and what is added where all do."""
_THIN, _THIN_ERROR = 2.2, 0.05
"""What is added for each voxel that fibres are thinner than this, and for the count twice that."""
_GREY = {"length": 0.025, "count": 0.05}
"""The same in a grey scan."""
_CLEAR, _NOISY = 8, 0.08
"""Under this clarity, this is added for each time that the noise is greater; and for the count twice that."""
_PIECES = 10
"""Noise breaks traces, so the count may be too high by this many times that."""
_DARK = 0.12
"""Dark fibres are lost where they meet air, and broken there, by up to this share."""
_MISSED = 1.5
"""A trace also explains the near side of a fibre beside it, so the share that is explained is raised to this power."""
_TWICE = 2.2
"""The most traces along a flat fibre, on average."""
_NO_COUNT = "Give fibre_length, or map the length or the volume."
_CLEARER = "Scan with less noise or smaller voxels."
_MERGED = {"length": 1.3, "count": 2.0}
"""The factor, either way, where tracing is in doubt."""
_UNKNOWN = 100.0
"""The factor that stands for no bound."""
_LABELLED = 0.02
"""The error of lengths from labels, and of the rule for cut fibres."""
_BLURRED, _THINNEST = 2.5, 1 / 3
"""Blur alone can make a fibre this many voxels thick. It is taken to be at least this share as thick as it looks."""
_MEASURED = (0.5, 1.25)
"""The true thickness over that in a table, which does not say how large its voxels were."""
_ALIKE, _KINDS = 1e-3, 4
"""Diameters that have no more than so many values, to this share, were not measured, but copied from a data sheet."""
_HOOKS = 1.08
"""A fibre's length over the distance between its ends."""
_BROKEN, _WHOLE = 25, 0.004
"""The excess of the count for each share of the traces that runs through gaps, beyond this share."""
_MORE = 1.4
"""A factor of safety on the share of fibres that lack a figure."""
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
        *_of_table(job, read, located, weighed),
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


def _of_table(job: Job, read: ReadFibres, located: Located, weighed: Weighed) -> Iterator[_Doubt]:
    by_length = _resting_on_length(read)
    for name, measures in (("length", tuple({*by_length} - {"volume"})), ("volume", ("volume",))):
        if (share := float(np.isnan(read.sample.get(name, 0.0)).mean())) > _SLIGHT:
            remedy = f"Fill in the table's empty cells, or give fibre_{'length' if name == 'length' else 'diameter'}."
            warning = f"{share:.0%} of the fibres have no volume, so the dosage is too low. {remedy}"
            shown = name == "volume" and bool(job.settings.density)
            yield _Doubt(measures, 1, 1 / max(1 - _MORE * share, 1 / _UNKNOWN), remedy, warning * shown)
    from_length = "fibre_diameter" in read.recognised or ("shape" not in read.recognised and "diameter" in read.sample)
    if read.is_straightened and from_length and "fibre_length" not in read.recognised:
        yield _Doubt(("volume",), 1, _HOOKS, "Give fibre_length, or a table with each fibre's own length.")
    if read.has_ends and located.specimen.ndim < read.fibres.d and "count" not in by_length:
        remedy = "Give the window in 3D."
        warning = (
            f"With a 2D window, each fragment of a cut fibre counts as a fibre. If the specimen is sawn, the count is "
            f"too high. {remedy}"
        )
        yield _Doubt(("count",), 1 / _MERGED["count"], 1, remedy, warning * (job.settings.measure == "count"))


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
    elif "clarity" in scan:
        yield from _of_grey(scan, by_length, by_count, is_section=read.is_section)
    elif scan.get("separated"):
        thin = _THIN_ERROR * max(_THIN - scan["thickness"], 0)
        for measures, name, times in ((by_length, "length", 1), (by_count, "count", 2)):
            remedy = "Give fibre_length, if the fibres are of one length." if name == "count" else finer
            yield _either_way(
                measures, 1 + _TRACED[name][0] + _TRACED[name][1] * scan["touching_share"] + times * thin, remedy
            )
    elif "shape" in scan:
        yield _either_way(by_length, 1 + _LABELLED, finer)
    if (broken := _BROKEN * (scan.get("bridged_share", 0) - _WHOLE)) > 0:
        remedy = _CLEARER if "clarity" in scan else "Lower the threshold, or scan with smaller voxels."
        warning = (
            f"The scan's fibres are broken. Many gaps were mended, but the count may be too high and the lengths "
            f"too short. {remedy}"
        )
        yield _Doubt(by_count, 1 / (1 + broken), 1, remedy, warning * (1 + broken > _WIDE))
        yield _Doubt(by_length, 1, 1 + broken / 4, remedy)
    if "shape" in scan and (surface.saw or read.is_section):
        # A fibre that the surface splits lengthwise counts at its full length.
        along = (
            np.sqrt(1 - np.nanmean(read.sample["direction"] ** 2, axis=0)) if surface.saw and read.fibres.d == 3 else 1
        )
        slivers = read.thickness * float((along / np.multiply(scan["shape"][::-1], scan["voxel_size"])).sum())
        yield _Doubt(by_count if read.is_section else by_length, 1 / (1 + slivers), 1, "Scan a larger region.")
    if surface.rule:
        yield _either_way(
            by_count, 1 + _LABELLED + surface.rule.lengths.unseen, "Give fibre_length, or saw a larger specimen."
        )
    elif surface.saw:
        yield _Doubt(by_count, 1 / _UNKNOWN, 1, _NO_COUNT)
    if surface.maybe_cut and by_count:
        warning = (
            "Many fibres end at the surface, but too few to be sure that the specimen is sawn. If it is, the count is "
            f"up to {surface.maybe_cut:.0%} too high. {_NO_COUNT}"
        )
        low = max(1 - surface.maybe_cut, 1 / _UNKNOWN)
        yield _Doubt(by_count, low, 1, _NO_COUNT, warning * (low * _WIDE < 1))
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


def _of_grey(
    scan: Recognised, by_length: tuple[str, ...], by_count: tuple[str, ...], *, is_section: bool
) -> Iterator[_Doubt]:
    noisy = _NOISY * max(_CLEAR / scan["clarity"] - 1, 0)
    by_volume = () if "volume" in (*by_length, *by_count) else ("volume",)
    yield _either_way((*by_length, *by_volume), 1 + _GREY["length"] + noisy, _CLEARER)
    yield _either_way(by_count, 1 + _GREY["count"] + 2 * noisy, "Give fibre_length, if the fibres are of one length.")
    yield _Doubt(by_count, 1 / (1 + _PIECES * noisy), 1, "Give fibre_length, or map the length.")
    if scan["contrast"] < 0:
        yield _Doubt((*by_length, *by_volume), 1, 1 + _DARK, _CLEARER)
        yield _Doubt(by_count, 1 / (1 + _DARK), 1, _CLEARER)
    if scan.get("flat"):
        yield _Doubt((*by_length, *by_count, *by_volume), 1 / _TWICE, 1, "Give threshold, and map the volume.")
    share = scan["explained_share"] ** _MISSED
    # A slanting fibre's section is not explained either, and may count twice.
    yield _Doubt((*by_length, *by_count, *by_volume), share if is_section else 1, 1 / share, _CLEARER)


def _true_thickness(read: ReadFibres) -> tuple[float, float]:
    """The least and the most that the fibres' thickness may be, over what was measured."""
    if not read.voxel:
        diameters = fibre_sizes.diameters(read.sample)
        known = diameters[diameters > 0]
        # A hybrid mix has a few diameters, each many times over.
        copied = len(known) and len(np.unique(np.rint(np.log(known) / _ALIKE))) <= _KINDS
        return (1.0, 1.0) if copied else _MEASURED
    voxels = read.thickness / read.voxel if read.thickness else read.recognised.get("thickness", 0)
    if not voxels:
        return _MEASURED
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
    yield _Doubt(("volume",), low, high, remedy, warning * bool(job.settings.density and high > _WIDE))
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
        seen = lengths.median * weighed.surface.bent
        if abs(seen - length) > _DISAGREES * length + 2 * read.voxel:
            yield doubt("count", "fibre_length", length, seen, length / seen, length / seen)
