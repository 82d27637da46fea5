"""Judge a specimen's measurements against its specification."""

from fibremap.measurements import catalogue
from fibremap.measurements.criterion import Check, Spec
from fibremap.summary.keys import Findings, Reason, Verdict
from kdecore.errors import InputError

_WORST_FIRST: tuple[Verdict, ...] = ("fail", "inconclusive", "pass")


def judge(spec: Spec, findings: Findings) -> tuple[Verdict, list[Reason]]:
    """The verdict, and for each criterion its outcome and the reason."""
    measured, reasons = catalogue.measurements(findings), []
    for criterion in (criterion for key, criterion in catalogue.CRITERIA.items() if key in spec.limits):
        name = criterion.measurement.format(load_axis=spec.load_axis, vertical=spec.vertical or findings["axes"][-1])
        if name in measured:
            check = Check(criterion, spec, measured[name], findings)
            reasons.append(Reason(criterion=criterion.key, outcome=check.outcome, text=criterion.explain(check)))
        elif why := criterion.unmeasurable and criterion.unmeasurable(spec, findings):
            reasons.append(Reason(criterion=criterion.key, outcome="inconclusive", text=why))
        else:
            needs = catalogue.QUANTITIES[name].needs
            raise InputError(f"The specification's {criterion.key} needs {needs}. Give that, or drop the criterion.")
    return min((reason["outcome"] for reason in reasons), key=_WORST_FIRST.index), reasons
