"""Tables 8.3, 8.5 and 8.7 of Lo (2017): mean squared errors of `lo-global` and `lo-local` at single places.

python benchmarks/thesis_tables.py [SAMPLES]
"""

import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.stats import multivariate_normal

import kdecore

N, THESIS_SAMPLES = 500, 200
SQUARE = kdecore.Box((0, 0), (1, 1))


@dataclass(frozen=True)
class Case:
    """A mixture of normal laws, each as weight, mean and covariance, and the thesis's errors at places (p, p)."""

    name: str
    parts: list[tuple[float, float, np.ndarray]]
    places: tuple[float, ...]
    e_global: tuple[float, ...]
    e_local: tuple[float, ...]

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        which = rng.choice(len(self.parts), 2 * N, p=[weight for weight, _, _ in self.parts])
        points = np.array([rng.multivariate_normal((mean, mean), cov, 2 * N) for _, mean, cov in self.parts])
        points = points[which, np.arange(2 * N)]
        return points[SQUARE.contains(points)][:N]

    def errors(self, seed: int) -> np.ndarray:
        """Squared errors of the density. As in the thesis, a local one is left out where the formula has no answer."""
        points, at = self.sample(np.random.default_rng(seed)), np.column_stack([self.places] * 2)
        truth = sum(weight * multivariate_normal((mean, mean), cov).pdf(at) for weight, mean, cov in self.parts)
        overall, local = (kdecore.estimate(points, SQUARE, method=method) for method in ("lo-global", "lo-local"))
        return (np.array([overall.at(at), np.where(local.uses_global(at), np.nan, local.at(at))]) / N - truth) ** 2

    def compare(self, samples: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Our means, their standard errors, and the differences from the thesis in standard errors of their own."""
        with ThreadPoolExecutor(2) as pool:
            errors = np.array(list(pool.map(self.errors, range(samples))))
        mean = np.nanmean(errors, axis=0)
        error = np.nanstd(errors, axis=0, ddof=1) / np.sqrt(np.isfinite(errors).sum(axis=0))
        return mean, error, (mean - [self.e_global, self.e_local]) / (error * np.sqrt(1 + samples / THESIS_SAMPLES))


def _mixture(table: str, w: float, s0: int, s1: int, e_global: tuple[float, ...], e_local: tuple[float, ...]) -> Case:
    parts = [(1 - w, 0.5, np.eye(2) / s0**2), (w, 0.75, np.eye(2) / s1**2)]
    return Case(f"{table}: 1/{s0}, 1/{s1}", parts, (1 / 2, 3 / 4, 1 / 3, 2 / 3), e_global, e_local)


CASES = [
    _mixture("8.3", 0.75, 12, 12, (1.9688, 14.0260, 0.0215, 0.5160), (2.1334, 7.3532, 0.0290, 0.4704)),
    _mixture("8.3", 0.75, 8, 12, (0.2564, 15.6275, 0.0400, 0.4384), (0.4874, 7.3849, 0.0334, 0.3769)),
    _mixture("8.3", 0.75, 8, 16, (0.2956, 48.7982, 0.0590, 1.5306), (0.3615, 23.8801, 0.0275, 2.3907)),
    _mixture("8.5", 0.5, 12, 12, (7.9731, 8.2182, 0.0685, 0.2406), (4.4406, 4.4976, 0.0827, 0.1615)),
    _mixture("8.5", 0.5, 8, 12, (0.9142, 13.5416, 0.0458, 0.2257), (0.8799, 5.3731, 0.0564, 0.2515)),
    _mixture("8.5", 0.5, 8, 16, (0.7081, 44.8710, 0.0832, 0.9734), (0.8110, 16.1661, 0.0708, 1.2096)),
    Case(
        "8.7",
        [(1.0, 0.5, np.array([[1, 0.8], [0.8, 1]]) / 144)],
        (0.4, 0.45, 0.5, 0.55, 0.6),
        (10.3390, 43.0134, 68.1889, 41.7772, 12.4429),
        (12.6652, 31.9088, 42.0751, 30.7512, 15.3291),
    ),
]


def main(samples: int) -> None:
    print("| table: σ0, σ1 | x = y | E_G thesis | `lo-global` | z | E_L thesis | `lo-local` | z |\n" + "|---" * 8 + "|")
    scores = []
    for case in CASES:
        mean, error, z = case.compare(samples)
        scores += z.ravel().tolist()
        for i, place in enumerate(case.places):
            pairs = (
                f"{theirs[i]:.3g} | {mean[k, i]:.3g} ± {error[k, i]:.2g} | {z[k, i]:+.1f}"
                for k, theirs in enumerate((case.e_global, case.e_local))
            )
            print(f"| {case.name if i == 0 else ''} | {place:.2f} | {' | '.join(pairs)} |", flush=True)
    size = np.abs(scores)
    print(f"\nOf {len(size)} figures, {(size < 2).sum()} have |z| < 2 and {(size < 3).sum()} have |z| < 3.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else THESIS_SAMPLES)
