"""Each hot kernel on one core, beside that core's memory bandwidth and arithmetic peak."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measuring import best_time
from benchmarks.specimens import CUBE, SPECIMENS
from kdecore import adaptive, separable
from kdecore.bare import ArrayPoints
from kdecore.binning import bin_points
from kdecore.lattice import Field

PEAK = """import numpy, timeit
a = numpy.ones((2000, 2000), "f4")
print(16 / min(timeit.repeat(lambda: a @ a, number=1, repeat=4)))"""


def main(folder: Path) -> None:
    source, target = np.ones((2, 2**26), np.float32)
    bandwidth = 2 * source.nbytes / best_time(partial(np.copyto, target, source), 4)[0] / 1e9
    alone = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    peak = float(subprocess.run([sys.executable, "-c", PEAK], env=alone, capture_output=True, check=True).stdout)
    print(f"A copy moves {bandwidth:.1f} GB/s, and a float32 matrix product reaches {peak:.0f} GFLOP/s.\n")

    rng, n, level = np.random.default_rng(0), 10**5, (64, 64, 64)
    values, band = rng.random((2, 65, 65, 65), np.float32), separable.smoothing(np.arange(65) / 64, 64, 6 / 64)
    points = ArrayPoints(SPECIMENS["even"].sample(2 * 10**6))
    at, h = np.sort(rng.uniform(0.1, 0.9, (3, n))), np.full((3, n), 5 / 64)
    banded = 2 * values.nbytes, 2 * values.size * band.weights.shape[1]
    work = {  # each with the bytes that it must read and write, and its operations
        "linear binning": (partial(bin_points, points, CUBE, level, (slice(0, 65),) * 3), 48e6, 2e6 * 32),
        "smoothing across rows": (partial(separable.along, values, 2, band), *banded),
        "smoothing along rows": (partial(separable.along, values, 3, band), *banded),
        "adaptive sums": (partial(adaptive.kernel_sums, Field(values, level), at, h, span=3.5), 48 * n, 4e3 * n),
    }
    print("| kernel | GB/s | of the copy | GFLOP/s | of the peak |\n" + "|---" * 5 + "|")
    for name, (call, size, operations) in work.items():
        moved, rate = np.array([size, operations]) / best_time(call, 5)[0] / 1e9
        print(f"| {name} | {moved:.1f} | {moved / bandwidth:.0%} | {rate:.1f} | {rate / peak:.0%} |")
