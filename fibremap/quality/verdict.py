"""Judge a specimen's measurements against its specification."""

from collections.abc import Mapping

from fibremap.measurements import catalogue
from fibremap.measurements.criterion import Check, Spec
from fibremap.summary.keys import Findings, Reason, Summary, Verdict
from kdecore.errors import InputError

_WORST_FIRST: tuple[Verdict, ...] = ("fail", "inconclusive", "pass")


def judge(spec: Spec, findings: Findings, types: Mapping[str, Summary]) -> tuple[Verdict, list[Reason]]:
    """The verdict, and for each criterion its outcome and the reason. Those of the `types` have been judged."""
    measured, reasons = catalogue.measurements(findings), []
    for criterion in (criterion for key, criterion in catalogue.CRITERIA.items() if key in spec.limits):
        name = criterion.measurement_for(spec, findings["axes"])
        if name in measured:
            check = Check(criterion, spec, measured[name], findings)
            reasons.append(Reason(criterion=criterion.key, outcome=check.outcome, text=criterion.explain(check)))
        elif why := criterion.unmeasurable and criterion.unmeasurable(spec, findings):
            reasons.append(Reason(criterion=criterion.key, outcome="inconclusive", text=why))
        else:
            needs = catalogue.QUANTITIES[name].needs
            raise InputError(f"The specification's {criterion.key} needs {needs}. Give that, or drop the criterion.")
    for name, own in types.items():
        reasons += [{**reason, "type": name, "text": f"{name}: {reason['text']}"} for reason in own["reasons"]]
    return min((reason["outcome"] for reason in reasons), key=_WORST_FIRST.index), reasons
