"""How often intensity ± 1.96 standard errors covers the truth.

python -m benchmarks.inspection [SAMPLES]
"""

import sys
import warnings

import numpy as np

import fibremap
from benchmarks.specimens import CUBE, SIDE, SPECIMENS

N = 20_000


def coverage(name: str, n: int, method: str, samples: int) -> tuple[float, float, float]:
    """How often the interval covers the mean of all estimates, and the truth; and the error over the real spread."""
    specimen, maps, errors = SPECIMENS[name], [], []
    for seed in range(samples):
        points = specimen.sample(np.random.default_rng(seed).poisson(n), seed)
        result = fibremap.estimate(points, window=CUBE, method=method, grid=48, progress=False)
        maps.append(result.intensity.values.ravel())
        errors.append(result.standard_error.values.ravel())
    axis = result.intensity.x.values / SIDE
    truth = specimen.shape(np.column_stack([a.ravel() for a in np.meshgrid(axis, axis, axis, indexing="ij")[::-1]]))
    targets = np.mean(maps, axis=0), truth / truth.mean() * n / SIDE**3
    of_mean, of_truth = (float(np.mean(abs(np.array(maps) - target) < 1.96 * np.array(errors))) for target in targets)
    return of_mean, of_truth, float(np.sqrt(np.mean(np.square(errors)) / np.var(maps, axis=0, ddof=1).mean()))


def main(samples: int) -> None:
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    print("| specimen, 20,000 fibres | method | error over spread | covers the mean map | covers the truth |")
    print("|---" * 5 + "|")
    for name in SPECIMENS:
        for method in ("global", "local"):
            of_mean, of_truth, size = coverage(name, N, method, samples)
            print(f"| {name} | `{method}` | {size:.2f} | {of_mean:.0%} | {of_truth:.0%} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
