"""One local plug-in step: a mixture of estimates with ever narrower kernels, in shares that vary from place to place.

A pilot stands for the truth. Smoothing the pilot shows each kernel's bias, and its variance follows from the pilot too.
From wide to narrow, each kernel then gets the share that minimises the squared error of the mixture around each place.
A kernel that gains nothing in a tile is not applied to the fibres there, and nothing is stored for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kdecore.arrays import Array, Block, SomeChannels, block_shape, bounds, placed, within
from kdecore.bandwidths.calibration import Curve
from kdecore.estimators.bias_corrected import Corrected
from kdecore.kernels.families import QUARTIC
from kdecore.kernels.smoothing import ratio
from kdecore.lattices import separable
from kdecore.lattices.levels import COARSEST, Field, Level, finest_of, nodes, positions, towards
from kdecore.lattices.refinement import Patch, converted, patched, refined, sampled
from kdecore.patterns.pattern import Pattern
from kdecore.workspace import Workspace, fill

_SMOOTHED_PILOT, _ESTIMATE, _VARIANCE, _OWN, _LOG_H = range(5)
"""The channels of a mixture. The middle three are as in `Corrected.of`, and there is a log h for each axis."""
_COST = 0.5
"""The variance of the difference between two estimates, over the difference between their variances."""
_FURTHER = 3
"""A factor from the counts ends where they no longer clearly differ. If the uncalibrated estimate lies beyond, the map
follows it up to this power of the factor."""
_FEW = 8.0
"""Over 1 + the fibres under a kernel, this adds to its threshold at a peak. A pilot keeps chance clusters of a few
fibres, most of all at the specimen's edges and corners."""


@dataclass(frozen=True)
class Rung:
    """One kernel of the ladder."""

    estimator: Corrected
    threshold: float
    """It gets a share where it saves squared bias worth more than this share of the variance that it adds."""
    leap: float = np.inf
    """It is tried only where the mixture's kernel is less than so many times as wide."""

    @property
    def log_size(self) -> float:
        return float(np.log(np.minimum(self.estimator.h, 1)).mean())


@dataclass(frozen=True)
class Mixture:
    field: Field
    rungs: tuple[Rung, ...]
    """Those that have a share somewhere."""

    @property
    def estimate(self) -> Field:
        """With the channels of `Corrected.of`."""
        return Field(SomeChannels(self.field.values, _ESTIMATE, _LOG_H), self.field.level)

    def log_bandwidths(self, over: Array) -> Field:
        """Along each axis, log(h / over), where log h is the mean over the kernels, weighted by their shares.

        A kernel averages over the whole specimen at most, so h ends at its size.
        """
        return converted(self.field, slice(_LOG_H, _LOG_H + len(over)), partial(_relative, over))

    def on(self, level: Level) -> "Mixture":
        return replace(self, field=refined(self.field, level, cubic=_VARIANCE))

    def calibrated(self, space: Workspace, name: str, curve: Curve | None, factor: Field | None) -> "Mixture":
        """Through a curve, and then times a factor. From here on, the fibres themselves are the pilot."""
        level, channels = self.field.level, self.field.values.shape[0]
        values = fill(space, name, channels, nodes(level), partial(_calibrated, self.field, curve, factor))
        return replace(self, field=Field(values, level))


@dataclass(frozen=True)
class Mixer:
    pattern: Pattern
    pilot: Pattern
    """The points that the pilot expects, in place of those that were found."""
    n: float
    """The number of independent points that vary as much as the fibres' centres."""

    def mixed(self, name: str, ladder: Sequence[Rung], start: Mixture | None = None) -> Mixture:
        """The `ladder` runs from wide to narrow. With no `start`, its first kernel holds all shares at first."""
        mixture = start or self._widest(name, ladder[0])
        for number, rung in enumerate(ladder if start else ladder[1:]):
            level = finest_of(mixture.field.level, rung.estimator.level)
            nowhere = min(r.log_size for r in mixture.rungs) - rung.log_size >= np.log(rung.leap)
            if nowhere or self.pattern.affordable(level) != level:
                continue
            work = partial(_narrowed, self._trial(rung, level), mixture)
            if field := patched(self.pattern.space, f"{name} {number}", mixture.on(level).field, work):
                mixture = Mixture(field, (*mixture.rungs, rung))
        return mixture

    def _widest(self, name: str, rung: Rung) -> Mixture:
        level = rung.estimator.level
        values = fill(self.pattern.space, name, _LOG_H + len(level), nodes(level), self._trial(rung, level).alone)
        return Mixture(Field(values, level), (rung,))

    def _trial(self, rung: Rung, level: Level) -> "_Trial":
        own = rung.estimator
        smoothed, estimate = (refined(own.of(each.at(own.level)), level) for each in (self.pilot, self.pattern))
        return _Trial(rung, smoothed, estimate, self.pilot.at(level), self.n)


@dataclass(frozen=True)
class _Trial:
    """A kernel, applied to the pilot and to the fibres. All three fields are on one level."""

    rung: Rung
    smoothed_pilot: Field
    estimate: Field
    expected: Field
    n: float

    def alone(self, block: Block, smoothed_pilot: Array | None = None) -> Array:
        """The channels of a mixture in which this kernel has all shares. The first may be known already."""
        logs = np.log(self.rung.estimator.h, dtype=np.float32).reshape(-1, *[1] * len(block))
        first = self.smoothed_pilot.values[0, *block] if smoothed_pilot is None else smoothed_pilot
        parts = (first[None], self.estimate.read(block))
        return np.concatenate([*parts, np.broadcast_to(logs, (len(block), *block_shape(block)))])

    def share(self, mixture: Field, block: Block) -> tuple[Array, Array]:
        """This kernel's share against the mixture so far, and the pilot as it smooths it.

        The share varies slowly, so it is worked out on the kernel's own level.
        """
        level, own = mixture.level, self.rung.estimator
        up = [separable.lagrange(x, cells, 1) for x, cells in zip(positions(level, block), own.level, strict=True)]
        around = QUARTIC.bands(positions(own.level, separable.reach(up)), level, own.h)
        near = separable.reach(around)
        blur = separable.binning_blur(level, near, 1)
        (expected, window), (new, new_volume) = self.expected.read(near), self.smoothed_pilot.values[:2, *near]
        old = np.asarray(mixture.values[_SMOOTHED_PILOT, *separable.reach(blur)])
        change = old[within(near, separable.reach(blur))] - new
        mixed = window * separable.apply(old, separable.cropped(blur))
        own_noise, noise = (ratio(np.float32(1 / self.n), v) for v in (new_volume, mixture.values[_VARIANCE, *near]))
        # Kernels of one volume but of other shapes have other noise too.
        added = np.maximum(abs(own_noise - noise), own_noise / 3)
        added *= (expected + mixed) / 2
        one_fibre = own_noise * window * (expected > mixed)
        threshold = np.float32(self.rung.threshold) + np.float32(_FEW) * ratio(one_fibre, one_fibre + mixed)
        # With a share t, the squared error is a constant less 2 t times the gain, plus t^2 times the cost.
        gain = (mixed - expected) * change - threshold * added
        cost = window * change**2 + np.float32(_COST) * added
        gain, cost = separable.apply(np.stack([gain, cost]), separable.cropped(around))
        return separable.apply(np.clip(ratio(gain, cost), 0, 1), separable.cropped(up)), new[within(block, near)]


def _narrowed(trial: _Trial, mixture: Mixture, block: Block) -> Patch | None:
    """What one more kernel changes in the mixture; None if it has no share in the block."""
    level = trial.expected.level
    share = _allowed(trial.rung, mixture, level, block)
    if not (tried := bounds(share > 0)):
        return None
    gained, smoothed_pilot = trial.share(mixture.on(level).field, placed(tried, block))
    share[tried] *= gained
    if not (used := bounds(share > 0)):
        return None
    new = trial.alone(placed(used, block), smoothed_pilot[within(used, tried)])
    return placed(used, block), partial(_mix, share[used], new)


def _mix(share: Array, new: Array, old: Array) -> None:
    # It is one over the volumes that mixes. They stay exactly as they are where the share is 0.
    volumes = slice(_VARIANCE, _LOG_H)
    weight = ratio(share * old[volumes], share * old[volumes] + (1 - share) * new[volumes])
    new -= old
    new[:_VARIANCE] *= share
    new[volumes] *= weight
    new[_LOG_H:] *= share
    old += new


def _allowed(rung: Rung, mixture: Mixture, level: Level, block: Block) -> Array:
    """From 1 where the mixture's kernel is well within the rung's leap, to 0 where it is beyond."""
    if rung.leap == np.inf:
        return np.ones(block_shape(block), np.float32)
    half, d = towards(level, (COARSEST,) * len(level)), len(level)
    up = [separable.lagrange(x, cells, 1) for x, cells in zip(positions(level, block), half, strict=True)]
    logs = sampled(mixture.log_bandwidths(np.ones(d)), positions(half, separable.reach(up)), slice(0, d))
    allowed = np.clip(5 * (1 - (logs.mean(axis=0) - np.float32(rung.log_size)) / np.float32(np.log(rung.leap))), 0, 1)
    return separable.apply(allowed, separable.cropped(up)) if allowed.any() else np.zeros((), np.float32)


def _relative(over: Array, logs: Array) -> Array:
    out = np.minimum(logs, 0)
    out -= np.log(over, dtype=np.float32).reshape(-1, *[1] * len(over))
    return out


def _calibrated(mixture: Field, curve: Curve | None, factor: Field | None, block: Block) -> Array:
    out = np.array(mixture.read(block))
    plain = out[_ESTIMATE].copy()
    if curve:
        out[_ESTIMATE], slope = curve.on(out[_ESTIMATE])
        out[_VARIANCE] /= slope
    if factor:
        times = sampled(factor, positions(mixture.level, block), slice(0, 1))[0]
        near, far = out[_ESTIMATE] * times, out[_ESTIMATE] * times**_FURTHER
        out[_ESTIMATE] = np.clip(plain, np.minimum(near, far), np.maximum(near, far))
    out[_SMOOTHED_PILOT] = out[_ESTIMATE]
    return out
