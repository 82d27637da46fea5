"""Sound concrete through a simulated scanner: what is found over what is true, and how well the intervals hold.

python -m benchmarks.scanner [SAMPLES] [FIRST_SEED]

The product's parameters were set on seeds below 200, and those for holders up to 205.
The docs give 200 to 205.
"""

import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

import fibremap
from benchmarks import scenes
from fibremap.measurements.uncertainty.budget import systematic


def measured(sample: scenes.Sample, folder: Path) -> dict[str, Any]:
    np.save(folder / "scan.npy", sample.grey)
    options = sample.options | {"fibre_diameter": sample.mix.diameter, "aggregate_size": sample.aggregate_size}
    found = fibremap.estimate(folder / "scan.npy", grid=8, bandwidth=1000, progress=False, **options).summary
    (low, high), dosage = systematic(found, "volume"), found["dosage"] / sample.dosage
    pores = np.divide(found["porosity_interval"], sample.porosity)
    return {
        "outline": found["window_volume"] / sample.volume,
        "dosage": dosage,
        "dosage covered": low * dosage <= 1 <= high * dosage,
        "dosage bounds": (low, high),
        "porosity": found["porosity"] / sample.porosity,
        "porosity covered": pores[0] <= 1 <= pores[1],
        "porosity bounds": np.divide(found["porosity_interval"], found["porosity"] or np.nan),
        "shows a defect": bool(found["zones"] or found["planes"]),
    }


def cell(values: list[Any]) -> str:
    if isinstance(values[0], bool | np.bool_):
        return str(sum(values))
    low, high = np.median(values, axis=0) if np.ndim(values[0]) else (min(values), max(values))
    return f"{low:.2f} to {high:.2f}"


def main(seeds: Iterable[int], sample: Callable[[str, int], scenes.Sample] = scenes.sample) -> None:
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    with tempfile.TemporaryDirectory() as folder:
        for number, kind in enumerate(scenes.KINDS):
            rows = [measured(sample(kind, seed), Path(folder)) for seed in seeds]
            if not number:
                print(f"| scene | {' | '.join(rows[0])} |\n{'|---' * (len(rows[0]) + 1)}|")
            print(f"| {kind} | {' | '.join(cell([row[name] for row in rows]) for name in rows[0])} |", flush=True)


if __name__ == "__main__":
    samples, first = map(int, [*sys.argv[1:], *("6", "200")[len(sys.argv) - 1 :]])
    main(range(first, first + samples))
