"""Hard cases, other methods, and inspection's share of a run: 1e6 fibres on the default grid."""

import time
from functools import partial
from pathlib import Path

import numpy as np

import fibremap
from benchmarks.measuring import best_time
from benchmarks.specimens import CUBE, hard_cases
from fibremap import pipeline
from fibremap.job import Job
from fibremap.settings import Settings
from ingestion.location import Location


def stage_times(points: np.ndarray, window: object, out: Path) -> dict[str, float]:
    times = {}

    def call(title: str, stage: pipeline.Stage, job: Job) -> None:
        start = time.perf_counter()
        stage(job)
        times[title] = time.perf_counter() - start

    pipeline.execute(points, Location.of(out), Settings.of({"window": window}), overwrite=True, call=call)
    return times


def main(folder: Path) -> None:
    cases = hard_cases()
    print("| specimen | in memory | to a store, with report | inspection over the rest |\n|---|---|---|---|")
    for name, (points, window) in cases.items():
        seconds = best_time(partial(fibremap.estimate, points, window=window, progress=False), 2)[0]
        times = stage_times(points, window, folder / "out.zarr")
        whole, inspection = sum(times.values()), times["Inspect"] + times["Map the projections"]
        print(f"| {name} | {seconds:.1f} s | {whole:.1f} s | {inspection / (whole - inspection):.0%} |", flush=True)
    print("\n| method | blobs | even |\n|---|---|---|")
    for method in ("local", "global", "cvl", "abramson"):
        work = partial(fibremap.estimate, window=CUBE, method=method, progress=False)
        print(
            f"| `{method}` |",
            *(f"{best_time(partial(work, p), 1)[0]:.1f} s |" for p, _ in (cases["blobs"], cases["even"])),
            flush=True,
        )
