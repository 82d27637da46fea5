"""Found over true on simulated specimens, from the scan to the interval, and how often the intervals cover.

python -m benchmarks.dosage [SAMPLES]
"""

import sys
import tempfile
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import fibremap
from fibremap import Box, Cylinder
from fibremap.simulation import casting
from fibremap.simulation.casting import Mix
from fibremap.simulation.scans import Matrix, Scanner
from kdecore.windows import Window

STEEL = 7850


@dataclass(frozen=True)
class Specimen:
    mix: Mix
    window: Window
    scanner: Scanner | None = None
    """With none, the input is a perfect table."""
    turns: int | None = None
    """None for a sawn specimen."""
    matrix: Matrix | None = None
    """With one, the scan is grey."""

    def lines(self, seed: int) -> np.ndarray:
        """As a specimen is a sample of its mix, a cast one holds more or fewer fibres by chance."""
        if self.turns is None:
            return casting.sawn(self.mix, self.window, seed)
        count = self.mix.fraction * self.window.volume / self.mix.section / self.mix.length
        mix = replace(self.mix, fraction=self.mix.fraction * np.random.default_rng(seed).poisson(count) / count)
        return casting.cast(mix, self.window, seed, turns=self.turns)

    def write(self, lines: np.ndarray, folder: Path, seed: int = 0) -> tuple[Path, dict[str, Any]]:
        """The input, and the options that it needs."""
        if self.scanner and self.matrix:
            np.save(folder / "grey.npy", self.scanner.grey(lines, self.mix.diameter, self.window, self.matrix, seed)[0])
            return folder / "grey.npy", {"voxel_size": self.scanner.voxel, "dark_fibres": self.matrix.contrast < 0}
        if self.scanner:
            np.save(folder / "mask.npy", self.scanner.mask(lines, self.mix.diameter, self.window, seed))
            return folder / "mask.npy", {"voxel_size": self.scanner.voxel}
        ends, lengths = casting.traced(lines, self.window)
        header = ",".join(f"{name} [mm]" for name in ("x1", "y1", "z1", "x2", "y2", "z2", "length", "diameter"))
        values = np.column_stack([ends.reshape(-1, 6), lengths, np.full(len(ends), self.mix.diameter)])
        np.savetxt(folder / "table.csv", values, "%.8g", ",", header=header, comments="")
        return folder / "table.csv", {}

    @property
    def sheet(self) -> dict[str, float]:
        return {"fibre_diameter": self.mix.diameter} | ({} if self.mix.spread else {"fibre_length": self.mix.length})


def cube(side: float) -> Box:
    return Box((0, 0, 0), (side,) * 3)


HOOKED = Mix(60, 0.75, 40 / STEEL, "hooked", stretch=(1, 1, 0.6))
BEAM = Specimen(HOOKED, Box((0, 0, 0), (550, 150, 150)), turns=0)
SPECIMENS = {
    "cast beam, table": BEAM,
    "cast beam that turns its fibres, table": replace(BEAM, turns=40),
    "drilled core, table": Specimen(HOOKED, Cylinder((0, 0, 0), (0, 0, 200), 75)),
    "cast cube, hooked": Specimen(replace(HOOKED, length=35, diameter=0.7), cube(100), Scanner(0.35), turns=3),
    "drilled core, hooked": Specimen(
        replace(HOOKED, length=30, fraction=0.01), Cylinder((0, 0, 0), (0, 0, 75), 37.5), Scanner(0.25)
    ),
    "sawn UHPC": Specimen(Mix(13, 0.2, 0.02, stretch=(2, 1, 1)), cube(22), Scanner(0.08)),
    "sawn, thick and curved": Specimen(Mix(12, 0.6, 0.04, "curved"), cube(26), Scanner(0.1, blur=1)),
    "inside glass-filled polymer": Specimen(
        Mix(0.2, 0.01, 0.12, spread=0.5, stretch=(5, 1.6, 0.5)), cube(0.6), Scanner(0.0025, noise=0.06, air=0)
    ),
}


def sample(specimen: Specimen, seed: int, folder: Path) -> tuple[casting.Truth, list[Any]]:
    """The truth, and the summaries without and with the data sheet. Each scan has its own blur and threshold."""
    rng, lines = np.random.default_rng(seed), specimen.lines(seed)
    if scanner := specimen.scanner:
        scanner = replace(scanner, blur=scanner.blur * rng.uniform(0.8, 1.3), level=rng.uniform(0.4, 0.6))
    path, options = replace(specimen, scanner=scanner).write(lines, folder, seed)
    found = [
        fibremap.estimate(path, density=STEEL, grid=8, **options, **sheet).summary for sheet in ({}, specimen.sheet)
    ]
    return casting.truth(specimen.mix, lines, specimen.window), found


def row(specimen: Specimen, samples: list[tuple[casting.Truth, list[Any]]]) -> list[str]:
    """Values are held against their own specimen. Intervals are for the mix, which is the mean of all specimens."""
    count, length = np.array([(truth.length / truth.mean_length, truth.mean_length) for truth, _ in samples]).T
    dosage = np.array([STEEL * truth.volume for truth, _ in samples])
    bare, sheet = zip(*(found for _, found in samples), strict=True)

    def ratio(values: list[float], truth: np.ndarray | float) -> str:
        return f"{np.mean(np.divide(values, truth)):.3f} ± {np.std(np.divide(values, truth)):.3f}"

    def covered(key: str, truth: float) -> str:
        return ", ".join(str(sum(s[key][0] <= truth <= s[key][1] for s in side)) for side in (bare, sheet))

    return [
        f"{specimen.mix.diameter / specimen.scanner.voxel:.1f}" if specimen.scanner else "",
        ratio([s["window_volume"] for s in bare], specimen.window.volume),
        ratio([s["lengths"]["mean"] for s in bare], length),
        *(ratio([s["mean_intensity"] for s in side], count) for side in (bare, sheet)),
        *(ratio([s["dosage"] for s in side], dosage) for side in (bare, sheet)),
        covered("mean_interval", count.mean()),
        covered("dosage_interval", dosage.mean()),
        str(sum(bool(s["zones"]) for s in sheet)),
    ]


def main(specimens: dict[str, Specimen], samples: int, folder: Path) -> None:
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    print(
        "| specimen | voxels thick | window | mean length | count | with sheet | dosage | with sheet | count covered "
        "| dosage covered | shows a zone |\n" + "|---" * 11 + "|"
    )
    for name, specimen in specimens.items():
        cells = row(specimen, [sample(specimen, seed, folder) for seed in range(samples)])
        print("| " + " | ".join([name, *cells]) + " |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(SPECIMENS, int(sys.argv[1]) if sys.argv[1:] else 40, Path(scratch))
