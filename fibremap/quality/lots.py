"""Judge several specimens of one mix as a lot."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, stdtrit

from fibremap.measurements.criterion import Check
from fibremap.measurements.measurement import Measurement, coverage_factor
from fibremap.measurements.spec import Spec
from fibremap.quality import verdict
from fibremap.summary.formatting import abridged, plural
from fibremap.summary.keys import Reason
from kdecore.errors import InputError

SIZE = "lot.size"
"""The criterion that a lot is complete."""
_LISTED = 5


def reasons(spec: Spec, specimens: Mapping[str, Sequence[Check]], without_result: Sequence[str] = ()) -> list[Reason]:
    """`specimens` has the checks of each by its name. Until the lot is complete, its means are not judged."""
    alike: dict[tuple[object, ...], list[Check]] = {}
    for name, checks in specimens.items():
        for check in checks:
            key = check.fibre_type, check.part, check.layer, check.criterion.key
            alike.setdefault(key, []).append(replace(check, specimen=name))
    lacking = _lacking(spec, len(specimens), without_result)
    chosen = [check for group in alike.values() for check in _judged(group) if not (lacking and check.mean_of)]
    return lacking + verdict.reasons(chosen)


def _lacking(spec: Spec, count: int, without_result: Sequence[str]) -> list[Reason]:
    size = max(int(spec.lot.get("size", 2 if "mean" in spec.lot else 1)), count + len(without_result))
    if count >= size:
        return []
    text = f"The lot still lacks {plural(size - count, 'specimen')}: it has {count} of {size}."
    if without_result:
        text += f" There is no result for {abridged(without_result, _LISTED)}."
    found: Reason = {"criterion": SIZE, "outcome": "inconclusive", "text": text, "label": "Specimens"}
    return [
        found | {"value": count, "unit": "", "limits": [size, None], "more_specimens": size - count, "remark": text}
    ]


def _judged(each: list[Check]) -> list[Check]:
    """Of one criterion in all specimens: the checks that decide the lot."""
    first = each[0]
    if not (first.criterion.of_mix and all(check.is_measured for check in each)):
        return each
    mean = replace(first, measured=_mean(each), specimen="", mean_of=len(each))
    if first.is_shared_out:
        return [check for check in (*each, mean) if check.share]
    if first.is_simple or len(each) == 1:
        return each
    # The limit is on the mix, which the mean shows best. A specimen that fails alone is from another mix.
    return [*(check for check in each if check.outcome == "fail"), mean]


def _mean(each: Sequence[Check]) -> Measurement:
    """Errors of measurement are taken to be common to all, so only those of sampling fall.

    Where the specimens differ by more than their sampling explains, their own scatter gives the interval.
    """
    measured, alpha, count = [check.measured for check in each], each[0].findings["alpha"], len(each)
    if len(units := {one.unit for one in measured}) > 1:
        raise InputError(
            f"The specimens give {each[0].criterion.key} in {' and in '.join(sorted(units))}. Map all with the same "
            "measure and unit."
        )
    values = np.array([one.value for one in measured])
    mean, remedy = float(values.mean()), next(filter(None, (one.remedy for one in measured)), "")
    if not all(one.interval and one.own for one in measured):
        return replace(measured[0], value=mean, interval=None, own=None)
    whole, own = (
        abs(np.array(ends) - values[:, None]) for ends in zip(*((m.interval, m.own) for m in measured), strict=True)
    )
    sampling = np.sqrt(np.maximum(whole**2 - own**2, 0).sum(axis=0)) / count
    if count > 1:
        scatter = values.std(ddof=1) / np.sqrt(count)
        expected = sampling.mean() / coverage_factor(alpha)
        if not expected or chdtrc(count - 1, (count - 1) * (scatter / expected) ** 2) < alpha:
            sampling = np.maximum(sampling, stdtrit(count - 1, 1 - alpha / 2) * scatter)
    (below, above), (own_below, own_above) = np.hypot(sampling, own.mean(axis=0)), own.mean(axis=0)
    interval = (max(mean - below, 0), mean + above)
    return replace(measured[0], value=mean, interval=interval, own=(mean - own_below, mean + own_above), remedy=remedy)
