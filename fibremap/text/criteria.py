"""A verdict's reasons as rows of a table, and as a headline. The page, the PDF and the index all show these."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import isclose

from fibremap.summary.formatting import digits_between, number, plural, quantity, shown
from fibremap.summary.keys import Reason, Verdict

RULES = {
    "guarded": "Guarded acceptance. A criterion passes if its whole interval lies within the limit, and fails if the "
    "whole interval lies beyond it. Otherwise it is inconclusive.",
    "simple": "Simple acceptance. The value is held against the limit, with no allowance for its uncertainty. Where "
    "the true value lies at the limit, half of all verdicts are wrong.",
}
NONE = "–"
_HEADLINES = 3


@dataclass(frozen=True)
class Row:
    """A reason of an earlier release has no figures but those in its text, which is then the `note`."""

    label: str
    where: str
    outcome: Verdict
    note: str
    value: str = NONE
    limit: str = NONE
    own: str = NONE
    mix: str = NONE
    """The intervals for the specimen itself, and for its mix."""
    judged: str = ""
    """Which of `value`, `own` and `mix` the decision rule holds against the limit."""
    unit: str = ""

    @property
    def interval(self) -> str:
        """The one that is judged; by the simple rule, that of the specimen if it has one."""
        return self.mix if self.judged == "mix" or (self.judged == "value" and self.own == NONE) else self.own

    @property
    def other_interval(self) -> str:
        """A sentence, if there are two."""
        if NONE in (self.own, self.mix) or self.own == self.mix:
            return ""
        own, mix = (f"{interval} {self.unit}".strip() for interval in (self.own, self.mix))
        if self.judged == "mix":
            return f"What is judged is the mix, of which this specimen is a sample. The specimen itself holds {own}."
        return f"The interval is for this specimen itself. For the mix that it was made from, it is {mix}."


def row(reason: Reason, rule: str, whose: str = "") -> Row:
    share = ""
    if "share" in reason:
        whole = quantity((reason["limits"][0] or 0) / reason["share"], reason["unit"])
        share = f"by {100 * reason['share']:g} % of the minimum of {whole}"
    where = ", ".join(filter(None, [whose, reason.get("type", ""), reason.get("part", ""), share]))
    if "label" not in reason:
        return Row(reason["criterion"], where, reason["outcome"], reason["text"])
    about = reason["label"], where, reason["outcome"], reason.get("remark", "")
    if "value" not in reason:
        return Row(*about)
    (scale, unit), digits = shown(1, reason["unit"]), _digits(reason)
    own, mix = (_interval(ends, scale, digits) for ends in (reason.get("specimen_interval"), reason.get("interval")))
    judged = "value" if rule == "simple" else "own" if reason.get("judged") == "specimen" else "mix"
    return Row(*about, *_figures(reason, digits), own, mix, judged, unit)


def _digits(reason: Reason) -> int:
    """As many as tell its value, and the ends of its intervals, from its limits."""
    scale, ends = shown(1, reason["unit"])[0], [*reason.get("interval", ()), *reason.get("specimen_interval", ())]
    limits = [scale * end for end in reason["limits"] if end is not None]
    return max(digits_between(scale * each, limits) for each in (reason["value"], *ends) if each is not None)


def _figures(reason: Reason, digits: int) -> tuple[str, str]:
    """Its value and its limit."""
    unit, (least, most), scale = reason["unit"], reason["limits"], shown(1, reason["unit"])[0]
    # A limit is given as it was specified, such as 48.25, unless it was worked out and has no end.
    stated = [end for end in (least, most) if end is not None]
    exact = next((n for n in range(digits, 6) if all(isclose(float(f"{end:.{n}g}"), end) for end in stated)), digits)
    limit = NONE
    if least is not None and most is not None:
        limit = f"{number(scale * least, exact)} to {quantity(most, unit, digits=exact)}"
    elif (end := most if least is None else least) is not None:
        limit = f"at {'most' if least is None else 'least'} {quantity(end, unit, digits=exact)}"
    return quantity(reason["value"], unit, digits=digits), limit


def _interval(ends: Sequence[float | None] | None, scale: float, digits: int) -> str:
    low, high = ends or (None, None)
    if low is None or low == high:
        return NONE
    return number(scale * low, digits) + (" or more" if high is None else f" to {number(scale * high, digits)}")


def sentence(reason: Reason) -> str:
    """Why a criterion did not pass, with its value and its limit."""
    if "headline" not in reason:
        return reason["text"]
    own = row(reason, "guarded")
    interval = f" (interval {own.interval})" if own.outcome == "inconclusive" and own.interval != NONE else ""
    verb = "allowed" if reason["limits"][0] is None else "asked for"
    return f"{reason['headline']}: {own.value}{interval}, where {own.limit} is {verb}."


def headline(verdict: Verdict, reasons: Iterable[Reason]) -> str:
    """The reason for a verdict."""
    deciding = [each for each in reasons if each["outcome"] == verdict]
    if verdict == "pass":
        return "Its one criterion is met." if len(deciding) == 1 else f"All {len(deciding):,} criteria are met."
    if len(deciding) == 1:
        return sentence(deciding[0])
    said = list(dict.fromkeys(f"{each['headline']}." if "headline" in each else each["text"] for each in deciding))
    more = [f"There {_are(len(said) - _HEADLINES)}."] if len(said) > _HEADLINES else []
    return " ".join(said[:_HEADLINES] + more)


def _are(count: int) -> str:
    return f"{'is' if count == 1 else 'are'} {plural(count, 'more reason')}"
