"""Layers and a region of a stored result of 10⁶ fibres, beside the run that made it."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import fibremap


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main(folder: Path) -> None:
    rng = np.random.default_rng(0)
    centres, steps = rng.uniform(0, 100, (10**6, 3)), rng.normal(size=(10**6, 3))
    steps *= 2 / np.linalg.norm(steps, axis=1, keepdims=True)
    ends = np.clip(np.stack([centres - steps, centres + steps], axis=1), 0, 100)
    print("| 10⁶ fibres | run | 20 layers | a region |\n" + "|---" * 4 + "|")
    for name, points, options in (("centres", centres, {}), ("both ends", ends, {"fibre_diameter": 0.05})):
        fibremap.run(points[:5000], folder / "a.zarr", overwrite=True, **options).layers("z", 2)  # loads the libraries
        run = seconds(partial(fibremap.run, points, folder / "a.zarr", overwrite=True, **options))
        result = fibremap.open(folder / "a.zarr")
        layers, region = seconds(partial(result.layers, "z", 20)), seconds(partial(result.region, "box:0,0,0,50,50,50"))
        print(f"| {name} | {run:.1f} s | {layers:.2f} s | {region:.2f} s |")
