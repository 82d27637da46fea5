"""The other papers' figures beside ours, and the error of every method on some specimens.

python -m benchmarks.papers [SAMPLES [TORNADOES.csv]]

The tornado record is the Storm Prediction Center's CSV, with the columns yr, mo, st, slat and slon.
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import fibremap
import kdecore
from benchmarks.specimens import CUBE, SPECIMENS, error
from fibremap import simulate
from kdecore.analyses import cyclic, infill

SQUARE = fibremap.Box((0, 0), (1, 1))
GRID = np.indices((128, 128)).reshape(2, -1).T / 128 + 1 / 256


@dataclass(frozen=True)
class Row:
    """An intensity of van Lieshout's Table 1, with its rows of Tables 2 and 3."""

    intensity: Callable[[np.ndarray], np.ndarray]
    cvl: tuple[float, ...]
    abramson: tuple[float, ...]

    def sample(self, process: int, seed: int) -> np.ndarray:
        top = float(self.intensity(np.array([(1, 0), (0.5, 0.6)])).max())
        if process in (1, 2):
            return simulate.matern_cluster(self.intensity, SQUARE, radius=0.05, size=5 * process, most=top, seed=seed)
        if process in (3, 4):
            radius = ((10 if process == 3 else 2) * np.pi * top) ** -0.5
            return simulate.matern_hard_core(self.intensity, SQUARE, radius=radius, most=top, seed=seed)
        return simulate.poisson(self.intensity, SQUARE, most=top, seed=seed)

    def errors(self, process: int, samples: int) -> np.ndarray:
        """For each sample and method, the integrated squared error over the expected number of points."""
        truth, patterns = self.intensity(GRID), (self.sample(process, seed) for seed in range(samples))
        maps = [
            [kdecore.estimate(p, SQUARE, method=m, kernel="gaussian").at(GRID) for m in ("cvl", "abramson")]
            for p in patterns
            if len(p) >= 10
        ]
        return ((np.array(maps) - truth) ** 2).mean(axis=2) / truth.mean()


def _trend(a: float, b: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda p: a + b * p[:, 0] ** 4


def _discs(a: float, b: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda p: a + b * 50 / np.pi * ((p[:, 0] - 0.5) ** 2 + (abs(p[:, 1] - 0.5) - 0.1) ** 2 < 0.01)


ROWS = [
    Row(_trend(50, 0), (10.22, 23.17, 27.96, 10.40, 7.73), (15.72, 40.52, 42.99, 16.06, 11.00)),
    Row(_trend(250, 0), (31.76, 63.77, 82.43, 28.37, 24.93), (52.13, 108.20, 140.90, 47.58, 34.67)),
    Row(_trend(5, 225), (21.99, 33.64, 41.34, 21.05, 20.16), (25.58, 58.76, 81.97, 24.96, 21.35)),
    Row(_trend(10, 200), (16.98, 30.51, 43.12, 16.31, 15.00), (25.39, 77.66, 115.98, 25.96, 19.15)),
    Row(_trend(25, 1125), (50.57, 71.92, 102.96, 48.62, 47.40), (90.84, 196.21, 292.96, 81.76, 67.02)),
    Row(_trend(50, 1000), (39.93, 72.06, 99.85, 39.69, 35.13), (77.80, 188.12, 289.79, 81.04, 61.98)),
    Row(_discs(5, 45), (562.61, 565.66, 569.71, 561.88, 561.03), (555.42, 554.96, 560.86, 555.32, 555.95)),
    Row(_discs(10, 40), (434.81, 437.03, 441.03, 433.15, 433.48), (401.12, 403.04, 421.07, 396.93, 406.10)),
    Row(_discs(25, 225), (2805.35, 2801.78, 2804.41, 2801.64, 2800.81), (2663.56, 2586.62, 2545.90, 2606.78, 2535.12)),
    Row(_discs(50, 200), (2164.57, 2165.48, 2176.19, 2174.04, 2143.22), (1731.39, 1828.45, 1799.93, 1717.17, 1808.46)),
]

PHASES = np.array([2.6, 4.0, 4.9])
EXAMPLES = {  # the slope; at each phase the paper's bandwidth, simulated bias and simulated variance
    "pure": (0.0, (0.4128, 0.3927, 0.2811), (0.0303, 0.0472, -0.1404), (0.0047, 0.0178, 0.0462)),
    "weighted": (0.05, (0.6865, 0.5035, 0.3144), (-0.8127, -0.6034, -0.5780), (0.0750, 0.2255, 0.6012)),
    "corrected": (0.05, (0.7585, 0.5342, 0.4900), (-0.0617, 0.0773, -0.1810), (0.0864, 0.2376, 0.4080)),
}


def cycle(s: np.ndarray) -> np.ndarray:
    return 2 * np.exp(np.cos(2 * np.pi * s / 5))


def events(slope: float, seed: int, length: float = 1000) -> np.ndarray:
    rng, top = np.random.default_rng(seed), 2 * np.e + slope * length
    times = rng.uniform(0, length, rng.poisson(top * length))
    return np.sort(times[rng.random(len(times)) * top < cycle(times) + slope * times])


def example(name: str, samples: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Our bandwidths, from the true derivatives, and the bias and variance that they give."""
    a, shape = EXAMPLES[name][0], cyclic.Events(np.zeros(0), 1000, 5)
    around = cycle(PHASES + 0.01 * np.arange(-2, 3)[:, None])
    second, fourth = np.diff(around, 2, axis=0)[1] / 1e-4, np.diff(around, 4, axis=0)[0] / 1e-8
    widths = [
        {
            "pure": cyclic.bandwidth_pure(cycle(s), second[i] ** 2, shape),
            "weighted": cyclic.bandwidth_weighted(a, second[i] ** 2, shape),
            "corrected": cyclic.bandwidth_corrected(a, cycle(s) + a * s, fourth[i] ** 2, shape),
        }[name]
        for i, s in enumerate(PHASES)
    ]
    estimators = (getattr(cyclic.Events(events(a, seed), 1000, 5), name) for seed in range(samples))
    found = np.array(
        [[estimator(np.array([s]), h)[0] for s, h in zip(PHASES, widths, strict=True)] for estimator in estimators]
    )
    return np.array(widths), found.mean(axis=0) - cycle(PHASES), found.var(axis=0, ddof=1)


def cox_example() -> tuple[infill.Optimum, infill.Optimum]:
    """Section 4.1 of the infill paper."""
    return infill.optima(lambda p: np.exp(8 - 5 * p.sum(axis=1)), np.array([0.1, 0.1]), 1, 6, 2e-3)


def tornadoes(path: str) -> None:
    import polars as pl

    rows = pl.read_csv(path, infer_schema_length=None).filter(pl.col("st") == "KS", pl.col("mo").is_between(2, 7))
    years = [rows.filter(pl.col("yr") == year)["slon", "slat"].to_numpy() for year in range(2008, 2019)]
    for pilot in (None, 0.8, 1.2, 1.6):
        found = fibremap.infill(years, (-97.33, 37.68), window=fibremap.Box((-102.05, 37), (-94.6, 40)), pilot=pilot)
        print(
            f"Wichita: pilot {found.pilot_bandwidth:.2f}; adaptive {found.adaptive:.2f} at "
            f"{found.adaptive_bandwidth:.2f}"
        )
    fixed = fibremap.average(years, window="box:-102.05,37,-94.6,40", bandwidth=0.8, kernel="beta:6", edge="none")
    print(
        f"Wichita: {fixed.at((-97.33, 37.68))[0]:.2f} at the fixed bandwidth 0.8, from "
        f"{fixed.summary['n_inside']} tornadoes"
    )


def main(samples: int, record: str | None) -> None:
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    print("Infill, section 4.1:", *cox_example())
    if record:
        tornadoes(record)
    print("\n| estimator | s | h, paper | ours | bias, paper | ours | variance, paper | ours |\n" + "|---" * 8 + "|")
    for name, (_, *theirs) in EXAMPLES.items():
        ours = example(name, 100 * samples)
        for i, s in enumerate(PHASES):
            print(
                f"| `{name}` | {s} | "
                + " | ".join(f"{a[i]:.3f} | {b[i]:.3f}" for a, b in zip(theirs, ours, strict=True))
                + " |"
            )
    print("\n| method | " + " | ".join(SPECIMENS) + " |\n" + "|---" * (len(SPECIMENS) + 1) + "|")
    for method in ("local", "global", "lo-local", "lo-global", "cvl", "abramson", "beta", "modified-beta"):
        errors = [
            np.mean(
                [
                    error(
                        s,
                        fibremap.estimate(s.sample(30_000, seed), window=CUBE, method=method, grid=48).intensity.values,
                    )
                    for seed in range(2)
                ]
            )
            for s in SPECIMENS.values()
        ]
        print(f"| `{method}` | " + " | ".join(f"{e:.1%}" for e in errors) + " |", flush=True)
    print("\n| λ | method | Poisson | clusters of 5 | of 10 | hard core 0.9 | 0.5 |\n" + "|---" * 7 + "|")
    for number, row in enumerate(ROWS, 1):
        found = [row.errors(process, samples) for process in range(5)]
        for k, (method, theirs) in enumerate((("cvl", row.cvl), ("abramson", row.abramson))):
            cells = (
                f"{t:.0f} / {e[:, k].mean():.0f} ± {e[:, k].std(ddof=1) / len(e) ** 0.5:.0f}"
                for t, e in zip(theirs, found, strict=True)
            )
            print(f"| {number} | `{method}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20, sys.argv[2] if len(sys.argv) > 2 else None)
