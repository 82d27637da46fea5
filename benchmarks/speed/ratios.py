"""The ratios by which speed is judged. The jobs take turns, and each has the best of five."""

from functools import partial
from pathlib import Path

import numpy as np

import fibremap
from benchmarks.measuring import best_time
from benchmarks.specimens import CUBE, hard_cases
from benchmarks.speed import peers


def main(folder: Path) -> None:
    cases, estimate = hard_cases(), partial(fibremap.estimate, window=CUBE, progress=False)
    blobs, few = cases["blobs"][0], np.random.default_rng(0).uniform(0, 100, (13, 3))
    tied = np.column_stack([np.where(np.arange(13) < 10, 40, few[:, 0]), few[:, 1:]])
    jobs = {
        "KDEpy": partial(peers.by_kdepy, blobs, peers.deviation(blobs)),
        "fixed": partial(estimate, blobs, bandwidth=peers.deviation(blobs) * 7**0.5, inspect=False),
        "local": partial(estimate, blobs),
        "abramson": partial(estimate, blobs, method="abramson"),
        "clump": partial(estimate, cases["90 % in a thousandth of the cube"][0]),
        "few": partial(estimate, few),
        "tied": partial(estimate, tied),
    }
    rounds = [[best_time(job, 1)[0] for job in jobs.values()] for _ in range(5)]
    times = dict(zip(jobs, np.min(rounds, axis=0), strict=True))
    rows = {
        "KDEpy, over a fixed bandwidth with `inspect=False`": ("KDEpy", "fixed"),
        "KDEpy, over the whole `local` job": ("KDEpy", "local"),
        "`abramson`, over `local`": ("abramson", "local"),
        "90 % of the fibres in one clump, over the blobs": ("clump", "local"),
        "13 points of which ten share an x, over 13 at random": ("tied", "few"),
    }
    print("| time of | seconds | ratio |\n|---|---|---|")
    for name, (a, b) in rows.items():
        print(f"| {name} | {times[a]:.2f} / {times[b]:.2f} | {times[a] / times[b]:.1f} |")
