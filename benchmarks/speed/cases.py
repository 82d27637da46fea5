"""Hard cases, other methods, and inspection's share of a run: 1e6 fibres on the default grid."""

import time
from functools import partial
from pathlib import Path

import numpy as np

import fibremap
from benchmarks.measuring import best_time
from benchmarks.specimens import CUBE, SPECIMENS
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
    even, blobs = (SPECIMENS[name].sample(10**6) for name in ("even", "blobs"))
    tube = abs(np.hypot(*(np.indices((200, 200)) - 99.5)) - 75) < 25
    ring = SPECIMENS["even"].sample(17 * 10**5)
    cases = {
        "blobs": (blobs, CUBE),
        "even": (even, CUBE),
        "90 % in a thousandth of the cube": (np.vstack([even[: 10**5], 20 + even[10**5 :] / 10]), CUBE),
        "blobs in a beam, 1 : 1 : 50": (blobs * (1, 1, 50), fibremap.Box((0, 0, 0), (100, 100, 5000))),
        "even, in the mask of a tube": (
            ring[tube[tuple((2 * ring[:, :2].T).astype(int))]],
            fibremap.Mask(np.tile(tube, (200, 1, 1)), voxel_size=0.5, origin=(0.25,) * 3),
        ),
    }
    print("| specimen | in memory | to a store, with report | inspection over the rest |\n|---|---|---|---|")
    for name, (points, window) in cases.items():
        seconds = best_time(partial(fibremap.estimate, points, window=window, progress=False), 2)[0]
        times = stage_times(points, window, folder / "out.zarr")
        whole, inspection = sum(times.values()), times["Inspect"] + times["Map the projections"]
        print(f"| {name} | {seconds:.1f} s | {whole:.1f} s | {inspection / (whole - inspection):.0%} |", flush=True)
    print("\n| method | blobs | even |\n|---|---|---|")
    for method in ("local", "global", "cvl", "abramson"):
        work = partial(fibremap.estimate, window=CUBE, method=method, progress=False)
        print(f"| `{method}` |", *(f"{best_time(partial(work, p), 1)[0]:.1f} s |" for p in (blobs, even)), flush=True)
