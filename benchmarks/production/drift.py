"""How often a specimen of a steady series is flagged, and how soon a change is."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.production.mixes import ALIKE, SCATTERED
from fibremap.measurements.catalogue import measurements
from fibremap.measurements.measurement import Measurement, comparable
from fibremap.quality import drift

POOL, SERIES, LENGTH, CHANGE = 100, 400, 60, 20


def flagged(specimens: list[dict[str, Measurement]]) -> list[bool]:
    return [bool(drift.words(points)) for points in drift.charted(specimens)]


def scaled(specimen: dict[str, Measurement], factor: float) -> dict[str, Measurement]:
    return {name: replace(f, value=f.value * factor) if name in drift.AMOUNTS else f for name, f in specimen.items()}


def main(_: Path) -> None:
    rng, after = np.random.default_rng(0), np.arange(LENGTH) - CHANGE + 1
    print("| steady series | flagged | 20 % fewer, by the 3rd | 10 %, by the 8th | 1 % each, by the 20th |")
    for name, kind in (ALIKE | SCATTERED).items():
        pool = [comparable(measurements(kind(seed).summary)) for seed in range(POOL)]
        series = [[pool[k] for k in rng.permutation(POOL)[:LENGTH]] for _ in range(SERIES)]
        cells = [f"{np.mean([flagged(each)[drift.FEWEST :] for each in series]):.1%}"]
        for factors, within in ((0.8 ** (after > 0), 3), (0.9 ** (after > 0), 8), (0.99 ** after.clip(0), 20)):
            found = [any(flagged(list(map(scaled, each, factors)))[CHANGE : CHANGE + within]) for each in series]
            cells.append(f"{np.mean(found):.0%}")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
