"""Numbers, quantities, places and names, as people read them. All text for people is written with these."""

from collections.abc import Iterable, Sequence

import numpy as np

from fibremap.summary.keys import Coordinates, Reason, SpecimenEntries

_POWERS = {2: "²", 3: "³"}


def number(value: float, digits: int = 3) -> str:
    """So many significant digits, with no exponent for sizes that people write without one."""
    if 1e-7 <= abs(value) < 1e-4:
        return np.format_float_positional(value, digits, unique=False, fractional=False, trim="-")
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"


def digits_between(value: float, limits: Iterable[float]) -> int:
    """As many as tell a value from its limits, so that none seems to fail a limit that it equals.

    >>> digits_between(29.996, [30])
    5
    """
    others = [limit for limit in limits if limit != value]
    return next((n for n in range(3, 7) if all(number(value, n) != number(each, n) for each in others)), 3)


def shown(value: float, unit: str) -> tuple[float, str]:
    """In the unit that people read: shares and fractions are in per cent."""
    if unit == "share":
        return 100 * value, "%"
    return (100 * value, f"% by {unit.split()[0]}") if unit.endswith("fraction") else (value, unit)


def quantity(value: float, unit: str, interval: Sequence[float] | None = None, digits: int = 3) -> str:
    """
    >>> quantity(0.0213, "share", (0.02, 0.0225))
    '2.13 % (2 to 2.25)'
    """
    scale, unit = shown(1, unit)
    text = f"{number(scale * value, digits)} {unit}".rstrip()
    if not interval or interval[0] == interval[1]:
        return text
    low, high = (scale * end for end in interval)
    return f"{text} ({number(low)} or more)" if np.isinf(high) else f"{text} ({between((low, high))})"


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def abridged(names: Sequence[str], most: int) -> str:
    return ", ".join([*names[:most], "…"] if len(names) > most else names)


def by(values: Iterable[float]) -> str:
    return " × ".join(map(number, values))


def enumerated(words: Iterable[str]) -> str:
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def place(point: Iterable[float], summary: Coordinates) -> str:
    """A coordinate near 0 has no more decimals than the others can use."""
    point = np.array(list(point), float)
    point = point.round(3 - int(np.floor(np.log10(abs(point).max() or 1)))) + 0.0
    return f"({', '.join(map(number, point))}) {summary['unit']}"


def direction(normal: Iterable[float]) -> str:
    return ", ".join(f"{round(part, 2) + 0:.2f}" for part in normal)


def chance(p: float) -> str:
    """Below one in a million, the approximations say no more than that.

    >>> chance(0.0031), chance(1e-9)
    ('1 in 320', 'under 1 in a million')
    """
    if p > 0.5:
        return "over 1 in 2"
    return "under 1 in a million" if p < 1e-6 else f"1 in {float(f'{1 / p:.{1 + (p < 0.1)}g}'):,.0f}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def volume_unit(summary: Coordinates) -> str:
    return summary["unit"] + _POWERS[len(summary["axes"])]


def utc(iso: str) -> str:
    """
    >>> utc("2031-05-04T10:20:30.123+00:00")
    '2031-05-04 10:20:30 UTC'
    """
    return f"{iso[:19].replace('T', ' ')} UTC"


def printable(name: str) -> str:
    """A user's text with no characters that a terminal would obey."""
    return "".join(c if c.isprintable() else "\ufffd" for c in name)


def aligned(lines: list[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in lines) + 2
    return "\n".join(f"{printable(label):<{width}}{printable(value)}" for label, value in lines)


def outline(summary: SpecimenEntries) -> str:
    shape, unit = summary["window"], summary["unit"]
    words = shape.get("made_from", shape["kind"])
    if shape["kind"] == "box":
        words += f" of {by(np.subtract(shape['hi'], shape['lo']))} {unit}"
    elif shape["kind"] == "cylinder":
        length = float(np.linalg.norm(np.subtract(shape["end"], shape["start"])))
        words += f", {number(2 * shape['radius'])} {unit} wide and {number(length)} {unit} long"
    if shape["auto"]:
        words += ", found in the scan" if shape.get("from_air") else ", found from the fibres"
    if excluded := summary.get("excluded_volume"):  # of a projection too, that is a volume
        less = f", after {number(excluded)} {unit}{_POWERS[len(summary['frame']['origin'])]} were excluded"
    else:
        less = ""
    return f"{words}; {number(summary['window_volume'])} {volume_unit(summary)}{less}"


def span(lo: Iterable[float], hi: Iterable[float]) -> str:
    return " x ".join(f"[{a:.6g}, {b:.6g}]" for a, b in zip(lo, hi, strict=True))


def counted(count: int, summary: SpecimenEntries, *, estimated: bool = False) -> str:
    """A number of fibres, or of pieces where they could not be told apart."""
    if "n_merged" in summary:
        return f"{count:,} pieces of fibres that touch"
    return f"about {count:,} fibres" if estimated else f"{count:,} fibres"


def between(interval: Iterable[float]) -> str:
    return " to ".join(map(number, interval))


def not_passed(reasons: Iterable[Reason]) -> str:
    return " ".join(reason["text"] for reason in reasons if reason["outcome"] != "pass")
