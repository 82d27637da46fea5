"""Where the fibres point. Each counts by its length, along its centre line."""

from functools import partial

import numpy as np
from scipy.special import ndtri

from fibremap.measurements.criterion import Check, Criterion
from fibremap.measurements.directions import FACTOR, LENGTH, TENSOR, TENSOR_COMPONENTS
from fibremap.measurements.measurement import Quantity, Value
from fibremap.measurements.part import Part


def orientation_factor(axis: int, part: Part) -> Value | None:
    """The mean of |cos| against an axis."""
    if not part.directions:
        return None
    sums, dispersion = part.directions.sums, part.dispersion
    factor, square = sums[FACTOR] / sums[LENGTH], (sums[TENSOR] / sums[LENGTH])[:3]
    independent = max(part.directions.sample_size * dispersion.least / dispersion.cautious, 1)
    sampling = -ndtri(part.alpha / 2) * np.sqrt(np.maximum(square - factor**2, 0) / independent)
    return Value.plus_minus(float(factor[axis]), float(np.hypot(sampling[axis], part.budget.additive("orientation"))))


def tensor(component: int, part: Part) -> Value | None:
    """The second-order orientation tensor."""
    if not part.directions:
        return None
    sums = part.directions.sums
    return Value(sums[TENSOR][component] / sums[LENGTH])


def _explain(check: Check) -> str:
    factor = check.measured
    return (
        f"The orientation factor along {factor.component} is {factor.value:.3f} ± {factor.half_width:.3f}. At least "
        f"{check.limit:.2f} is asked for."
    )


_NEEDS = "the fibres' directions, in 3D"
QUANTITIES = [
    *(
        Quantity(
            f"orientation_{a}",
            "Orientation factor",
            "",
            partial(orientation_factor, k),
            component=a,
            needs=_NEEDS,
            note="0.5 is no preference",
        )
        for k, a in enumerate("xyz")
    ),
    *(
        Quantity(f"tensor_{pair}", "Orientation tensor", "", partial(tensor, k), component=pair, needs=_NEEDS)
        for k, pair in enumerate(TENSOR_COMPONENTS)
    ),
]
CRITERIA = [
    Criterion(
        "min_orientation_factor", "orientation_{load_axis}", "at least", "share", ("load_axis",), explain=_explain
    )
]
