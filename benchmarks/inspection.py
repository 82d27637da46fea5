"""The error of the map, and how often intensity ± 1.96 standard errors covers the truth.

python -m benchmarks.inspection [SAMPLES]
"""

import sys
import warnings

import numpy as np

import fibremap
from benchmarks.specimens import CUBE, SIDE, SPECIMENS

COUNTS = (2000, 20_000, 200_000)


def coverage(name: str, n: int, method: str, samples: int) -> tuple[float, float]:
    """The root mean squared error over the mean, and how often the interval covers the truth."""
    specimen, maps, errors = SPECIMENS[name], [], []
    for seed in range(samples):
        points = specimen.sample(np.random.default_rng(seed).poisson(n), seed)
        result = fibremap.estimate(points, window=CUBE, method=method, grid=48, progress=False)
        maps.append(result.intensity.values.ravel())
        errors.append(result.standard_error.values.ravel())
    axis = result.intensity.x.values / SIDE
    truth = specimen.shape(np.column_stack([a.ravel() for a in np.meshgrid(axis, axis, axis, indexing="ij")[::-1]]))
    misses = np.array(maps) - truth / truth.mean() * n / SIDE**3
    return float(np.sqrt(np.mean(misses**2)) * SIDE**3 / n), float(np.mean(abs(misses) < 1.96 * np.array(errors)))


def main(samples: int) -> None:
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    print("| specimen | method |", *(f"{n:,} fibres |" for n in COUNTS), "\n" + "|---" * 5 + "|")
    for name in SPECIMENS:
        for method in ("global", "local"):
            cells = ("{:.1%}, {:.0%} |".format(*coverage(name, n, method, samples)) for n in COUNTS)
            print(f"| {name} | `{method}` |", *cells, flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
