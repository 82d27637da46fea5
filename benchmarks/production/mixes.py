"""Specimens of mixes that scatter as real ones do. Each function takes a seed."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fibremap
from benchmarks import defects
from benchmarks.dosage import STEEL, Specimen
from benchmarks.packing import hard_discs
from fibremap import Box, Result
from kdecore.windows import Window

SIZE = np.array([160, 40, 40])
PRISM = Box((0, 0, 0), SIZE)


def mapped(source: Any, window: Window, **options: Any) -> Result:
    """Measurements and counts do not depend on the map, so that is made as cheap as can be."""
    return fibremap.estimate(source, window=window, bandwidth=1000, grid=4, progress=False, **options)


def centres(
    seed: int,
    n: int = 4500,
    scatter: float = 0,
    settled: tuple[float, float] = (0, 0),
    lumps: float = 0,
    void: float = 0,
    balls: float = 0,
) -> np.ndarray:
    """`settled` is a mean and a deviation; `lumps` the variation of a smooth field that is new in each specimen.

    `balls` is the share of the fibres that lie in balls of 40.
    """
    rng = np.random.default_rng(seed)
    points = rng.random((rng.poisson(2 * n * rng.normal(1, scatter)), 3))
    points[:, 2] **= np.exp(rng.normal(*settled))
    waves = np.cos(points * SIZE @ rng.normal(0, 1 / 15, (3, 20)) + rng.uniform(0, 2 * np.pi, 20)).sum(axis=1)
    points = SIZE * points[rng.random(len(points)) < (1 + lumps * waves / np.sqrt(10)) / 2]
    count = int(balls * len(points))
    points[:count] = rng.normal(rng.uniform(6, SIZE - 6, (count // 40 + 1, 3))[np.arange(count) // 40], 1.5)
    return points[np.linalg.norm(points - (50, 20, 20), axis=1) > void / 2]


def prism(seed: int, **kind: Any) -> Result:
    return mapped(centres(seed, **kind), PRISM)


def cast(specimen: Specimen, seed: int, scatter: float = 0, level: float = 1, flat: float = 1) -> Result:
    """`scatter` is that of the dosage, and of how `flat` the fibres lie."""
    more, flatter = np.random.default_rng([seed, 1]).normal(1, scatter, 2) * (level, flat)
    x, y, z = specimen.mix.stretch
    own = replace(
        specimen, mix=replace(specimen.mix, fraction=specimen.mix.fraction * more, stretch=(x, y, z / flatter))
    )
    with tempfile.TemporaryDirectory() as folder:
        return mapped(own.write(own.lines(seed), Path(folder))[0], own.window, density=STEEL)


def bundled(seed: int) -> Result:
    return mapped(defects.bundles(defects.CORE, 20_000, 4, 0.5, seed), defects.CORE)


def packed(seed: int) -> Result:
    points, side = hard_discs(0.5, 45, seed)
    return mapped(points, Box((0, 0), (side, side)))


Kind = Callable[[int], Result]
ALIKE: dict[str, Kind] = {
    "prisms of 4,500 centres": prism,
    "prisms of 300 centres": partial(prism, n=300),
    "cast beams, hooked fibres": partial(cast, defects.BEAM),
    "drilled cores": partial(cast, defects.DRILLED),
    "cores of bundles": bundled,
    "sections at 50 vol-%": packed,
}
"""Their specimens differ by chance alone."""
SCATTERED: dict[str, Kind] = {
    "prisms, amount scatters by 6 %": partial(prism, scatter=0.06),
    "prisms of 9,000, settling scatters too": partial(prism, n=9000, scatter=0.06, settled=(0.2, 0.1)),
    "prisms of 50,000, settling scatters": partial(prism, n=50_000, scatter=0.06, settled=(0.2, 0.1)),
    "prisms of 20,000, lumps of 15 %": partial(prism, n=20_000, scatter=0.06, lumps=0.15),
    "prisms of 9,000, a tenth in balls": partial(prism, n=9000, scatter=0.06, balls=0.1),
    "beams, dosage and orientation scatter by 6 %": partial(cast, defects.BEAM, scatter=0.06),
}
