"""The share of a grey scan's specimen that lies in pores which the scan resolves."""

from dataclasses import replace

from fibremap.measurements import serialiser
from fibremap.measurements.criterion import Check, Criterion
from fibremap.measurements.measurement import Quantity, Value, of_this_specimen
from fibremap.measurements.part import Part
from fibremap.measurements.spec import Spec
from fibremap.summary.formatting import quantity
from fibremap.summary.keys import Findings

_SCATTER, _LEAST_SCATTER = 0.02, 1e-4
"""The least that is granted between like scans, as a summary does not count the pores: a share, and a porosity."""


def porosity(part: Part) -> Value | None:
    return None if part.porosity is None else Value(part.porosity, part.porosity_interval)


def shows_no_air(summary: Findings) -> bool:
    """Its `porosity` is then 0, as programs expect a number, but nothing was measured."""
    return summary.get("porosity") == 0 and "smallest_pore" not in summary


def _read(summary: Findings) -> Value | None:
    if shows_no_air(summary) or not (found := serialiser.stored(summary, "porosity")):
        return None
    smallest = summary.get("smallest_pore")
    note = f"in pores of {quantity(smallest, summary['unit'])} or more" if smallest else ""
    return replace(found, note=note, standard_error=_SCATTER * found.value + _LEAST_SCATTER)


def _no_air(_: Spec, summary: Findings) -> str | None:
    return "Porosity: not measured, as the scan shows no air. Scan some with it." if shows_no_air(summary) else None


def _remark(check: Check) -> str:
    smallest, unit = check.findings.get("smallest_pore"), check.findings["unit"]
    return f"Pores count in full from {quantity(smallest, unit)}." if smallest else ""


QUANTITIES = [
    Quantity("porosity", "Porosity", "share", porosity, _read, needs="a grey scan", measurement_error=of_this_specimen)
]
CRITERIA = [
    Criterion("max_porosity", "porosity", "at most", "share", remark=_remark, unmeasurable=_no_air, needs=("pores",))
]
