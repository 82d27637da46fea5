"""How much narrower the kernels of `local` are at a feature, and what the map makes of few long fibres.

python -m benchmarks.bandwidths [SAMPLES]
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import fibremap
from benchmarks.specimens import CUBE, SPECIMENS
from fibremap.simulation import casting

FEATURES = {"void": (40, 60, 67), "blobs": (40, 60, 70)}
"""The void's edge, and the top of the sharper peak."""
FAR = (90, 10, 10)
CORE, BEAM = fibremap.Cylinder((50, 50, 0), (50, 50, 100), 50), fibremap.Box((0, 0, 0), (300, 100, 100))
LENGTH, JOINT = 35, 130
estimate = partial(fibremap.estimate, grid=60, inspect=False, progress=False)


def widths(name: str, n: int, seed: int) -> list[float]:
    size = estimate(SPECIMENS[name].sample(n, seed), window=CUBE).bandwidth.prod("axis") ** (1 / 3)
    return [float(size.sel(x=x, y=y, z=z, method="nearest")) for x, y, z in (FEATURES[name], FAR)]


def of_long_fibres(window: fibremap.Box | fibremap.Cylinder, n: int, seed: int, *, joint: bool) -> fibremap.Result:
    """The map of their length. About `n` have their middles inside."""
    mix = casting.Mix(LENGTH, 0.5, n * LENGTH * np.pi / 16 / window.volume, solid=False)
    lines = casting.sawn(mix, window, seed)
    if joint:
        lines = lines[np.ptp(np.sign(lines[..., 0] - JOINT), axis=1) == 0]
    ends = casting.traced(lines, window)[0].reshape(-1, 6)
    table = pd.DataFrame(ends, columns=[f"{axis}{end}" for end in (1, 2) for axis in "xyz"])
    return estimate(table, window=window, unit="mm", measure="length")


def is_flat(result: fibremap.Result) -> bool:
    return bool(abs(result.intensity / result.summary["mean_intensity"] - 1).max() < 0.1)


def at_joint(n: int, seed: int) -> float:
    f = of_long_fibres(BEAM, n, seed, joint=True).intensity
    return float(f.sel(x=[JOINT - 2.5, JOINT + 2.5]).mean() / f.sel(x=slice(200, 280)).mean())


def main(samples: int) -> None:
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    seeds, counts = range(samples), (3000, 10**4, 10**5)
    print("| |", *(f"{n:,} fibres |" for n in counts), "\n" + "|---" * 4 + "|")
    for name in FEATURES:
        medians = (np.median([widths(name, n, seed) for seed in seeds], axis=0) for n in counts)
        print(f"| {name}: at the feature, and far from it |", *(f"{a:.0f}, {b:.0f} |" for a, b in medians), flush=True)
    flat = (sum(is_flat(estimate(SPECIMENS["even"].sample(n, s), window=CUBE)) for s in seeds) for n in counts)
    print("| even: flat maps |", *(f"{count} of {samples} |" for count in flat))

    counts = (100, 300, 1000, 5000)
    print("\n| |", *(f"{n:,} fibres |" for n in counts), "\n" + "|---" * 5 + "|")
    flat = (sum(is_flat(of_long_fibres(CORE, n, s, joint=False)) for s in seeds) for n in counts)
    print("| well-mixed core: flat maps |", *(f"{count} of {samples} |" for count in flat), flush=True)
    t = 2.5 / LENGTH  # of fibres that point anywhere, t (1 - log t) of the usual length is left at that distance
    joints = (np.median([at_joint(n, seed) for seed in seeds]) for n in counts)
    print(f"| beam: 2.5 mm from the joint, truly {t * (1 - np.log(t)):.2f} |", *(f"{value:.2f} |" for value in joints))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
