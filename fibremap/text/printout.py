"""A summary as labelled lines, for a terminal and for the report's tables."""

from fibremap.summary.formatting import (
    aligned,
    between,
    by,
    by_axis,
    chance,
    counted,
    direction,
    intensity,
    number,
    place,
    plane_word,
    reference,
    volume_unit,
    window,
)
from fibremap.summary.keys import Plane, Summary, Tracing, Zone
from fibremap.text import resolution

_LISTED = 5
UNSEEN = 0.05
"""The share of fibres that may be too long to be seen whole before their mean is called a lower bound."""


def rows(summary: Summary) -> list[tuple[str, str]]:
    unit = summary["unit"]
    mean, (least, most) = summary["mean_intensity"], summary["intensity_range"]
    outside = f", {summary['n_outside']:,} of them outside the window" if summary["n_outside"] else ""
    count = counted(summary["n_fibres"], summary, estimated=summary.get("n_estimated", False)).removesuffix(" fibres")
    level, scale = (
        f"{100 - 100 * summary['alpha']:g} % interval",
        100 if summary["intensity_unit"].endswith("fraction") else 1,
    )
    found = [
        ("Specimen", summary["name"]),
        ("Fibres", f"{count}{outside}{_cut(summary)}"),
        ("Window", window(summary, summary)),
        (
            "Mean intensity",
            f"{intensity(mean, summary)} ({level} {between(scale * end for end in summary['mean_interval'])})",
        ),
        ("Range", f"{number(least)} to {number(most)} ({least / mean:.2f} to {most / mean:.2f} of the mean)"),
        ("Method", _method(summary)),
        *resolution.rows(summary),
    ]
    if "dosage" in summary:
        interval = f" ({level} {between(summary['dosage_interval'])})" if "dosage_interval" in summary else ""
        share = f"{number(100 * summary['volume_fraction'])} % by volume"
        found.insert(4, ("Dosage", f"{number(summary['dosage'])} kg/m³{interval}, {share}"))
    if tracing := summary.get("tracing"):
        found.insert(2, ("Tracing", traced(tracing, unit)))
    if "porosity" in summary:
        found.append(
            ("Porosity", f"{number(100 * summary['porosity'])} %" if summary["porosity"] else "no pores were seen")
        )
    if diameter := summary.get("measured_diameter"):
        found.append(("Diameter", f"{number(diameter)} {unit} as measured; the data sheet's is used"))
    if lengths := summary.get("lengths"):
        bound = "at least " * (lengths["unseen_share"] > UNSEEN)
        middle = between(lengths["quantiles"][share] for share in ("5", "95"))
        found.append(("Whole fibres", f"{bound}{number(lengths['mean'])} {unit} long on average; 90 % from {middle}"))
    if "wall_effect" in summary:
        found.append(("Wall effect", wall_effect(summary)))
    if orientation := summary.get("orientation"):
        found.append(("Orientation", f"{by_axis(orientation['factor'])} (0.5 is no preference)"))
        if "crossings" in orientation:
            found.append(("Crossing a plane", f"{by_axis(orientation['crossings'])} fibres per {unit}²"))
    if summary["dispersion"] > 1:
        found.append(("Bundling", f"counts vary {summary['dispersion']:.1f} times as much as for single fibres"))
    if summary.get("packing", 1) < 1:
        found.append(("Packing", f"counts vary {summary['packing']:.2f} times as much as for independent fibres"))
    found.append(("Grid", f"{by(summary['grid'])} cells of {by(summary['spacing'])} {unit}"))
    if summary.get("inspected", True):
        found += _clearest("Zones", [_zone(zone, summary) for zone in summary["zones"]])
    else:
        found.append(("Zones", "not looked for, as inspect is off"))
    if "planes_by" in summary:
        found += _clearest(f"{plane_word(summary).title()}s", [_plane(plane, summary) for plane in summary["planes"]])
    if summary["verdict"]:
        found += _listed(
            "Verdict", [summary["verdict"].upper(), *(f"{r['outcome']}: {r['text']}" for r in summary["reasons"])]
        )
    return found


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


def _listed(label: str, lines: list[str]) -> list[tuple[str, str]]:
    return [("" if i else label, line) for i, line in enumerate(lines)]


def _clearest(label: str, lines: list[str]) -> list[tuple[str, str]]:
    more = [f"and {len(lines) - _LISTED:,} more"] * (len(lines) > _LISTED)
    return _listed(label, lines[:_LISTED] + more or ["none"])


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


def text(summary: Summary) -> str:
    return aligned(rows(summary))


def _cut(summary: Summary) -> str:
    counted = f", so that {summary['n_counted']:,} count" if summary["cut_corrected"] else ""
    return f"; {summary['n_cut']:,} are cut by the surface{counted}" if summary["n_cut"] else ""


def _method(summary: Summary) -> str:
    notes = [
        (f"{summary['kernel']} kernel", summary["kernel"] not in ("quartic", summary["method"])),
        ("bias-corrected", summary["bias_corrected"]),
        ("around a linear trend", summary["trend_removed"]),
    ]
    return ", ".join([summary["method"], *(note for note, applies in notes if applies)])
