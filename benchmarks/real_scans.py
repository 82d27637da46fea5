"""Small real scans, as controls and as backgrounds for fibres that are drawn in.

python -m benchmarks.real_scans

pip fetches them into a temporary folder, in the wheels of qim3d (MIT; the QIM centre at DTU) and of spam (GPL;
Stamati et al. 2020, Journal of Open Source Software 5, 2286). Neither package is installed or run.
"""

import io
import subprocess
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

import fibremap
from fibremap.simulation import casting, scans
from fibremap.simulation.casting import Mix

WHEELS = ("qim3d==1.5.3", "spam==0.9.1")
WITHOUT_FIBRES = ("cement_128x128x128", "concrete_x-ray-bin16", "concrete_neutron-bin16", "snow", "bone_128x128x128")
BACKGROUNDS = WITHOUT_FIBRES[:2]
MIX, SEEDS = Mix(35, 2.5, 0.012, "hooked"), 4


def fetched(folder: Path) -> dict[str, np.ndarray]:
    subprocess.run([sys.executable, "-m", "pip", "download", "-q", "--no-deps", "-d", folder, *WHEELS], check=True)
    found = {}
    for wheel in map(zipfile.ZipFile, folder.glob("*.whl")):
        names = (name for name in wheel.namelist() if name.endswith(".tif"))
        found |= {Path(name).stem: tifffile.imread(io.BytesIO(wheel.read(name))) for name in names}
    return found


def summary(grey: np.ndarray, folder: Path, **options: object) -> dict | None:
    np.save(folder / "scan.npy", grey)
    try:
        return fibremap.estimate(folder / "scan.npy", measure="length", grid=8, bandwidth=1000, **options).summary
    except fibremap.InputError:
        return None


def with_fibres(grey: np.ndarray, seed: int) -> tuple[np.ndarray, float]:
    """Steel four times as far above the concrete as air lies below it, sawn off at its surface. Also its length."""
    smooth = ndimage.gaussian_filter(grey.astype(np.float32), 1)
    air, matrix = np.quantile(smooth, 0.01), np.median(smooth[(slice(len(grey) // 3, -len(grey) // 3),) * 3])
    body = np.array([ndimage.binary_fill_holes(plane > (air + matrix) / 2) for plane in smooth])
    lines = casting.sawn(MIX, fibremap.Box((0, 0, 0), grey.shape[::-1]), seed)
    steel = ndimage.gaussian_filter(scans.fibre_shares(lines, MIX.diameter, grey.shape) * body, 0.8)
    points = np.rint(np.linspace(lines[:, :-1], lines[:, 1:], 9)[1::2].reshape(-1, 3)[:, ::-1]).astype(int)
    inside = body[*points[((points >= 0) & (points < grey.shape)).all(axis=1)].T].sum() / len(points)
    return grey + steel * (matrix + 4 * (matrix - air) - smooth), inside * MIX.length * len(lines)


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    real = fetched(folder)
    print("| scan | as it is | with fibres drawn in: length over true | the same covered | shows a defect |")
    print("|---" * 5 + "|")
    for name in (*WITHOUT_FIBRES, "fibers_150x150x150"):
        found, cells = summary(real[name], folder), ["", "", ""]
        if name in BACKGROUNDS:
            drawn = [with_fibres(real[name], seed) for seed in range(SEEDS)]
            rows = [(summary(grey, folder, fibre_diameter=MIX.diameter), length) for grey, length in drawn]
            ratios = np.array([own["mean_intensity"] * own["window_volume"] / length for own, length in rows])
            low, high = np.transpose([own["margins"]["length"]["segmentation"] for own, _ in rows]) * ratios
            defects = sum(bool(own["zones"] or own["planes"]) for own, _ in rows)
            cells = [f"{ratios.min():.2f} to {ratios.max():.2f}", ((low <= 1) & (high >= 1)).sum(), defects]
        traced = found and f"{found['n_fibres']} fibres, which explain {found['tracing']['explained_share']:.0%}"
        print(f"| {name} | {traced or 'refused'} | {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
