"""Large inputs in bounded memory, and labelling beside scikit-image.

python -m benchmarks.ingest
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import polars as pl
import tifffile
from skimage import measure

import fibremap
from benchmarks.measuring import best_time, measured
from benchmarks.separation import tangle


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    mask = tangle(512, 4, 0.01)[0]
    labels = measure.label(mask).astype(np.uint32)

    def planes(block: np.ndarray, step: int) -> object:
        for z in range(1024):
            plane = block[z % 512]
            yield np.block(
                [[np.where(plane, plane + step * (4 * (z // 512) + 2 * j + i), 0) for i in (0, 1)] for j in (0, 1)]
            ).astype(block.dtype)

    for name, block, step in (("labels", labels, labels.max()), ("mask", mask.view(np.uint8), 0)):
        tifffile.imwrite(
            folder / f"{name}.tif",
            planes(block, step),
            shape=(1024,) * 3,
            dtype=block.dtype,
            compression="zstd",
            bigtiff=True,
        )
    pl.DataFrame(np.random.default_rng(0).uniform(0, 100, (10**7, 3)), ["x", "y", "z"]).write_csv(
        folder / "a.csv", float_precision=4
    )
    print("| input, with two threads | time | peak memory of both |\n|---|---|---|")
    for label, words in {
        "1024³ labels, 32-bit TIFF": ["labels.tif"],
        "1024³ binary TIFF, connected pieces": ["mask.tif", "--no-separate"],
        "1024³ binary TIFF, separated": ["mask.tif"],
        "CSV of 10⁷ rows": ["a.csv"],
    }.items():
        seconds, peak = measured("fibremap", "info", str(folder / words[0]), *words[1:])
        print(f"| {label} | {seconds:.1f} s | {peak:.2f} GB |", flush=True)

    np.save(path := folder / "mask.npy", mask)
    ours = best_time(lambda: fibremap.read(path, separate=False), 2)[0]
    theirs = best_time(lambda: measure.regionprops_table(measure.label(np.load(path)), properties=["centroid"]), 2)[0]
    print(f"\nLabelling a 512³ mask, with centroids: fibremap {ours:.2f} s, scikit-image {theirs:.2f} s.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
