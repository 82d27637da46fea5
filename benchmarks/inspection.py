"""False alarms, found defects, and how often intensity ± 1.96 standard errors covers the truth.

python -m benchmarks.inspection [SAMPLES]
"""

import sys
import warnings

import numpy as np

import fibremap
from benchmarks.specimens import CUBE, SIDE, SPECIMENS

CORE, N = fibremap.Cylinder((0, 0, 0), (0, 0, 150), 50), 20_000


def bundles(window: fibremap.Box | fibremap.Cylinder, n: int, size: float, spread: float, seed: int) -> np.ndarray:
    """About n fibres, in evenly spread bundles of a mean `size`."""
    rng = np.random.default_rng(seed)
    lo, hi = window.bounds[0] - 4 * spread, window.bounds[1] + 4 * spread
    parents = rng.uniform(lo, hi, (round(n / size * np.prod(hi - lo) / window.volume), window.ndim))
    points = np.repeat(parents, 1 + rng.poisson(size - 1, len(parents)), axis=0)
    points += rng.normal(0, spread, points.shape)
    return points[window.contains(points)]


def summary(points: np.ndarray, window: fibremap.Box | fibremap.Cylinder) -> dict:
    """Zones do not depend on the map, so that is made as cheap as can be."""
    return fibremap.estimate(points, window=window, bandwidth=float(window.size.max()), grid=4, progress=False).summary


def finds(ratio: float, radius: float, seed: int) -> bool:
    rng, top = np.random.default_rng(seed), max(ratio, 1)
    points, centre = bundles(CORE, round(N * top), 1, 0, seed), rng.uniform((-20, -20, 25), (20, 20, 125))
    kept = rng.random(len(points)) < np.where(np.linalg.norm(points - centre, axis=1) < radius, ratio, 1) / top
    return any(np.linalg.norm(zone["centre"] - centre) < radius for zone in summary(points[kept], CORE)["zones"])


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
    print("| even specimen | shows a zone | fails the test of evenness |\n|---|---|---|")
    for name, (window, n, size, spread) in {
        "core, 20,000 fibres": (CORE, N, 1, 0),
        "the same in bundles of 4, 0.3 mm wide": (CORE, N, 4, 0.3),
        "the same in bundles of 4, 1.5 mm wide": (CORE, N, 4, 1.5),
        "prism, 500 fibres": (fibremap.Box((0, 0, 0), (40, 40, 160)), 500, 1, 0),
        "square, 5,000 fibres": (fibremap.Box((0, 0), (1, 1)), 5000, 1, 0),
    }.items():
        found = [summary(bundles(window, n, size, spread, seed), window) for seed in range(samples)]
        rates = np.mean([(bool(s["zones"]), s["evenness"]["p_value"] < 0.05) for s in found], axis=0)
        print(f"| {name} | {rates[0]:.1%} | {rates[1]:.1%} |", flush=True)
    stated = summary(bundles(CORE, N, 1, 0, 0), CORE)
    print("\n| defect in the core | diameter | found |\n|---|---|---|")
    for ratio, diameter in [(d["ratio"], d["diameter"]) for d in (stated["smallest_void"], stated["smallest_defect"])]:
        rate = np.mean([finds(ratio, diameter / 2, seed) for seed in range(samples // 4)])
        print(f"| {ratio} of the mean, as small as the report says | {diameter:.1f} mm | {rate:.0%} |", flush=True)
    print("\n| specimen, 20,000 fibres | method | error over spread | covers the mean map | covers the truth |")
    print("|---" * 5 + "|")
    for name in SPECIMENS:
        for method in ("global", "local"):
            of_mean, of_truth, size = coverage(name, N, method, samples // 10)
            print(f"| {name} | `{method}` | {size:.2f} | {of_mean:.0%} | {of_truth:.0%} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
