"""From checks to a verdict, with a reason for each criterion."""

from collections.abc import Iterable, Sequence
from math import ceil, inf, isfinite

from fibremap.measurements.criterion import Check, in_words
from fibremap.summary.formatting import abridged, capitalised, plural
from fibremap.summary.keys import Reason, Verdict

_WORST_FIRST: tuple[Verdict, ...] = ("fail", "inconclusive", "pass")
_DO = {"pass": "pass", "fail": "fail", "inconclusive": "are inconclusive"}
_NAMED = 5
_MOST_MORE = 100
"""No lab would scan more specimens than this to settle one criterion."""


def worst(reasons: Iterable[Reason]) -> Verdict:
    return min((reason["outcome"] for reason in reasons), key=_WORST_FIRST.index)


def reasons(checks: Iterable[Check]) -> list[Reason]:
    """Of several layers, only the worst is given."""
    groups: dict[tuple[object, ...], list[Check]] = {}
    for check in checks:
        key = check.fibre_type, check.part, check.criterion.key, check.specimen, check.mean_of
        groups.setdefault(key, []).append(check)
    return [_reason(min(group, key=_rank), group) for group in groups.values()]


def of_type(name: str, reason: Reason) -> Reason:
    own: Reason = {**reason, "type": name, "text": f"{name}: {reason['text']}"}
    if "headline" not in own:
        return own
    # Each type numbers its own defects.
    whose = f"{own['headline'][:-1]} in the map of that type)" if "defects" in own else own["headline"]
    return {**own, "headline": f"{name}: {whose}"}


def _rank(check: Check) -> tuple[int, float]:
    (least, most), value = check.limits, check.measured.value
    return _WORST_FIRST.index(check.outcome), min(value - least, most - value) if check.is_measured else -inf


def _reason(check: Check, group: Sequence[Check]) -> Reason:
    measured, outcome = check.measured, check.outcome
    reason: Reason = {"criterion": check.criterion.key, "outcome": outcome, "text": measured.note}
    reason["label"] = measured.title
    if check.is_measured:
        _add_figures(reason, check)
    elif measured.note:
        reason["remark"] = measured.note
    if check.part:
        reason["part"] = _part(check)
        if (alike := sum(each.outcome == outcome for each in group)) > 1:
            reason["part"] += f", the worst of {alike} that {_DO[outcome]}"
        reason["text"] = f"{capitalised(reason['part'])}. {reason['text']}"
    if check.fibre_type:
        reason = of_type(check.fibre_type, reason)
    if check.specimen:
        reason |= {"specimen": check.specimen, "text": f"{check.specimen}: {reason['text']}"}
    elif check.mean_of:
        reason |= {"mean_of": check.mean_of, "text": f"Mean of {plural(check.mean_of, 'specimen')}: {reason['text']}"}
    return reason


def _part(check: Check) -> str:
    return f'layer {check.layer} of "{check.part}"' if check.layer else check.part


def _add_figures(reason: Reason, check: Check) -> None:
    measured, criterion, culprits = check.measured, check.criterion, check.culprits
    more, advice = _advice(check)
    named = abridged([f"{each.name} at {each.place}" for each in culprits], _NAMED)
    remark = " ".join(filter(None, [named and f"The limit is broken by {named}.", criterion.remark(check), advice]))
    reason["text"] = f"{in_words(check)} {remark}".strip()
    reason["value"], reason["unit"] = float(measured.value), measured.unit
    reason["limits"] = _plain(check.limits if check.share else (-inf, inf))
    if measured.interval and tuple(measured.interval) == measured.own and not criterion.of_mix:
        reason["judged"] = "specimen"
    elif measured.interval:
        reason["interval"] = _plain(measured.interval)
    if measured.own:
        reason["specimen_interval"] = _plain(measured.own)
    if more:
        reason["more_specimens"] = more
    if check.is_shared_out and check.share:
        reason["share"] = check.share
    if check.is_shared_out and not check.mean_of:
        reason["judged"] = "specimen"
    if remark := remark if check.share else reason["text"]:
        reason["remark"] = remark
    if culprits:
        reason["defects"] = [each.label for each in culprits]
    if check.outcome != "pass" and check.share:
        reason["headline"] = _headline(check)


def _headline(check: Check) -> str:
    subject = f"{'mean ' if check.mean_of else ''}{check.measured.title[0].lower()}{check.measured.title[1:]}"
    way = "low" if check.measured.value < check.limits[0] else "high"
    if check.outcome == "inconclusive":
        seems = "within its limit" if check.limits[0] <= check.measured.value <= check.limits[1] else f"too {way}"
        text = f"The {subject} seems {seems}, but is too uncertain to judge"
    else:
        text = check.criterion.breach or f"The {subject} is too {way}"
    where = [check.specimen, _part(check)]
    where += [each.name for each in check.culprits]
    return f"{text} ({abridged(named, _NAMED)})" if (named := list(filter(None, where))) else text


def _plain(ends: Iterable[float]) -> list[float | None]:
    return [float(end) if isfinite(end) else None for end in ends]


def _advice(check: Check) -> tuple[int | None, str]:
    """How many more specimens would settle an inconclusive check, if some would; and a remedy in words."""
    measured, (least, most) = check.measured, check.limits
    unsure = measured.own and any(measured.own[0] < end < measured.own[1] for end in (least, most)) and check.share
    own_error = "The uncertainty of the measurement itself reaches past the limit"
    if check.outcome != "inconclusive" or not check.share:
        return None, f"{own_error}. {measured.remedy}".strip() if unsure and check.is_simple else ""
    if not check.criterion.of_mix:
        return None, "It concerns this specimen alone, so more specimens would not settle it."
    if not (measured.interval and measured.own):
        return None, "It has no interval, so only the simple decision rule can judge it."
    if unsure:
        return None, f"{own_error}, so more specimens would not settle it. {measured.remedy}".strip()
    count = max(check.mean_of, 1)
    if (more := count * (_times_as_many(check) - 1)) > _MOST_MORE:
        return None, f"It lies so near the limit that over {_MOST_MORE} more specimens would be needed to settle it."
    more = max(ceil(more), 1)
    return (
        more,
        f"Scanning about {plural(more, 'more specimen')} of the same lot, and judging them together, would settle it.",
    )


def _times_as_many(check: Check) -> float:
    """With which the interval would clear the limits, if the value stayed. Only the sampling error falls."""
    measured, times = check.measured, 1.0
    assert measured.interval
    assert measured.own
    for limit in filter(isfinite, check.limits):
        side = int(limit > measured.value)
        distance, whole, own = (
            (end - measured.value) ** 2 for end in (limit, measured.interval[side], measured.own[side])
        )
        times = max(times, (whole - own) / (distance - own) if distance > own else inf)
    return times
