"""Run a small job of each common kind, so that its loops are compiled. The image does this when it is built."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

import fibremap
from fibremap.simulation import casting
from fibremap.simulation.scans import Matrix, Scanner

CORE, MIX = fibremap.Cylinder((16, 16, 2), (16, 16, 38), 14), casting.Mix(6.0, 0.6, 0.02, "hooked")


def main(folder: Path) -> None:
    rng, scanner, lines = np.random.default_rng(0), Scanner(0.2), casting.cast(MIX, CORE, 0)
    points = np.vstack([rng.random((8000, 3)), rng.normal(0.5, 0.03, (2000, 3))])
    fibremap.estimate(points[:, :2])
    fibremap.estimate(points, method="abramson")
    header = "x1_mm,y1_mm,z1_mm,x2_mm,y2_mm,z2_mm"
    np.savetxt(folder / "ends.csv", lines[:, [0, -1]].reshape(-1, 6), "%.4f", ",", header=header, comments="")
    for source in (points, folder / "ends.csv"):
        fibremap.run(source, folder / "out.zarr", overwrite=True)
    grey = scanner.grey(lines, MIX.diameter, CORE, Matrix(pores=2), 0)[0]
    mask = grey > np.quantile(grey, 0.99)
    labels, bytes_ = ndimage.label(mask, np.ones((3, 3, 3)))[0], (grey * (255 / grey.max())).astype(np.uint8)
    for volume in (grey, bytes_, mask.astype(np.uint8), labels.astype(np.uint16), labels.astype(np.uint32)):
        tifffile.imwrite(folder / "scan.tif", volume)
        fibremap.run(folder / "scan.tif", folder / "out.zarr", voxel_size=scanner.voxel, unit="mm", overwrite=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
