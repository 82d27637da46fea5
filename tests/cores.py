"""Cores and a beam of steel-fibre concrete, as tables."""

from dataclasses import replace

import fibremap
from benchmarks.dosage import STEEL, Specimen
from benchmarks.verdicts import CORE
from fibremap.simulation.casting import Mix

CHEAP = {"density": STEEL, "grid": 8, "bandwidth": 1000}
BEAM = Specimen(
    Mix(35, 0.55, 40 / STEEL, stretch=(1.5, 1, 0.7), solid=False), fibremap.Box((0, 0, 0), (240, 100, 100)), turns=0
)


def table(folder, name, dosage, seed):
    specimen = replace(CORE, mix=replace(CORE.mix, fraction=dosage / STEEL))
    folder.mkdir(parents=True, exist_ok=True)
    return specimen.write(specimen.lines(seed), folder)[0].rename(folder / name)


def in_memory(folder, dosage, seed, **options):
    return fibremap.estimate(table(folder, f"core {seed}.csv", dosage, seed), inspect=False, **CHEAP, **options)
