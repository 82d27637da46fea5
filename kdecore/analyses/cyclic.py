"""A cyclic intensity with a trend, lambda(s) = cyclic(s) + a s^b, from events on [0, W].

Numbers in brackets are the equations of R. Helmers and I. W. Mangku, "Estimating the intensity of a
cyclic Poisson process in the presence of linear trend".
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kdecore.arrays import Array

Profile = Callable[[Array], Array]
_SLICES = 40
"""A smooth kernel is applied as this many steps."""
_HARMONICS, _STANDS_OUT = 12, 6
"""A pilot takes those of the first harmonics that have this many times the power of the noise."""
_PADDING, _FEWEST_PERIODS = 8, 3
"""The periodogram has this many values for each further period, and starts at this many periods."""
_FUNDAMENTAL_NOISE, _FUNDAMENTAL_SHARE = 9, 0.1
"""A peak is an overtone if its fundamental has this many times the noise, and this share of the peak."""


@dataclass(frozen=True)
class Events:
    times: Array
    """In rising order."""
    length: float
    period: float
    kernel: Profile | None = None
    """On [-1, 1]. None is the uniform kernel."""

    @property
    def log_periods(self) -> float:
        return float(np.log(self.length / self.period))

    def _windows(self, s: Array, h: float) -> tuple[Array, Array, Array]:
        """For each s and period k: k, the kernel estimate at s + k period, and the kernel's share inside [0, W]."""
        k = np.arange(-2, int(self.length / self.period) + 3)
        edges = np.linspace(-1, 1, _SLICES + 1 if self.kernel else 2)
        weights = self.kernel((edges[1:] + edges[:-1]) / 2) if self.kernel else np.ones(1)
        weights = weights / weights.sum() / (h * (edges[1] - edges[0]))
        places = np.clip((s[:, None] + k * self.period)[..., None] + h * edges, 0, self.length)
        return k, np.diff(np.searchsorted(self.times, places)) @ weights, np.diff(places) @ weights

    def pure(self, s: Array, h: float) -> Array:
        """With no trend (Example 1)."""
        return self._windows(s, h)[1].sum(axis=1) * self.period / self.length

    @property
    def paper_slope(self) -> float:
        """(4). It takes all events for the trend's, and is too high by twice the cyclic mean over W."""
        return 2 * len(self.times) / self.length**2

    def weighted(self, s: Array, h: float) -> Array:
        """(5), or with a kernel (24)."""
        k, seen, _ = self._windows(s, h)
        return (
            seen[:, k > 0] @ (1 / k[k > 0]) - self.paper_slope * self.length
        ) / self.log_periods - self.paper_slope * s

    def corrected(self, s: Array, h: float) -> Array:
        """(42), with h' = h, for the uniform kernel."""
        a, tau, log, euler = self.paper_slope, self.period, self.log_periods, np.euler_gamma
        k, _, inside = self._windows(s, h)
        zeta, k = inside[:, k > 0].sum(axis=1) - self.length / tau, k[k > 0]
        each = np.diff(np.searchsorted(self.times, np.append(k, k[-1] + 1) * tau)) / tau
        theta = (each @ (1 / k) - a * self.length) / log - a * tau / 2
        theta = theta + ((2 - euler) * theta - (euler / 2 + zeta) * tau * a) / log
        plain = self.weighted(s, h)
        second = (self.weighted(s + 2 * h, h) + self.weighted(s - 2 * h, h) - 2 * plain) / (4 * h**2)
        return plain - second * h**2 / 6 + (2 * theta - euler * plain - (euler * s + tau * zeta) * a) / log

    def trend(self, power: float) -> tuple[float, float, float]:
        """The cyclic mean, a and a's standard error, by least squares on whole periods, where the cycle cancels."""
        edges = np.arange(int(self.length / self.period + 1e-9) + 1) * self.period
        rates = np.diff(np.searchsorted(self.times, edges, "right")) / self.period
        x = np.diff(edges ** (power + 1)) / (power + 1) / self.period
        weights = (x - x.mean()) / ((x - x.mean()) ** 2).sum()
        return (
            float(rates.mean() - weights @ rates * x.mean()),
            float(weights @ rates),
            float(np.sqrt(weights**2 @ rates / self.period)),
        )

    def fitted(self, s: Array, h: float, power: float) -> tuple[Array, Array]:
        """The mean over all periods less the fitted trend, as in (20) with exact sums; and its standard error."""
        k, seen, inside = self._windows(s, h)
        _, a, a_error = self.trend(power)
        share = inside.sum(axis=1)
        lever = (inside * np.clip(s[:, None] + k * self.period, 0, self.length) ** power).sum(axis=1) / share
        rate = seen.sum(axis=1) / share
        return rate - a * lever, np.sqrt(rate * self.constants[1] / (h * share) + (a_error * lever) ** 2)

    @property
    def constants(self) -> tuple[float, float]:
        """The kernel's variance, and the integral of its square."""
        u = (np.arange(2000) + 0.5) / 1000 - 1
        weights = self.kernel(u) if self.kernel else np.full(len(u), 0.5)
        return float(2 * np.mean(u**2 * weights)), float(2 * np.mean(weights**2))

    def mean_squares(self, order: int) -> float:
        """A pilot of the mean squared derivative of the cycle, from the harmonics that stand out of the noise."""
        span = int(self.length / self.period + 1e-9) * self.period
        whole = self.times[: np.searchsorted(self.times, span)]
        turn = np.exp(2j * np.pi * whole / self.period)
        found, wave = 0.0, np.ones(len(whole), complex)
        for j in range(1, _HARMONICS + 1):
            wave *= turn
            strength = abs(wave.sum()) ** 2
            if j == 1 or strength > _STANDS_OUT * len(whole):
                found += 2 * max(strength - len(whole), 0) / span**2 * (2 * np.pi * j / self.period) ** (2 * order)
        return max(found, 1e-300)


def bandwidth_pure(level: float, second_squared: float, events: Events) -> float:
    """(37), for any kernel. `level` is the intensity, and `second_squared` its squared second derivative."""
    variance, roughness = events.constants
    return float((roughness * level * events.period / (variance**2 * second_squared * events.length)) ** 0.2)


def bandwidth_weighted(a: float, second_squared: float, events: Events) -> float:
    """(33), for any kernel."""
    return bandwidth_pure(a * events.length / events.log_periods, second_squared, events)


def bandwidth_corrected(a: float, level: float, fourth_squared: float, events: Events) -> float:
    """(47), where `level` is cyclic(s) + a s. The paper prints the exponents as 1/5; its own figures need 1/9."""
    tau, log = events.period, events.log_periods
    noise = 113 * a * tau / 192 + (level * np.pi**2 / 6 - a * tau * np.euler_gamma) / (2 * log)
    return float((200 * max(noise, 0) / (9 * fourth_squared * log)) ** (1 / 9))


def find_period(times: Array, length: float, most_periods: int) -> tuple[float, float]:
    """The period of the highest peak of the periodogram, once the trend is off, and the chance of so high a peak."""
    from scipy.optimize import minimize_scalar

    bins = 16 * most_periods
    counts, place = np.histogram(times, bins, (0, length))[0], (np.arange(bins) + 0.5) / bins
    rest = counts - np.polynomial.Polynomial.fit(place, counts, 2)(place)

    def strength(cycles: float) -> float:
        return float(abs(rest @ np.exp(2j * np.pi * cycles * place)) ** 2)

    power = abs(np.fft.rfft(rest, _PADDING * bins)[: _PADDING * most_periods + 1]) ** 2
    first = _FEWEST_PERIODS * _PADDING
    peak = first + int(np.argmax(power[first:]))
    # Bundles raise the whole periodogram, so its own median is the noise.
    noise = max(np.median(power[first:]) / np.log(2), len(times))
    cycles = minimize_scalar(
        lambda c: -strength(c), bounds=((peak - 1) / _PADDING, (peak + 1) / _PADDING), options={"xatol": 1e-6}
    ).x
    height = strength(cycles) / noise
    chance = float(-np.expm1(-most_periods * np.sqrt(np.pi / 3 * max(height, 1)) * np.exp(-height)))
    # The highest peak may be an overtone.
    least = max(_FUNDAMENTAL_NOISE * noise, _FUNDAMENTAL_SHARE * height * noise)
    divisor = max(j for j in (1, 2, 3, 4) if j == 1 or (cycles / j >= _FEWEST_PERIODS and strength(cycles / j) > least))
    return float(length * divisor / cycles), chance
