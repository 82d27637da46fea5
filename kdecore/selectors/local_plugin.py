"""`local`: plug-in iteration of the bandwidths at each place, from the global ones.

The first pilot is the calibrated global map, which is level where the specimen is. Each step mixes a ladder of kernels
in the shares that would be best if the pilot were true, and calibrates the mixture. That is the next step's pilot.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from kdecore.arrays import Array, Block
from kdecore.bandwidths import calibration, local_field
from kdecore.bandwidths.base import Bandwidths, Request, Step
from kdecore.bandwidths.calibration import Curve
from kdecore.bandwidths.plugin import rounded
from kdecore.estimators import restoration
from kdecore.estimators.mixture import Mixer, Mixture
from kdecore.estimators.uncorrected import Readout
from kdecore.lattices import separable
from kdecore.lattices.levels import WINDOW, Field, Level, nodes, positions, towards
from kdecore.lattices.refinement import refined, sampled
from kdecore.patterns.pattern import Pattern
from kdecore.selectors import checked_global
from kdecore.selectors.ladder import LARGE, Ladder, most_cells, narrowest_of
from kdecore.workspace import fill, tiles

_STEPS = 2
_OPTIMISM = 0.8
"""Kernels narrow around chance bumps, so a point adds this much more to the mixture than to one of its estimates."""
_BIAS = 1.2
"""The squared error of the map over its variance, which allows for the bias that is left."""
_REPEATS = 0.01
"""With a larger share of repeated points, the calibration does not hold."""


def select_global(pattern: Pattern, request: Request) -> Bandwidths:
    """As `global`, but on no lattice too large for a pilot. A tight clump gets its narrow kernels locally."""
    cells = most_cells(pattern)
    return checked_global.select(pattern.limited_to(cells), request, shaped_on=max(cells // 8, LARGE))


def select_local(pattern: Pattern, request: Request, overall: Bandwidths) -> Bandwidths:
    n = pattern.n / overall.dispersion
    ladder = Ladder.around(pattern, n, overall, request.kernel)
    first, level = ladder.best, ladder.level
    estimate = refined(first.of(pattern.at(first.level)), level)
    estimate = Field(fill(pattern.space, "global map", 3, nodes(level), estimate.read), level)
    curve = calibration.fitted(pattern, "global map", estimate, n).curve
    chosen = replace(overall, history=(*overall.history, Step("pilot", first.h)), trend=first.trend, corrected=True)
    for number in range(1, _STEPS + 1):
        name = f"local step {number}"
        restored = _pilot(pattern, f"{name} pilot", estimate, curve)
        ladder = ladder.with_slabs(pattern, restored.slabs)
        mixer = Mixer(pattern, pattern.rebinned(f"{name} pilot", restored.pilot), n)
        mixture = mixer.mixed(name, ladder.rungs).on(level)
        estimate = mixture.estimate
        curve = calibration.fitted(pattern, name, estimate, n, optimism=_OPTIMISM).curve
        chosen = local_field.after_step(pattern, name, chosen, mixture.log_bandwidths(overall.overall))
    # Where the counts contradicted the last calibration, they may contradict this one too.
    factor = _pilot(pattern, "map check", estimate, curve).factor if curve and restored.factor else None
    last = _LastStep(mixer, ladder, curve, factor)
    rungs_before, least = len(mixture.rungs), chosen.least
    mixture = last.finished("map", pattern, mixture)
    local, used = mixture.log_bandwidths(overall.overall), narrowest_of(mixture.rungs)
    if len(mixture.rungs) > rungs_before:
        half = towards(local.level, level)
        found = pattern.space.map("narrowest", partial(_least, local, half), tiles(pattern.space, nodes(half)))
        least = np.minimum(least, overall.overall * np.exp(np.min(found, axis=0)))
    return replace(
        chosen,
        local=local,
        narrowest=rounded(least),
        estimator=partial(last.readout, mixture),
        at_limit=overall.at_limit and bool((used == narrowest_of([*ladder.rungs, *ladder.narrow])).any()),
    )


def _least(logs: Field, level: Level, block: Block) -> Array:
    return np.asarray(sampled(logs, positions(level, block), slice(0, len(level))).reshape(len(level), -1).min(axis=1))


def _pilot(pattern: Pattern, name: str, estimate: Field, curve: Curve | None) -> restoration.Restored:
    level = estimate.level
    expected = fill(pattern.space, name, 2, nodes(level), partial(_expected, pattern.at(level), estimate, curve))
    return restoration.restored(pattern, f"{name} restored", Field(expected, level))


def _expected(binned: Field, estimate: Field, curve: Curve | None, block: Block) -> Array:
    """The points that a calibrated estimate expects at each node, and the window."""
    blur, window = separable.binning_blur(binned.level, block, 1), np.asarray(binned.values[WINDOW, *block])
    f = np.asarray(estimate.values[0, *separable.reach(blur)])
    f = separable.apply(curve.on(f)[0] if curve else f, separable.cropped(blur))
    return np.stack([np.maximum(f, 0) * window, window])


@dataclass(frozen=True)
class _LastStep:
    mixer: Mixer
    ladder: Ladder
    curve: Curve | None
    factor: Field | None

    def finished(self, name: str, pattern: Pattern, mixture: Mixture) -> Mixture:
        """Calibrated, and with the kernels that are too narrow for a pilot. The fibres themselves judge those."""
        distinct = self.mixer.pattern
        curve, factor = (self.curve, self.factor) if pattern.n <= (1 + _REPEATS) * distinct.n else (None, None)
        calibrated = mixture.calibrated(pattern.space, f"{name} calibrated", curve, factor)
        return Mixer(pattern, distinct, self.mixer.n).mixed(f"{name} narrow", self.ladder.narrow, calibrated)

    def readout(self, mixture: Mixture, pattern: Pattern, bandwidths: Bandwidths, level: Level) -> Readout:
        if pattern.n != self.mixer.pattern.n:
            # The shares were chosen from each repeated point once. The estimate counts them all.
            mixture = replace(self.mixer, pattern=pattern).mixed("repeats", self.ladder.rungs)
            mixture = self.finished("repeats", pattern, mixture.on(self.ladder.level))
        return partial(_read, refined(mixture.estimate, level))


def _read(estimate: Field, block: Block) -> Array:
    f, volume = estimate.values[:2, *block]
    return np.stack([f, volume, np.full_like(f, _BIAS)])
