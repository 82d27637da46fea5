"""A comparison as people read it."""

from typing import NamedTuple

from fibremap.comparison.keys import ComparedSpecimen, ComparisonSummary
from fibremap.quality.differences import Difference
from fibremap.summary.formatting import abridged, chance, number, place, plural, printable, shown

_NAMED, _LISTED = 3, 5


class Row(NamedTuple):
    label: str
    a: str
    b: str
    change: str
    interval: str
    differs: bool


def side(specimens: list[ComparedSpecimen]) -> str:
    names = abridged([specimen["name"] for specimen in specimens], _NAMED)
    folder, *others = {specimen["folder"] for specimen in specimens}
    source = f" from {folder}" if folder and not others else ""
    return names + source if len(specimens) == 1 else f"{len(specimens):,} specimens{source}: {names}"


def headline(summary: ComparisonSummary) -> str:
    labels = (summary["figures"][name]["label"].lower() for name in summary["differences"])
    found = list(dict.fromkeys(label.split(" factor")[0] for label in labels))
    if count := len(summary["zones"]):
        found.append(plural(count, "zone"))
    if not found:
        return "No difference stands out from chance. The intervals say how large one may still be."
    return f"B differs from A in {' and in '.join(filter(None, (', '.join(found[:-1]), found[-1])))}."


def changes(difference: Difference) -> tuple[list[float], str]:
    """The change from A to B and the ends of its interval, with their unit."""
    if "ratio" in difference:
        return [100 * (ratio - 1) for ratio in (difference["ratio"], *difference["ratio_interval"])], " %"
    scale = shown(1, difference["unit"])[0]
    values = [scale * value for value in (difference["difference"], *difference["interval"])]
    return values, " points" if scale != 1 else ""


def row(difference: Difference) -> Row:
    a, unit = shown(difference["a"], difference["unit"])
    b, _ = shown(difference["b"], difference["unit"])
    values, per = changes(difference)
    change, low, high = (f"{value:+,.{1 if per else 3}f}" for value in values)
    label = f"{difference['label']}, {unit}" if unit else difference["label"]
    return Row(label, number(a), number(b), change + per, f"{low} to {high}", difference["differs"])


def text(summary: ComparisonSummary) -> str:
    rows = [Row("", "A", "B", "Change", "Interval", False), *map(row, summary["figures"].values())]
    widths = [max(len(str(each[k])) for each in rows) + 2 for k in range(5)]
    table = ["".join(map(str.ljust, each[:5], widths)) + ("differs" if each.differs else "") for each in rows]
    zones = [
        f"Zone {zone['id']}: at {place(zone['centre'], summary)} B has {zone['b']:.2f} of its mean "
        f"and A {zone['a']:.2f}; {chance(zone['p_value'])}"
        for zone in summary["zones"][:_LISTED]
    ]
    lines = [
        f"A is {side(summary['a'])}",
        f"B is {side(summary['b'])}",
        headline(summary),
        "",
        *table,
        "",
        *zones,
        *(f"Not compared: {reason[0].lower()}{reason[1:]}" for reason in summary["left_out"]),
        rate(summary),
    ]
    return "\n".join(printable(line.rstrip()) for line in lines)


def rate(summary: ComparisonSummary) -> str:
    return f"Two sides that are alike show any difference or zone at most {100 * summary['alpha']:g} times in 100."
