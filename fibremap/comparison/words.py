"""A comparison as people read it."""

from collections import Counter
from itertools import takewhile
from typing import NamedTuple

from fibremap.comparison.keys import ComparedSpecimen, ComparisonSummary, DifferenceZone
from fibremap.quality.differences import Difference
from fibremap.summary.formatting import abridged, enumerated, number, place, plural, printable, quantity, shown

_NAMED, _LISTED = 3, 5
_LEADING = ("dosage", "volume_fraction", "mean_intensity")


class Row(NamedTuple):
    label: str
    a: str
    b: str
    change: str
    interval: str
    differs: bool


def names(summary: ComparisonSummary) -> tuple[str, str]:
    """Of the two sides: a single specimen's own; or their folders', or what their names begin with."""

    def ways(specimens: list[ComparedSpecimen]) -> list[str]:
        folder, *others = {each["folder"] for each in specimens}
        folder, start = "" if others else folder, _common_start([each["name"] for each in specimens])
        if len(specimens) == 1:
            return [start, f"{folder}/{start}"]
        return [folder, start.rstrip("0123456789").strip(" _-.") or start]

    a, b = ways(summary["a"]), ways(summary["b"])
    pairs = [*zip(a, b, strict=True), (a[0] or a[1], b[0] or b[1])]
    return next((pair for pair in pairs if all(pair) and pair[0] != pair[1]), ("group A", "group B"))


def _common_start(texts: list[str]) -> str:
    return "".join(letters[0] for letters in takewhile(lambda each: len(set(each)) == 1, zip(*texts, strict=False)))


def side(specimens: list[ComparedSpecimen]) -> str:
    """Its specimens and their verdicts."""
    verdicts = Counter(each["verdict"] or "with no verdict" for each in specimens)
    tally = enumerated([f"{count:,} {verdict}" for verdict, count in sorted(verdicts.items())])
    return f"{plural(len(specimens), 'specimen')} ({abridged([each['name'] for each in specimens], _NAMED)}): {tally}"


def findings(summary: ComparisonSummary) -> list[str]:
    """What differs, which way and by how much. The first is the headline."""
    (a, b), figures = names(summary), summary["figures"]
    found = [_differs(figures[name], a, b) for name in sorted(summary["differences"], key=_rank)]
    found += [_zone(zone, summary) for zone in summary["zones"][:_LISTED]]
    if found:
        return found
    amount = figures[min(figures, key=_rank)]
    more = " More specimens would narrow that." if len(summary["a"]) + len(summary["b"]) > 2 else ""
    return [
        f"No difference between {b} and {a} is certain.",
        f"{_differs(amount, a, b).replace(' is ', ' measures ', 1)} That may be chance, as the true change could be "
        f"anything from {row(amount).interval}.{more}",
    ]


def _rank(name: str) -> int:
    return _LEADING.index(name) if name in _LEADING else len(_LEADING)


def _differs(difference: Difference, a: str, b: str) -> str:
    (change, _, _), per = changes(difference)
    step = number(abs(change), 2) + per.replace("points", "percentage points")
    values = " against ".join(quantity(value, difference["unit"]) for value in (difference["b"], difference["a"]))
    way = "lower" if change < 0 else "higher"
    return f"The {difference['label'].lower()} is {step} {way} in {b} than in {a}: {values}."


def _zone(zone: DifferenceZone, summary: ComparisonSummary) -> str:
    a, b = names(summary)
    return (
        f"Around {place(zone['centre'], summary)}, {b} has {'more' if zone['kind'] == 'rich' else 'fewer'} fibres than "
        f"{a}: {100 * zone['b']:.0f} % of its mean against {100 * zone['a']:.0f} % (zone {zone['id']})."
    )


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
    label = f"{difference['label']} ({unit})" if unit else difference["label"]
    return Row(label, number(a), number(b), change + per, f"{low} to {high}{per}", difference["differs"])


def text(summary: ComparisonSummary) -> str:
    a, b = names(summary)
    rows = [Row("", a, b, "Change", "Interval", False), *map(row, summary["figures"].values())]
    widths = [max(len(str(each[k])) for each in rows) + 2 for k in range(5)]
    table = ["".join(map(str.ljust, each[:5], widths)) + ("differs" if each.differs else "") for each in rows]
    lines = [
        *findings(summary),
        "",
        f"{a} has {side(summary['a'])}",
        f"{b} has {side(summary['b'])}",
        "",
        *table,
        "",
        *(f"Not compared: {reason[0].lower()}{reason[1:]}" for reason in summary["left_out"]),
        rate(summary),
    ]
    return "\n".join(printable(line.rstrip()) for line in lines)


def rate(summary: ComparisonSummary) -> str:
    return (
        f"Specimens of one and the same mix would be called different at most {100 * summary['alpha']:g} times in 100."
    )
