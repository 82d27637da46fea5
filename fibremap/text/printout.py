"""A summary as labelled lines, for a terminal and for the report's tables."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

from fibremap.measurements import catalogue
from fibremap.measurements.quantities.porosity import shows_no_air
from fibremap.store.layout import Record
from fibremap.summary import defects
from fibremap.summary.formatting import (
    aligned,
    between,
    by,
    capitalised,
    counted,
    number,
    outline,
    quantity,
)
from fibremap.summary.keys import Reason, Summary, Tracing, Verdict, was_inspected, was_mapped
from fibremap.text import criteria, parts, resolution

Rows = list[tuple[str, str]]
_LISTED = 8


def rows(record: Record) -> Rows:
    summary = record["summary"]
    return [
        ("Specimen", summary["name"]),
        *specimen(summary, record["input"]),
        *measurements(summary),
        *parts.rows(summary),
        *(maps(summary) if was_mapped(summary) else []),
        *_findings(summary),
    ]


def fibre_count(summary: Summary) -> str:
    """With how the count that the measurements rest on follows from it."""
    text = f"{counted(summary['n_fibres'], summary, estimated=summary.get('n_estimated', False))} in all"
    if summary["n_outside"]:
        text += f", of which {summary['n_outside']:,} lie outside the specimen outline and are left out"
    if summary["n_cut"]:
        text += f". The surface cuts {summary['n_cut']:,} of them"
        if summary["cut_corrected"]:
            text += f", and a cut piece is only part of a fibre, so all add up to {summary['n_counted']:,} whole fibres"
    return text


def specimen(summary: Summary, scan: Mapping[str, Any]) -> Rows:
    """`scan` is what the store says of its input."""
    found = [("Fibres", fibre_count(summary)), ("Specimen outline", outline(summary))]
    if sides := scan.get("voxel_size"):
        size = by(sides) if len(set(map(number, sides))) > 1 else number(sides[0])
        found.append(("Scan", f"{by(scan['shape'][::-1])} voxels of {size} {summary['unit']}"))
    if frame := parts.frame(summary):
        found.append(("Axes", frame))
    if tracing := summary.get("tracing"):
        found.append(("Tracing", traced(tracing, summary["unit"])))
    if diameter := summary.get("measured_diameter"):
        found.append(("Diameter", f"{quantity(diameter, summary['unit'])} as measured; the data sheet's is used"))
    return found


def measurements(summary: Summary) -> Rows:
    """A line for each label, with its components side by side."""
    found = []
    for label, group in groupby(catalogue.measurements(summary).values(), lambda each: each.label):
        *others, last = own = list(group)
        text = ", ".join(f"{each.component} {quantity(each.value, each.unit, each.interval)}".lstrip() for each in own)
        if others and not last.interval:  # the unit is given once
            text = text.replace(f" {last.unit},", ",")
        found.append((label, f"{text}; {last.note}" if last.note else text))
        if last.name == "dosage" and last.own and last.value:
            found.append(("", f"this specimen itself holds {between(last.own)}; the brackets are for its mix"))
    if shows_no_air(summary):
        found.append(("Porosity", "not measured, as the scan shows no air"))
    return [*found, ("Intervals", f"in brackets, at {100 - 100 * summary['alpha']:g} % confidence")]


def maps(summary: Summary) -> Rows:
    mean, (least, most) = summary["mean_intensity"], summary["intensity_range"]
    extremes = f"{quantity(least, summary['intensity_unit']).split()[0]} to {quantity(most, summary['intensity_unit'])}"
    found = [
        ("Range of the map", f"{extremes} ({least / mean:.2f} to {most / mean:.2f} of the mean)"),
        ("Method", _method(summary)),
        *resolution.rows(summary),
    ]
    if summary["dispersion"] > 1:
        found.append(("Clustering", f"the fibres come in groups of about {summary['dispersion']:.1f}"))
    if summary.get("packing", 1) < 1:
        found.append(("Packing", f"counts vary {summary['packing']:.2f} times as much as for independent fibres"))
    return [*found, ("Map grid", f"{by(summary['grid'])} cells of {by(summary['spacing'])} {summary['unit']}")]


def _findings(summary: Summary) -> Rows:
    found = [("Wall effect", wall_effect(summary))] if "wall_effect" in summary else []
    if "aggregate" in summary:
        found.append(("Aggregate", aggregate(summary)))
    lines = [f"{capitalised(each.name)} at {each.place}: {each.size}. {each.evidence}" for each in defects.of(summary)]
    more = [f"and {len(lines) - _LISTED:,} more"] if len(lines) > _LISTED else []
    none = "none found" if was_inspected(summary) else f"not looked for, as {why_not_inspected(summary)}"
    found += listed("Defects", lines[:_LISTED] + more or [none])
    return found + (verdict(summary["verdict"], summary["reasons"]) if summary["verdict"] else [])


def why_not_inspected(summary: Summary) -> str:
    return "inspect is off" if was_mapped(summary) else "the fibres are too few"


def verdict(outcome: Verdict, reasons: list[Reason]) -> Rows:
    headline = f"{outcome.upper()}. {criteria.headline(outcome, reasons)}"
    return listed("Verdict", [headline, *(f"{each['outcome']}: {each['text']}" for each in reasons)])


def traced(tracing: Tracing, unit: str) -> str:
    return (
        f"{'bright' if tracing['contrast'] > 0 else 'dark'} fibres that look {number(tracing['diameter'])} {unit} "
        f"thick and stand {tracing['clarity']:.0f} times as high as the noise; the traces cover "
        f"{100 * tracing['explained_share']:.0f} % of what looks like fibre"
    )


def wall_effect(summary: Summary) -> str:
    wall = summary["wall_effect"]
    return (
        f"the fibre content is {100 * wall['ratios'][0]:.0f} % of the mean at a wall, and "
        f"{100 * wall['ratios'][-1]:.0f} % from "
        f"{number(wall['depths'][-1])} {summary['unit']} inwards (faces {', '.join(wall['faces'])})"
    )


def aggregate(summary: Summary) -> str:
    stones = summary["aggregate"]
    known = "as given" if stones["given"] else "as the fibres suggest"
    return f"stones of {quantity(stones['size'], summary['unit'])} are allowed for, {known}"


def listed(label: str, lines: list[str]) -> Rows:
    return [("" if i else label, line) for i, line in enumerate(lines)]


def text(record: Record, *more: tuple[str, str]) -> str:
    return aligned([*rows(record), *more])


def _method(summary: Summary) -> str:
    notes = [
        (f"{summary['kernel']} kernel", summary["kernel"] not in ("quartic", summary["method"])),
        ("bias-corrected", summary["bias_corrected"]),
        ("around a linear trend", summary["trend_removed"]),
    ]
    return ", ".join([summary["method"], *(note for note, applies in notes if applies)])
