"""How far a fixed bandwidth is from the direct sum over the fibres.

python -m benchmarks.binning
"""

import warnings

import numpy as np

import fibremap
from benchmarks.specimens import CUBE, SPECIMENS
from tests import direct


def main() -> None:
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    rng, widths = np.random.default_rng(0), (3, 5, 8, 10, 16)
    ball = np.vstack([SPECIMENS["even"].sample(10**5), rng.normal(50.4, 0.5, (10**5, 3))])
    places = np.vstack([rng.normal(centre, 3, (50, 3)) for centre in ((40, 60, 70), 50.4)] + [[(50.4,) * 3]])
    print("| half-width, of 100 |", *(f"{h} |" for h in widths), "\n" + "|---" * (len(widths) + 1) + "|")
    for name, points in (
        ("blobs", SPECIMENS["blobs"].sample(2 * 10**5)),
        ("half the fibres in a ball of σ = 0.5", ball),
    ):
        errors = []
        for h in widths:
            found = fibremap.estimate(points, window=CUBE, bandwidth=h, edge="none", grid=32).at(places)
            expected = direct.kernel_sum(points, places, [h] * 3)
            errors.append(abs(found - expected).max() / expected.max())
        print(f"| {name} |", *(f"{error:.1%} |" for error in errors))


if __name__ == "__main__":
    main()
