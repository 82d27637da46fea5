"""The time to a result against the release 37199cf, and how time and memory grow with a grey scan.

It needs the project's git history, and 25 GB of disk. The two versions take turns, and each time is the best of a few,
once compiled.
"""

import io
import os
import subprocess
import tarfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import polars as pl

from benchmarks.dosage import HOOKED, Specimen, cube
from benchmarks.grey import CONCRETE, POLYMER, save_mirrored
from benchmarks.measuring import measured
from benchmarks.specimens import SPECIMENS
from benchmarks.speed import command
from fibremap import Box
from fibremap.simulation import casting
from fibremap.simulation.scans import Scanner

RELEASE, ROOT = "37199cf", Path(__file__).parents[2]


def _inputs(folder: Path) -> dict[str, tuple[int, list[str]]]:
    """The repeats and the arguments of each job."""
    np.savetxt(folder / "a.csv", SPECIMENS["blobs"].sample(10**4), "%.4f", ",", header="x_mm,y_mm,z_mm", comments="")
    mix, mould = casting.Mix(6, 0.2, 0.0236, solid=False), Box((0, 0, 0), (200, 200, 200))
    ends = casting.cast(mix, mould, 0)[:, [0, -1]].reshape(-1, 6)
    pl.DataFrame(ends, [f"{axis}{end}_mm" for end in (1, 2) for axis in "xyz"]).write_parquet(folder / "b.parquet")
    jobs = {"10⁴ centres": (5, ["a.csv"]), "10⁶ fibres with both ends, cast": (3, ["b.parquet"])}
    steel = Specimen(replace(HOOKED, length=25, fraction=0.01), cube(51.2), Scanner(0.2, air=0), matrix=CONCRETE)
    for name, specimen in {"glass in polymer": replace(POLYMER, window=cube(0.64)), "steel in concrete": steel}.items():
        part = np.load(specimen.write(specimen.lines(0), folder)[0])
        for side in (512, 1024, 2000) if specimen is steel else (512, 1024):
            save_mirrored(part, side, folder / f"{name} {side}.npy")
            words = [f"{name} {side}.npy", "--voxel-size", f"{specimen.scanner.voxel}mm"]
            jobs[f"{name}, a grey scan of {side}³"] = (2, words)
    return jobs


def _run(code: Path, folder: Path, words: list[str]) -> tuple[float, ...]:
    with mock.patch.dict(os.environ, PYTHONPATH=str(code), PYTHONSAFEPATH="1"):
        out = ["--out", str(folder / f"{code.name}.zarr"), "--overwrite"]
        return measured("fibremap", "run", str(folder / words[0]), *words[1:], *out)


def main(folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / RELEASE, filter="data")
    print(f"| job | {RELEASE} | now | ratio | memory now |\n|---|---|---|---|---|")
    for name, (repeats, words) in _inputs(folder).items():
        # The first round compiles, unless a smaller scan has done that.
        rounds = [[_run(code, folder, words) for code in (folder / RELEASE, ROOT)] for _ in range(repeats)]
        (before, _), (now, memory) = np.min(rounds, axis=0)
        print(f"| {name} | {before:.1f} s | {now:.1f} s | {now / before:.2f} | {memory:.2f} GB |", flush=True)
    first, second = command.first_and_second(folder)
    print(f"\nA first run takes {first:.1f} s, which is {first / second:.1f} times the second.")
