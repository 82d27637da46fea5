"""How much the fibre content varies between boxes, beyond chance. `defects/profiles.py` counts the boxes."""

from math import prod, sqrt

from fibremap.measurements.measurement import Quantity, Value
from fibremap.summary.formatting import by
from fibremap.summary.keys import Findings, was_mapped

_FAR = 3
"""The error is taken over so many standard deviations of the square, as near 0 a root has no slope."""


def variation(summary: Findings) -> Value | None:
    """Pearson's statistic is a noncentral chi-square, which gives the variance of the variation's square."""
    if not was_mapped(summary):
        return None
    evenness, count = summary["evenness"], summary["n_counted"] / summary["test_dispersion"]
    value, freedom = evenness["variation"], max(summary["window_volume"] / prod(evenness["box"]) - 1, 1)
    error = (sqrt(value**2 + _FAR * sqrt(2 * freedom + 4 * value**2 * count) / count) - value) / _FAR
    boxes = f"{by(evenness['box'])} {summary['unit']}"
    note = f"of the fibre content between boxes of {boxes}, beyond what chance gives"
    return Value(value, note=note, standard_error=error)


QUANTITIES = [Quantity("variation", "Variation", "share", read=variation)]
