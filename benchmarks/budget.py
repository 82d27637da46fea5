"""Each component of the uncertainty budget, on specimens that have the fault that it stands for.

python -m benchmarks.budget [SAMPLES] [FIRST_SEED] [WORD]

A row gives the truth over what was found, the component's own bounds, and how often the whole budget holds the
specimen's truth. The components that only a scanner brings about are in benchmarks.scanner.
"""

import sys
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars

import fibremap
from benchmarks.dosage import Specimen, cube
from fibremap import Box
from fibremap.measurements.uncertainty.budget import systematic
from fibremap.simulation import casting, scans
from fibremap.simulation.casting import Mix
from fibremap.simulation.scans import Matrix, Scanner
from ingestion.fibres import geometry
from kdecore.windows import Voxels
from kdecore.workspace import InMemory

HOOKED, STRAIGHT = Mix(14, 0.6, 0.015, "hooked"), Mix(10, 0.6, 0.02)
CAST, SAWN = Specimen(HOOKED, cube(40), turns=3), Specimen(STRAIGHT, cube(32))
MASK = replace(SAWN, scanner=Scanner(0.2))
GREY = replace(SAWN, scanner=Scanner(0.2), matrix=Matrix(cupping=0.1, stones=5, pores=1.5))
Written = tuple[Any, dict[str, Any]]


@dataclass(frozen=True)
class Case:
    specimen: Specimen
    measure: str
    write: Callable[[Specimen, np.ndarray, Path, int], Written] = Specimen.write
    options: dict[str, Any] = field(default_factory=dict)
    second: Mix | None = None
    """Another kind of fibre in the same specimen."""
    of_type: str | None = None
    """The name of the first kind, if that alone is measured."""


def table(change: Callable[[polars.DataFrame], polars.DataFrame]) -> Callable[..., Written]:
    def write(specimen: Specimen, lines: np.ndarray, folder: Path, seed: int) -> Written:
        change(polars.read_csv(path := specimen.write(lines, folder)[0])).write_csv(path)
        return path, {}

    return write


def with_gaps(rows: polars.DataFrame) -> polars.DataFrame:
    known = polars.Series(np.random.default_rng(len(rows)).random(len(rows)) > 0.15)
    return rows.with_columns(polars.when(known).then(polars.col("diameter [mm]")))


def fragment_centres(rows: polars.DataFrame) -> polars.DataFrame:
    return polars.DataFrame({f"{a} [mm]": (rows[f"{a}1 [mm]"] + rows[f"{a}2 [mm]"]) / 2 for a in "xyz"})


def labels(specimen: Specimen, lines: np.ndarray, folder: Path, seed: int) -> Written:
    voxel, side = 0.2, round(specimen.window.size[0] / 0.2)
    volume = np.zeros((side,) * 3, np.uint16)
    for number, line in enumerate(lines / voxel - 0.5, 1):
        lo, hi = (np.clip(end, 0, side).astype(int) for end in (line.min(axis=0) - 3, line.max(axis=0) + 4))
        shares = scans.fibre_shares((line - lo)[None], specimen.mix.diameter / voxel, tuple((hi - lo)[::-1]))
        volume[tuple(map(slice, lo[::-1], hi[::-1]))][shares > 0.5] = number
    np.save(folder / "labels.npy", volume)
    return folder / "labels.npy", {"voxel_size": voxel}


def with_a_bar(specimen: Specimen, lines: np.ndarray, folder: Path, seed: int) -> Written:
    path, options = specimen.write(lines, folder, seed)
    mask = np.load(path)
    mask[4:-4, np.hypot(*(np.indices(mask.shape[1:]) - 60)) < 9] = True
    np.save(path, mask)
    return path, options


def aside(lines: np.ndarray, steps: list[float]) -> np.ndarray:
    way = geometry.unit(np.cross(lines[:, -1] - lines[:, 0], lines[::-1, 0]))[:, None]
    return np.vstack([lines + step * way for step in steps])


def flat(specimen: Specimen, lines: np.ndarray, folder: Path, seed: int) -> Written:
    return specimen.write(aside(lines, np.linspace(-1, 1, 11).tolist()), folder, seed)


@dataclass(frozen=True)
class Glued(Specimen):
    """A fifth of its fibres lie side by side in strips."""

    strip: int = 4

    def lines(self, seed: int) -> np.ndarray:
        lines = super().lines(seed)
        few = len(lines) // (4 * self.strip + 1)
        return np.vstack([lines[few:], aside(lines[:few], (np.arange(self.strip) * self.mix.diameter).tolist())])


def ring() -> Voxels:
    """A pipe, whose bore the outline that is found will hold."""
    wall = abs(np.hypot(*(np.indices((120, 120)) - 59.5)) - 45) < 15
    return Voxels.measured(np.tile(wall, (100, 1, 1)), np.full(3, 0.4), np.full(3, 0.2), InMemory())


GLUED = Glued(STRAIGHT, cube(32), Scanner(0.3), matrix=GREY.matrix)
SHEET = {"fibre_diameter": 0.6}
TYPES = {"long": {"diameter": 0.6, "length": 14}, "short": {"diameter": 0.6, "length": 6}}
HYBRID = {"fibre_types": {"thick": {"diameter": 0.6}, "thin": {"diameter": 0.2}}}
THIN = Mix(6, 0.2, 0.004, "hooked")
CASES = {
    "Volume of the outline": Case(CAST, "length"),
    "Empty part of the outline": Case(Specimen(Mix(2, 0.2, 0.01), ring()), "count", table(fragment_centres)),
    "Empty cells in a table": Case(CAST, "volume", table(with_gaps)),
    "Hooks between the ends": Case(CAST, "volume", table(lambda rows: rows.drop("length [mm]"))),
    "Cut fibres in a 2D outline": Case(SAWN, "count", options={"project": "xy", "window": Box((0, 0), (32, 32))}),
    "Fibres that were not told apart": Case(
        Specimen(Mix(4, 0.4, 0.24, stretch=(4, 1, 1)), cube(10), Scanner(0.13, air=0)), "length"
    ),
    "Corners of hooks": Case(replace(CAST, scanner=Scanner(0.25), matrix=GREY.matrix), "length"),
    "Fibres side by side": Case(GLUED, "length"),
    "Too few fibres to map": Case(
        replace(GREY, mix=replace(HOOKED, fraction=3e-4)), "volume", options=SHEET | {"density": 7850}
    ),
    "Dark fibres that meet air": Case(replace(GREY, matrix=replace(GREY.matrix, contrast=-0.7)), "length"),
    "Flat fibres traced twice": Case(replace(GREY, mix=Mix(16, 0.8, 0.008), matrix=Matrix()), "length", flat),
    "What the traces do not explain": Case(replace(GLUED, strip=12), "length"),
    "Tracing in a mask": Case(replace(CAST, scanner=Scanner(0.25)), "length"),
    "Lengths from labels": Case(SAWN, "length", labels),
    "Gaps in the traces": Case(replace(SAWN, scanner=Scanner(0.25, noise=0.15, level=0.85)), "count"),
    "Fibres split lengthwise": Case(
        Specimen(Mix(10, 1, 0.1), cube(16), Scanner(0.16, air=0), matrix=Matrix(2)), "length"
    ),
    "The rule for cut fibres": Case(replace(SAWN, window=cube(60)), "count"),
    "Fibres that may be cut": Case(Specimen(Mix(2.5, 0.1, 1.6e-5), cube(40)), "count", options={"window": cube(40)}),
    "Centres that crowd the surface": Case(
        Specimen(replace(STRAIGHT, diameter=0.2), cube(32)), "count", table(fragment_centres)
    ),
    "Measured thickness": Case(MASK, "volume"),
    "Objects too thick to be fibres": Case(MASK, "volume", with_a_bar),
    "Disagreement with the data sheet": Case(MASK, "volume", options={"fibre_diameter": 1.1}),
    "Two kinds of fibre under one data sheet": Case(CAST, "volume", options=SHEET, second=THIN),
    "Fibres of uncertain type": Case(
        replace(SAWN, mix=replace(STRAIGHT, length=14)),
        "length",
        options={"fibre_types": TYPES},
        second=replace(STRAIGHT, length=6),
        of_type="long",
    ),
    "The data sheets of the types": Case(
        CAST, "volume", table(lambda rows: rows.drop("length [mm]")), HYBRID, second=THIN
    ),
    "Directions from voxels": Case(replace(MASK, mix=replace(HOOKED, stretch=(2, 1, 0.5))), "orientation"),
}


def sample(name: str, case: Case, seed: int, folder: Path) -> tuple[float, list[float], bool] | None:
    """The truth over what was found, the component's bounds, and whether the budget holds it. None if it is idle."""
    specimen, lines = case.specimen, case.specimen.lines(seed)
    truth = casting.truth(specimen.mix, lines, specimen.window)
    true = {"count": truth.length / truth.mean_length, "length": truth.length, "volume": truth.volume}
    source, options = case.write(specimen, lines, folder, seed)
    if case.second:
        first, other = polars.read_csv(source), replace(specimen, mix=case.second)
        more = other.lines(seed + 1000)
        polars.concat([first, polars.read_csv(case.write(other, more, folder, seed)[0])]).write_csv(source)
        true["volume"] += casting.truth(other.mix, more, other.window).volume
    measure = case.measure if case.measure in true else "length"
    result = fibremap.estimate(source, measure=measure, grid=24, inspect=False, **options, **case.options)
    found, rows = result.summary, result._stored.record["uncertainty"]
    own = [row for row in rows if row["name"] == name and case.measure in row["affects"]]
    if case.of_type:  # a type keeps only its joint bounds
        found = found["types"][case.of_type]
        own = [dict(zip(("low", "high"), found["margins"][measure]["segmentation"], strict=True))]
    if not own:
        return None
    bounds = [own[0]["low"], own[0]["high"]]
    if case.measure == "orientation":
        steps, middles = np.diff(lines, axis=1).reshape(-1, 3), ((lines[:, 1:] + lines[:, :-1]) / 2).reshape(-1, 3)
        steps = steps[specimen.window.contains(middles)]
        errors = abs(steps).sum(axis=0) / np.linalg.norm(steps, axis=1).sum() - [
            *found["orientation"]["factor"].values()
        ]
        return (error := errors[abs(errors).argmax()]), bounds, bounds[0] <= error <= bounds[1]
    ratio = true[measure] / found["mean_intensity"] * (specimen.window.size[2] if "project" in case.options else 1)
    low, high = systematic(found, measure)
    return ratio, bounds, low <= ratio <= high


def main(seeds: range, word: str) -> None:
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    print("| component | of | applied | truth over found | its bounds | covered |\n" + "|---" * 6 + "|")
    for name, case in CASES.items():
        if word in name:
            with tempfile.TemporaryDirectory() as folder:
                rows = [row for seed in seeds if (row := sample(name, case, seed, Path(folder)))]
            ratios, bounds, covered = zip(*rows, strict=True) if rows else ([np.nan], [[np.nan] * 2], [])
            low, high = np.median(bounds, axis=0)
            cells = f"{min(ratios):.3f} to {max(ratios):.3f} | {low:.3f} to {high:.3f} | {sum(covered)}"
            print(f"| {name} | {case.measure} | {len(rows)} | {cells} |", flush=True)


if __name__ == "__main__":
    samples, first, word = [*sys.argv[1:], *("10", "200", "")[len(sys.argv) - 1 :]]
    main(range(int(first), int(first) + int(samples)), word)
