"""Where the fibres point. Each counts by its length, along its centre line."""

from functools import partial

import numpy as np

from fibremap.measurements.criterion import Criterion
from fibremap.measurements.directions import FACTOR, TENSOR, TENSOR_COMPONENTS
from fibremap.measurements.measurement import Quantity, Value, coverage_factor
from fibremap.measurements.part import Part
from fibremap.summary.keys import Findings
from ingestion.fibres import centre_lines
from ingestion.fibres.chunked import LINE


def orientation_factor(axis: int, part: Part) -> Value | None:
    """The mean of |cos| against an axis."""
    if not (found := part.directions):
        return None
    return Value.plus_minus(float(found.means[FACTOR][axis]), _half_width(part, found.errors[FACTOR][axis]))


def factor_along_load(part: Part) -> Value | None:
    """The same against any direction, from the sample."""
    if part.load is None or not part.directions:
        return None
    rows = part.sample
    cosines = abs(rows["direction"] @ part.load)
    if LINE in rows:
        cosines = centre_lines.mean_cosines(centre_lines.of(rows), part.load[None])[:, 0]
    weights = np.nan_to_num(rows.get("length", 1.0) * np.isfinite(cosines))
    factor = float(np.average(np.nan_to_num(cosines), weights=weights))
    error = np.sqrt(part.bundling * np.nansum((weights * (cosines - factor)) ** 2)) / weights.sum()
    return Value.plus_minus(factor, _half_width(part, error))


def tensor(component: int, part: Part) -> Value | None:
    """The second-order orientation tensor."""
    if not (found := part.directions):
        return None
    value, half_width = float(found.means[TENSOR][component]), _half_width(part, found.errors[TENSOR][component])
    least, most = (0, 1) if component < 3 else (-0.5, 0.5)
    return Value(value, (max(value - half_width, least), min(value + half_width, most)))


def _half_width(part: Part, standard_error: float) -> float:
    assert part.directions
    return float(np.hypot(coverage_factor(part.alpha) * standard_error, part.directions.systematic))


def _from_voxels(found: Value, summary: Findings) -> Value:
    return found.within(summary["orientation"].get("direction_error", 0))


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
            note="1 if all fibres lie along the axis, and 0.5 if they lie at random",
            measurement_error=_from_voxels,
        )
        for k, a in enumerate("xyz")
    ),
    Quantity(
        "orientation_load",
        "Orientation factor along the load",
        "",
        factor_along_load,
        needs=_NEEDS,
        measurement_error=_from_voxels,
    ),
    *(
        Quantity(
            f"a_{pair}", "Orientation tensor", "", partial(tensor, k), component=pair, needs=_NEEDS, is_compared=False
        )
        for k, pair in enumerate(TENSOR_COMPONENTS)
    ),
]
CRITERIA = [
    Criterion(
        "min_orientation_factor", "orientation_{load_axis}", "at least", "share", ("load_axis",), needs=("directions",)
    )
]
