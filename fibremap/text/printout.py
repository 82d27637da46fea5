"""A summary as labelled lines, for a terminal and for the report's tables."""

from itertools import groupby

from fibremap.measurements import catalogue
from fibremap.measurements.quantities.porosity import shows_no_air
from fibremap.summary.formatting import (
    aligned,
    between,
    by,
    chance,
    counted,
    direction,
    number,
    outline,
    place,
    plane_word,
    quantity,
    reference,
    volume_unit,
)
from fibremap.summary.keys import Plane, Reason, Summary, Tracing, Verdict, Zone, was_inspected, was_mapped
from fibremap.text import parts, resolution

Rows = list[tuple[str, str]]
_LISTED = 5


def rows(summary: Summary) -> Rows:
    return [
        ("Specimen", summary["name"]),
        *specimen(summary),
        *measurements(summary),
        *parts.rows(summary),
        *(maps(summary) if was_mapped(summary) else []),
        *_findings(summary),
    ]


def specimen(summary: Summary) -> Rows:
    count = counted(summary["n_fibres"], summary, estimated=summary.get("n_estimated", False)).removesuffix(" fibres")
    if summary["n_outside"]:
        count += f", {summary['n_outside']:,} of them outside the outline"
    if summary["n_cut"]:
        count += f"; {summary['n_cut']:,} are cut by the surface"
        count += f", so that {summary['n_counted']:,} count" if summary["cut_corrected"] else ""
    found = [("Fibres", count), ("Specimen outline", outline(summary))]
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
        found.append(("Bundling", f"counts vary {summary['dispersion']:.1f} times as much as for single fibres"))
    if summary.get("packing", 1) < 1:
        found.append(("Packing", f"counts vary {summary['packing']:.2f} times as much as for independent fibres"))
    return [*found, ("Grid", f"{by(summary['grid'])} cells of {by(summary['spacing'])} {summary['unit']}")]


def _findings(summary: Summary) -> Rows:
    found = [("Wall effect", wall_effect(summary))] if "wall_effect" in summary else []
    if "aggregate" in summary:
        found.append(("Aggregate", aggregate(summary)))
    if was_inspected(summary):
        found += _clearest("Zones", [_zone(zone, summary) for zone in summary["zones"]])
    else:
        found.append(("Zones", f"not looked for, as {why_not_inspected(summary)}"))
    if "planes_by" in summary:
        found += _clearest(f"{plane_word(summary).title()}s", [_plane(plane, summary) for plane in summary["planes"]])
    return found + (verdict(summary["verdict"], summary["reasons"]) if summary["verdict"] else [])


def why_not_inspected(summary: Summary) -> str:
    return "inspect is off" if was_mapped(summary) else "the fibres are too few"


def verdict(outcome: Verdict, reasons: list[Reason]) -> Rows:
    return listed("Verdict", [outcome.upper(), *(f"{each['outcome']}: {each['text']}" for each in reasons)])


def traced(tracing: Tracing, unit: str) -> str:
    return (
        f"{'bright' if tracing['contrast'] > 0 else 'dark'} fibres that look {number(tracing['diameter'])} {unit} "
        f"thick, at {tracing['clarity']:.0f} times the noise; they explain {tracing['explained_share']:.0%} of what "
        "stands out"
    )


def wall_effect(summary: Summary) -> str:
    wall = summary["wall_effect"]
    return (
        f"{wall['ratios'][0]:.2f} of the mean at a wall, and {wall['ratios'][-1]:.2f} from "
        f"{number(wall['depths'][-1])} {summary['unit']} inwards (faces {', '.join(wall['faces'])})"
    )


def aggregate(summary: Summary) -> str:
    stones = summary["aggregate"]
    known = "as given" if stones["given"] else "as the fibres suggest"
    return f"stones of {quantity(stones['size'], summary['unit'])} are allowed for, {known}"


def listed(label: str, lines: list[str]) -> Rows:
    return [("" if i else label, line) for i, line in enumerate(lines)]


def _clearest(label: str, lines: list[str]) -> Rows:
    more = [f"and {len(lines) - _LISTED:,} more"] if len(lines) > _LISTED else []
    return listed(label, lines[:_LISTED] + more or ["none"])


def _plane(plane: Plane, summary: Summary) -> str:
    return (
        f"P{plane['id']}. poor at {place(plane['centre'], summary)}, normal ({direction(plane['normal'])}): "
        f"{plane['share']:.0%} of the section with {plane['ratio']:.2f} of the fibres beside it, "
        f"{chance(plane['p_value'])}"
    )


def _zone(zone: Zone, summary: Summary) -> str:
    return (
        f"{zone['id']}. {zone['kind']} at {place(zone['centre'], summary)}: {number(zone['volume'])} "
        f"{volume_unit(summary)} with {zone['ratio']:.2f} of {reference(summary)}, {chance(zone['p_value'])}"
    ) + (f"; a pore, {zone['porosity']:.0%} air" if zone.get("is_pore") else "")


def text(summary: Summary, *more: tuple[str, str]) -> str:
    return aligned([*rows(summary), *more])


def _method(summary: Summary) -> str:
    notes = [
        (f"{summary['kernel']} kernel", summary["kernel"] not in ("quartic", summary["method"])),
        ("bias-corrected", summary["bias_corrected"]),
        ("around a linear trend", summary["trend_removed"]),
    ]
    return ", ".join([summary["method"], *(note for note, applies in notes if applies)])
