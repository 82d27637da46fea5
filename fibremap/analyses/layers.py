"""A cyclic intensity with a trend: layers from casting or printing, or any events along a line."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Unpack

import numpy as np

from fibremap import errors
from fibremap.analyses.centres import Centres
from fibremap.options import AnyInput, KernelOptions, Length
from fibremap.settings import Settings
from fibremap.summary.formatting import aligned, chance, number
from ingestion import units
from kdecore import checks
from kdecore.analyses import cyclic as theory
from kdecore.analyses.cyclic import Events
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.kernels import families

MOST_PERIODS = 20_000
_PERIODS_WANTED = {"fitted": 5, "pure": 5, "weighted": 50, "corrected": 50}
ESTIMATORS = tuple(_PERIODS_WANTED)
_PHASES = 100
_BY_CHANCE = 0.05
"""A period with a larger p-value is warned of."""
_CLEAR_TREND = 3
"""Standard errors."""
_MOSTLY_TREND = 0.75
"""The share of the events that the paper's estimators need to be the trend's."""
_UNEVEN_SECTION = 0.03
"""The cross-section's standard deviation along the axis, over its mean."""


@dataclass(frozen=True, eq=False)
class Cyclic:
    """What `cyclic` returns. The intensity at a place is `cycle` at its phase, plus slope * (place - start)^power.

    Intensities are events for each unit of length along the axis.
    """

    start: float
    stop: float
    unit: str
    n: int
    period: float
    p_value: float | None
    """If the period was estimated: the chance of so clear a one where there is none."""
    slope: float
    slope_error: float
    power: float
    estimator: str
    bandwidth: float
    phase: Array = field(repr=False)
    cycle: Array = field(repr=False)
    warnings: tuple[str, ...]
    _counts: Array = field(repr=False)

    def at(self, places: Any) -> Array:
        s = np.asarray(places, float) - self.start
        return np.interp(s, self.phase, self.cycle, period=self.period) + self.slope * np.maximum(s, 0) ** self.power

    @property
    def summary(self) -> dict[str, Any]:
        """Everything, for JSON."""
        return {
            k: np.asarray(v).tolist() if k in ("phase", "cycle", "warnings") else v
            for k, v in vars(self).items()
            if k[0] != "_"
        }

    def __str__(self) -> str:
        unit, mean = self.unit, self.n / (self.stop - self.start)
        found = "given" if self.p_value is None else f"estimated, {chance(self.p_value)}"
        return aligned(
            [
                (
                    "Events",
                    f"{self.n:,} from {number(self.start)} to {number(self.stop)} {unit}: {number(mean)} per {unit}",
                ),
                (
                    "Period",
                    f"{self.period:.5g} {unit} ({found}), {(self.stop - self.start) / self.period:.1f} times over",
                ),
                (
                    "Slope",
                    f"{number(self.slope)} ± {number(self.slope_error)} per {unit} for each {unit}"
                    + ("" if self.power == 1 else f"^{self.power:g}"),
                ),
                (
                    "Cycle",
                    f"{number(self.cycle.min())} to {number(self.cycle.max())} per {unit}, a swing of "
                    f"{np.ptp(self.cycle) / mean:.0%} of the mean",
                ),
                (
                    "Richest",
                    f"at {number(self.start + self.phase[np.argmax(self.cycle)])} {unit}, and every period from there",
                ),
                ("Estimator", f"{self.estimator}, bandwidth {number(self.bandwidth)} {unit}"),
            ]
        )

    def plot(self, new: Callable[..., Any] | None = None) -> Any:
        """A matplotlib figure of the counts with the fit, and of one cycle."""
        if new is None:
            from matplotlib import pyplot

            new = pyplot.figure
        fig = new(figsize=(11, 3.8), layout="constrained")
        whole, one = fig.subplots(1, 2, width_ratios=(2.2, 1))
        edges = np.linspace(self.start, self.stop, len(self._counts) + 1)
        whole.stairs(self._counts / np.diff(edges), edges, color="#b9c4d2", fill=True, label="counted")
        places = np.linspace(self.start, self.stop, int(min(40 * (self.stop - self.start) / self.period, 10**5)))
        whole.plot(places, self.at(places), color="#1f4e86", linewidth=1, label="cycle + trend")
        whole.set(xlabel=f"place ({self.unit})", ylabel=f"events per {self.unit}", xlim=(self.start, self.stop))
        whole.legend(loc="lower center", ncols=2)
        one.plot(self.phase, self.cycle, color="#1f4e86")
        one.set(xlabel=f"phase ({self.unit})", ylabel=f"cyclic part, per {self.unit}", xlim=(0, self.period))
        one.set_ylim(bottom=min(0, self.cycle.min()))
        return fig


def cyclic(
    source: AnyInput,
    *,
    axis: Literal["x", "y", "z"] = "z",
    period: Length | None = None,
    estimator: Literal["fitted", "pure", "weighted", "corrected"] = "fitted",
    trend_power: float = 1,
    **options: Unpack[KernelOptions],
) -> Cyclic:
    """Estimate a cycle and a trend along one axis of a specimen, or of events on a line.

    Parameters
    ----------
    source : 1D array of events, or anything that `estimate` takes
    period : length, by default in mm
        By default it is estimated.
    estimator : "fitted", "pure", "weighted" or "corrected"
        See docs/methods/other-estimators.md.
    trend_power : float
        The trend goes as the distance from the start to this power.
    **options
        window (for events, their start and stop), bandwidth, kernel, and the options for reading.

    Returns
    -------
    Cyclic
        Its `cycle` holds the events per mm at each `phase`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> layers = 5 * rng.integers(0, 20, 4000) + rng.normal(2.5, 0.6, 4000)
    >>> round(cyclic(layers, window=(0, 100)).period, 1)
    5.0
    """
    found = fit(source, axis, period, estimator, trend_power, dict(options))
    errors.warn(found.warnings)
    return found


def fit(source: Any, axis: str, period: Any, estimator: str, power: float, options: dict[str, Any]) -> Cyclic:
    bandwidth, name = options.pop("bandwidth", None), options.pop("kernel", None) or "uniform"
    kernel = None if name == "uniform" else families.named(name)
    if estimator not in ESTIMATORS or isinstance(kernel, families.Spherical) or (kernel and estimator == "corrected"):
        raise InputError(
            f"Choose an estimator from {', '.join(ESTIMATORS)}, and a product kernel or uniform; 'corrected' is "
            "for uniform."
        )
    if not 0 < power <= 3 or (power != 1 and estimator != "fitted"):
        raise InputError(
            f"trend_power is {power!r}. Give one above 0, up to 3; the other estimators than 'fitted' take only 1."
        )
    places, start, stop, unit, warnings = _events(source, axis, options)
    times, length, p_value = np.sort(places - start), stop - start, None
    if period is None:
        period, p_value = theory.find_period(times, length, int(np.clip(len(times) / 8, 8, 2000)))
        if p_value > _BY_CHANCE:
            warnings.append(f"No period stands out of the noise ({chance(p_value)}). The cycle shown may be chance.")
    period = _length(period, "period", unit)
    if not 2 <= length / period <= MOST_PERIODS:
        raise InputError(
            f"The period {period:g} fits {length / period:.3g} times, and must fit 2 to {MOST_PERIODS:,} times. "
            "Check its unit."
        )
    events = Events(times, length, period, kernel.profile if kernel else None)
    _, slope, error = events.trend(power)
    falls = slope < 0 and estimator in ("weighted", "corrected")
    turned = replace(events, times=length - times[::-1]) if falls else events
    h = min(_plug_in(turned, estimator), period / 4) if bandwidth is None else _length(bandwidth, "bandwidth", unit)
    phase = (np.arange(_PHASES) + 0.5) / _PHASES * period
    if estimator == "fitted":
        cycle = events.fitted(phase, min(h, period), power)[0]
    elif estimator == "pure":
        cycle = events.pure(phase, min(h, period))
        if abs(slope) > _CLEAR_TREND * error:
            warnings.append("There is a trend, which the estimator 'pure' leaves out. Use 'fitted'.")
        slope = 0.0
    else:
        # The paper's trend rises. A falling one is read from the other end.
        cycle = getattr(turned, estimator)((length - phase) % period if falls else phase, min(h, period / 2))
        share = abs(slope) * length / 2 / (len(times) / length)
        slope, error = turned.paper_slope * (-1 if falls else 1), 2 * len(times) ** 0.5 / length**2
        cycle = cycle - slope * length * falls
        if share < _MOSTLY_TREND:
            warnings.append(
                f"The estimator {estimator!r} takes most events for the trend's, and here {share:.0%} are. "
                "Use 'fitted'."
            )
    fewest = _PERIODS_WANTED[estimator]
    if length / period < fewest:
        warnings.append(f"There are only {length / period:.1f} periods, and {estimator!r} wants {fewest} or more.")
    counts = np.histogram(times, int(np.clip(8 * length / period, 20, 1000)), (0, length))[0]
    return Cyclic(
        start,
        stop,
        unit,
        len(times),
        period,
        p_value,
        slope,
        error,
        power,
        estimator,
        h,
        phase,
        cycle,
        tuple(warnings),
        counts,
    )


def _length(value: Any, name: str, unit: str) -> float:
    return float(units.per_axis(units.lengths(value, name, unit), 1, name)[0])


def _plug_in(events: Events, estimator: str) -> float:
    """The paper's bandwidths, with each derivative's mean square over the cycle in place of its square at one phase."""
    rate, a = len(events.times) / events.length, events.paper_slope
    if estimator == "weighted":
        return theory.bandwidth_weighted(a, events.mean_squares(2), events)
    if estimator == "corrected":
        return theory.bandwidth_corrected(
            a, max(events.trend(1)[0], 0) + a * events.period / 2, events.mean_squares(4), events
        )
    return theory.bandwidth_pure(rate, events.mean_squares(2), events)


def _events(source: Any, axis: str, options: dict[str, Any]) -> tuple[Array, float, float, str, list[str]]:
    """The events, the ends of their line, its unit, and warnings."""
    if isinstance(source, list | tuple | np.ndarray) and np.ndim(source) == 1:
        places = checks.as_numbers(source, "The events")
        checks.check_count(len(places))
        if len(bad := checks.unusable(places[:, None])):
            raise InputError(f"The events are NaN or infinite in {checks.listing('row', bad)}. Remove those.")
        ends = options.get("window")
        ends = np.array([places.min(), places.max()] if ends is None else ends, float)
        if ends.shape != (2,) or not ends[0] <= places.min() < places.max() <= ends[1]:
            raise InputError(
                f"The events span {places.min():g} to {places.max():g}. Give window=(start, stop) around them."
            )
        return places, float(ends[0]), float(ends[1]), options.get("unit") or units.MM, []
    centres = Centres.of(source, Settings.of(options))
    window, axes = centres.window, options.get("project") or "xyz"[: centres.window.ndim]
    if axis not in tuple(axes):
        raise InputError(f"axis is {axis!r}. Choose from {', '.join(axes)}.")
    k, cell = axes.index(axis), window.size / 64
    cover = window.cover(
        [lo + (np.arange(64) + 0.5) * side for lo, side in zip(window.bounds[0], cell, strict=True)], cell
    )
    areas = np.moveaxis(cover, window.ndim - 1 - k, 0).reshape(64, -1).sum(axis=1)
    varies = f"The cross-section varies along {axis}, which passes for a trend or a cycle. Give an even window."
    warnings = [*centres.warnings, varies] if areas.std() > _UNEVEN_SECTION * areas.mean() else list(centres.warnings)
    return centres.points[:, k], float(window.bounds[0][k]), float(window.bounds[1][k]), centres.unit, warnings
