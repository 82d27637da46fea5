"""Each hot kernel on one core, beside that core's memory bandwidth and arithmetic peak."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measuring import best_time
from benchmarks.specimens import CUBE, SPECIMENS
from ingestion.fibres import sorting
from kdecore.kernels import local_smoothing
from kdecore.kernels.families import QUARTIC
from kdecore.lattices import separable
from kdecore.lattices.levels import Field, listed, positions
from kdecore.patterns.binning import bin_points
from kdecore.patterns.points import ArrayPoints
from kdecore.patterns.repeats import is_repeat

PEAK = """import numpy, timeit
a = numpy.ones((2000, 2000), "f4")
print(16 / min(timeit.repeat(lambda: a @ a, number=1, repeat=4)))"""


def main(folder: Path) -> None:
    source, target = np.ones((2, 2**26), np.float32)
    bandwidth = 2 * source.nbytes / best_time(partial(np.copyto, target, source), 4)[0] / 1e9
    alone = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    peak = float(subprocess.run([sys.executable, "-c", PEAK], env=alone, capture_output=True, check=True).stdout)
    print(f"A copy moves {bandwidth:.1f} GB/s, and a float32 matrix product reaches {peak:.0f} GFLOP/s.\n")

    rng, level, block = np.random.default_rng(0), (64, 64, 64), (slice(0, 65),) * 3
    values, axes = rng.random((2, 65, 65, 65), np.float32), positions(level, block)
    bands, field = QUARTIC.bands(axes, level, np.full(3, 6 / 64)), [Field(values, level)]
    at = listed([x[8:-8] for x in axes]) + 0.3 / 64
    h, n, rows = np.full(at.shape, 5 / 64), at.shape[1], 2**19
    table = SPECIMENS["even"].sample(rows)
    table_list, lo, hi = {0: table}, table.min(axis=0), table.max(axis=0)
    cuts = sorting._sort_part(table_list, table_list, lo, hi, 0)
    work = {  # each with the bytes that it must read and write, and its operations
        "sorting by cell": (partial(sorting._sort_part, {0: table}, {}, lo, hi, 0), 48 * rows, 6 * rows),
        "finding repeats": (partial(is_repeat, table_list[0], cuts), 25 * rows, 0),
        "linear binning": (partial(bin_points, ArrayPoints(table_list[0]), CUBE, level, block), 24 * rows, 32 * rows),
        "smoothing, 12 taps an axis": (partial(separable.apply, values, bands), 2 * values.nbytes, 72 * values.size),
        "local sums, 10³ taps": (partial(local_smoothing.kernel_sums, field, at, h, span=3.5), 48 * n, 4e3 * n),
        "local curvature": (
            partial(local_smoothing.curvature, field, at, h, span=3, edge=True),
            56 * n,
            3 * 4 * 12**3 * n,
        ),
    }
    print("| kernel | GB/s | of the copy | GFLOP/s | of the peak |\n" + "|---" * 5 + "|")
    for name, (call, size, operations) in work.items():
        moved, rate = np.array([size, operations]) / best_time(call, 30)[0] / 1e9
        print(f"| {name} | {moved:.1f} | {moved / bandwidth:.0%} | {rate:.1f} | {rate / peak:.0%} |")
