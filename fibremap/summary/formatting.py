"""Numbers, places and names, as people read them."""

from collections.abc import Iterable

import numpy as np

from fibremap.summary.keys import Figures, Frame, ReadFigures, Reason, WindowFigures

_POWERS = {2: "²", 3: "³"}


def number(value: float) -> str:
    """Three significant digits, with no exponent for sizes that people write without one."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def by(values: Iterable[float]) -> str:
    return " × ".join(map(number, values))


def enumerated(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def place(point: Iterable[float], summary: Frame) -> str:
    return f"({', '.join(map(number, point))}) {summary['unit']}"


def direction(normal: Iterable[float]) -> str:
    return ", ".join(f"{round(part, 2) + 0:.2f}" for part in normal)


def plane_word(summary: ReadFigures) -> str:
    return "plane" if len(summary["axes"]) == 3 else "line"


def chance(p: float) -> str:
    """Below one in a million, the approximations say no more than that."""
    return "p < 0.000001" if p < 1e-6 else f"p = {np.format_float_positional(p, 2, fractional=False, trim='-')}"


def volume_unit(summary: Frame) -> str:
    return summary["unit"] + _POWERS[len(summary["axes"])]


def printable(name: str) -> str:
    """A user's text with no characters that a terminal would obey."""
    return "".join(c if c.isprintable() else "\ufffd" for c in name)


def aligned(lines: list[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<18}{printable(value)}" for label, value in lines)


def intensity(value: float, summary: Figures) -> str:
    unit = summary["intensity_unit"]
    return f"{number(100 * value)} % by {unit.split()[0]}" if unit.endswith("fraction") else f"{number(value)} {unit}"


def by_axis(values: dict[str, float]) -> str:
    return ", ".join(f"{axis} {number(value)}" for axis, value in values.items())


def window(found: WindowFigures, read: ReadFigures) -> str:
    shape, unit = found["window"], read["unit"]
    words = shape.get("made_from", shape["kind"])
    if words == "box":
        words += f" of {by(np.subtract(shape['hi'], shape['lo']))} {unit}"
    elif words == "cylinder":
        length = float(np.linalg.norm(np.subtract(shape["end"], shape["start"])))
        words += f", {number(2 * shape['radius'])} {unit} wide and {number(length)} {unit} long"
    return (
        words
        + (", found in the scan" if shape.get("from_air") else ", found from the fibres" * shape["auto"])
        + f"; {number(found['window_volume'])} {volume_unit(read)}"
    )


def span(lo: Iterable[float], hi: Iterable[float]) -> str:
    return " x ".join(f"[{a:.6g}, {b:.6g}]" for a, b in zip(lo, hi, strict=True))


def counted(count: int, summary: ReadFigures, *, estimated: bool = False) -> str:
    """A number of fibres, or of pieces where they could not be told apart."""
    if "n_merged" in summary:
        return f"{count:,} pieces of fibres that touch"
    return f"{'about ' * estimated}{count:,} fibres"


def between(interval: Iterable[float]) -> str:
    return " to ".join(map(number, interval))


def reference(summary: Figures) -> str:
    """What zones and slabs are held against."""
    return "what is usual there" if "wall_effect" in summary else "the mean"


def not_passed(reasons: Iterable[Reason]) -> str:
    return " ".join(reason["text"] for reason in reasons if reason["outcome"] != "pass")
