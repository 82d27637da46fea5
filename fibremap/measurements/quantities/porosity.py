"""The share of a grey scan's specimen that is air. It has no interval, as small pores are missed."""

from fibremap.measurements.measurement import Quantity, Value
from fibremap.measurements.part import Part
from fibremap.summary.keys import Findings

_SCATTER, _LEAST_SCATTER = 0.02, 1e-4
"""The least that is granted between like scans, as a summary does not count the pores: a share, and a porosity."""


def porosity(part: Part) -> Value | None:
    return None if part.porosity is None else Value(part.porosity)


def _read(summary: Findings) -> Value | None:
    if (share := summary.get("porosity")) is None:
        return None
    return Value(share, note="" if share else "no pores were seen", standard_error=_SCATTER * share + _LEAST_SCATTER)


QUANTITIES = [Quantity("porosity", "Porosity", "share", porosity, _read, needs="a grey scan")]
