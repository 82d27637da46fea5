"""The whole `local` job beside one fixed bandwidth in KDEpy: 1e6 points on a 128^3 grid, best of three.

pip install KDEpy && python -m benchmarks.speed
"""

import tempfile
import timeit
from functools import partial

import numpy as np
from KDEpy import FFTKDE

import fibremap
from benchmarks.specimens import CUBE, SPECIMENS


def seconds(work: partial) -> float:
    return min(timeit.repeat(work, number=1, repeat=3))


def kdepy(points: np.ndarray) -> None:
    FFTKDE(kernel="biweight", bw=2).fit(points).evaluate(128)


def main() -> None:
    print("| specimen | KDEpy, fixed | fibremap, fixed | `local` in memory | over KDEpy | `local` to a store |")
    print("|---" * 6 + "|")
    for name, specimen in SPECIMENS.items():
        points, options = specimen.sample(10**6), {"window": CUBE, "grid": 128, "progress": False}
        peer, local = seconds(partial(kdepy, points)), seconds(partial(fibremap.estimate, points, **options))
        fixed = seconds(partial(fibremap.estimate, points, bandwidth=2 * 7**0.5, **options))
        with tempfile.TemporaryDirectory() as folder:
            stored = seconds(partial(fibremap.run, points, f"{folder}/out.zarr", overwrite=True, **options))
        print(f"| {name} | {peer:.2f} s | {fixed:.2f} s | {local:.2f} s | {local / peer:.2f} | {stored:.2f} s |")


if __name__ == "__main__":
    main()
