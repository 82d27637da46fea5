"""A result's summary, as text for people."""

from collections.abc import Iterable
from typing import Any

import numpy as np

_ZONES = 5
_POWERS = {2: "²", 3: "³"}


def number(value: float) -> str:
    """Three significant digits, with no exponent for sizes that people write without one."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def by(values: Iterable[float]) -> str:
    return " × ".join(map(number, values))


def place(point: Iterable[float], summary: dict[str, Any]) -> str:
    return f"({', '.join(map(number, point))}) {summary['unit']}"


def chance(p: float) -> str:
    """Below one in a million, the approximations say no more than that."""
    return "p < 0.000001" if p < 1e-6 else f"p = {np.format_float_positional(p, 2, fractional=False, trim='-')}"


def volume_unit(summary: dict[str, Any]) -> str:
    return summary["unit"] + _POWERS[len(summary["axes"])]


def printable(name: str) -> str:
    """A user's text with no characters that a terminal would obey."""
    return "".join(c if c.isprintable() else "\ufffd" for c in name)


def rows(summary: dict[str, Any]) -> list[tuple[str, str]]:
    unit = summary["unit"]
    mean, (least, most) = summary["mean_intensity"], summary["intensity_range"]
    outside = f", {summary['n_outside']:,} of them outside the window" if summary["n_outside"] else ""
    found = [
        ("Specimen", summary["name"]),
        ("Fibres", f"{'about ' * ('n_estimated' in summary)}{summary['n_fibres']:,}{outside}{_cut(summary)}"),
        ("Window", window(summary)),
        ("Mean intensity", intensity(mean, summary)),
        ("Range", f"{number(least)} to {number(most)} ({least / mean:.2f} to {most / mean:.2f} of the mean)"),
        ("Method", _method(summary)),
        ("Global bandwidth", f"{by(summary['global_bandwidth'])} {unit} ({', '.join(summary['axes'])})"),
    ]
    if summary["fallback_share"] < 1:
        narrowest, widest = summary["bandwidth_range"]
        share = f"; global in {summary['fallback_share']:.0%} of the window" if summary["fallback_share"] else ""
        found.append(("Local bandwidths", f"{by(narrowest)} to {by(widest)} {unit}{share}"))
    if "dosage" in summary:
        found.insert(
            4, ("Dosage", f"{number(summary['dosage'])} kg/m³, {number(100 * summary['volume_fraction'])} % by volume")
        )
    if orientation := summary.get("orientation"):
        found.append(("Orientation", f"{by_axis(orientation['factor'])} (0.5 is no preference)"))
        if "crossings" in orientation:
            found.append(("Crossing a plane", f"{by_axis(orientation['crossings'])} fibres per {unit}²"))
    if summary["dispersion"] > 1:
        found.append(("Bundling", f"counts vary {summary['dispersion']:.1f} times as much as for single fibres"))
    found.append(("Grid", f"{by(summary['grid'])} cells of {by(summary['spacing'])} {unit}"))
    found += _listed("Zones", [_zone(zone, summary) for zone in summary["zones"][:_ZONES]] or ["none"])
    if len(summary["zones"]) > _ZONES:
        found.append(("", f"and {len(summary['zones']) - _ZONES:,} more"))
    if summary["verdict"]:
        found += _listed(
            "Verdict", [summary["verdict"].upper(), *(f"{r['outcome']}: {r['text']}" for r in summary["reasons"])]
        )
    return found


def _listed(label: str, lines: list[str]) -> list[tuple[str, str]]:
    return [("" if i else label, line) for i, line in enumerate(lines)]


def _zone(zone: dict[str, Any], summary: dict[str, Any]) -> str:
    return (
        f"{zone['id']}. {zone['kind']} at {place(zone['centre'], summary)}: {number(zone['volume'])} "
        f"{volume_unit(summary)} with {zone['ratio']:.2f} of the mean, {chance(zone['p_value'])}"
    )


def text(summary: dict[str, Any]) -> str:
    return aligned(rows(summary))


def aligned(lines: list[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<18}{printable(value)}" for label, value in lines)


def intensity(value: float, summary: dict[str, Any]) -> str:
    unit = summary["intensity_unit"]
    return f"{number(100 * value)} % by {unit.split()[0]}" if unit.endswith("fraction") else f"{number(value)} {unit}"


def _cut(summary: dict[str, Any]) -> str:
    counted = f", so that {summary['n_counted']:,} count" if summary["cut_corrected"] else ""
    return f"; {summary['n_cut']:,} are cut by the surface{counted}" if summary["n_cut"] else ""


def by_axis(values: dict[str, float]) -> str:
    return ", ".join(f"{axis} {number(value)}" for axis, value in values.items())


def window(summary: dict[str, Any]) -> str:
    shape, unit = summary["window"], summary["unit"]
    words = shape["kind"]
    if words == "box":
        words += f" of {by(np.subtract(shape['hi'], shape['lo']))} {unit}"
    elif words == "cylinder":
        length = float(np.linalg.norm(np.subtract(shape["end"], shape["start"])))
        words += f", {number(2 * shape['radius'])} {unit} wide and {number(length)} {unit} long"
    return (
        words
        + (", found from the fibres" if shape["auto"] else "")
        + f"; {number(summary['window_volume'])} {volume_unit(summary)}"
    )


def _method(summary: dict[str, Any]) -> str:
    notes = [
        ("the global bandwidth did best", summary["method"] == "local" and summary["fallback_share"] == 1),
        (f"{summary['kernel']} kernel", summary["kernel"] not in ("quartic", summary["method"])),
        ("bias-corrected", summary["bias_corrected"]),
        ("around a linear trend", summary["trend_removed"]),
        (f"kernels widened {summary['widening']:g} times", summary["widening"] != 1),
    ]
    return ", ".join([summary["method"], *(note for note, applies in notes if applies)])
