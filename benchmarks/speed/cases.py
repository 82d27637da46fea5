"""Hard cases, other methods, and inspection's share of a run: 1e6 fibres on the default grid, and ten times as many."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import fibremap
from benchmarks.measuring import best_time
from benchmarks.specimens import CUBE, SPECIMENS, hard_cases
from fibremap import pipeline
from fibremap.job.context import Job
from fibremap.settings import Settings
from ingestion.files.location import Location


def stage_times(points: np.ndarray, window: object, out: Path) -> dict[str, float]:
    times = {}

    def around(title: str, job: Job, work: Callable[[], pipeline.Value]) -> pipeline.Value:
        start = time.perf_counter()
        value = work()
        times[title] = time.perf_counter() - start
        return value

    pipeline.execute(points, Location.of(out), Settings.of({"window": window}), overwrite=True, around=around)
    return times


def main(folder: Path) -> None:
    cases = hard_cases()
    print("| specimen | in memory | to a store, with report | inspection over the rest |\n|---|---|---|---|")
    for name, (points, window) in cases.items():
        seconds = best_time(partial(fibremap.estimate, points, window=window, progress=False), 3)[0]
        times = stage_times(points, window, folder / "out.zarr")
        whole, inspection = (
            sum(times.values()),
            sum(
                times.get(title, 0)
                for title in ("Search for zones", "Inspect", "Look for planes", "Map the projections")
            ),
        )
        print(f"| {name} | {seconds:.1f} s | {whole:.1f} s | {inspection / (whole - inspection):.0%} |", flush=True)
    print("\n| method | blobs | even |\n|---|---|---|")
    for method in ("local", "global", "cvl", "abramson"):
        work = partial(fibremap.estimate, window=CUBE, method=method, progress=False)
        print(
            f"| `{method}` |",
            *(f"{best_time(partial(work, p), 3)[0]:.1f} s |" for p, _ in (cases["blobs"], cases["even"])),
            flush=True,
        )
    print("\n| `local` | 1e6 fibres | 1e7 fibres | ratio |\n|---|---|---|---|")
    for name, specimen in SPECIMENS.items():
        jobs = [partial(fibremap.estimate, specimen.sample(n), window=CUBE, progress=False) for n in (10**6, 10**7)]
        few, many = np.min([[best_time(job, 1)[0] for job in jobs] for _ in range(5)], axis=0)
        print(f"| {name} | {few:.2f} s | {many:.2f} s | {many / few:.1f} |", flush=True)
