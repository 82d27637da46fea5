"""Grey scans: what is found over what is true, which ridges suit what, two peers, and a large scan.

python -m benchmarks.grey [dosage] [ridges] [peers] [large]

`peers` needs `pip install --no-deps structure-tensor fibretracker`.
"""

import importlib.util
import runpy
import sys
import tempfile
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

import fibremap
from benchmarks import dosage, packing
from benchmarks.dosage import HOOKED, Specimen, cube
from benchmarks.measuring import best_time
from benchmarks.speed import cluster
from fibremap.simulation import casting
from fibremap.simulation.casting import Mix
from fibremap.simulation.scans import Matrix, Scanner
from ingestion.fibres import geometry
from kdecore.windows import Cylinder

SAMPLES = 6
CONCRETE = Matrix(cupping=0.12, stones=8, pores=2.5)
POLYMER = Specimen(
    Mix(0.2, 0.01, 0.12, spread=0.5, stretch=(5, 1.6, 0.5)), cube(0.5), Scanner(0.0025, air=0), matrix=Matrix(1.5, 0.12)
)
SPECIMENS = {
    "cast cube, hooked steel": Specimen(
        replace(HOOKED, length=30, diameter=0.7, fraction=0.01), cube(70), Scanner(0.35), 3, CONCRETE
    ),
    "drilled core, hooked steel": Specimen(
        replace(HOOKED, length=25, fraction=0.015), Cylinder((0, 0, 0), (0, 0, 50), 27), Scanner(0.25), None, CONCRETE
    ),
    "sawn, thick and curved": Specimen(Mix(10, 1, 0.06, "curved"), cube(22), Scanner(0.1), None, Matrix(2, 0.15, 0.12)),
    "cast cube, dark polymer": Specimen(
        Mix(20, 0.8, 0.01), cube(50), Scanner(0.25), 3, replace(CONCRETE, contrast=-0.7)
    ),
    "inside glass-filled polymer": POLYMER,
    "the same, noise 0.4 of the contrast": replace(POLYMER, matrix=Matrix(1.5, 0.6)),
}


def with_ends(fibres: fibremap.Fibres, lines: np.ndarray, specimen: Specimen) -> float:
    """The share of the fibres, of five diameters or more, that are found with both ends within two."""
    (ends, lengths), diameter = casting.traced(lines, specimen.window), specimen.mix.diameter
    found = np.nan_to_num(fibres.ends + specimen.scanner.origin(specimen.window))
    tree = KDTree(np.concatenate([found, found[:, ::-1]]).reshape(-1, 6))
    return float(np.mean(tree.query(ends[lengths > 5 * diameter].reshape(-1, 6), p=np.inf)[0] < 2 * diameter))


def ridges(folder: Path) -> None:
    """Each scan traced as it is; and its mask at the best threshold, by its depth and as if it were grey."""
    print("| specimen | grey scan | its mask | its mask, as grey |\n|---|---|---|---|")
    sparse = replace(POLYMER, mix=Mix(0.3, 0.04, 0.1), window=cube(0.6))
    specimens = {name: (SPECIMENS[name], None) for name in ("cast cube, hooked steel", "inside glass-filled polymer")}
    specimens |= {"every thickness from 3 to 16 voxels": (sparse, "mixed"), "flat, 4 by 14 voxels": (sparse, "flat")}
    for name, (specimen, kind) in specimens.items():
        lines, scanner, cells = specimen.lines(0), specimen.scanner, []
        aside = geometry.unit(np.cross(lines[:, -1] - lines[:, 0], lines[::-1, 0]))[:, None] * scanner.voxel
        kinds = {
            None: [(lines, specimen.mix.diameter)],
            "mixed": [(lines[k::6], width * scanner.voxel) for k, width in enumerate(np.geomspace(3, 16, 6))],
            "flat": [(np.vstack([lines + k * aside for k in range(-5, 6)]), 4 * scanner.voxel)],
        }[kind]
        quiet = replace(specimen.matrix, noise=0)
        grey = np.max([scanner.grey(some, width, specimen.window, quiet, 0)[0] for some, width in kinds], axis=0)
        noise = np.random.default_rng(0).standard_normal(grey.shape, np.float32)
        level = (np.median(grey) + np.quantile(grey, 0.999)) / 2
        grey = grey + 8000 * specimen.matrix.noise * noise
        true = casting.truth(specimen.mix, lines, specimen.window).length * specimen.window.volume
        for values in (grey, grey > level, (grey > level) + 0.01 * noise):
            np.save(folder / "scan.npy", values)
            try:
                fibres = fibremap.read(folder / "scan.npy", voxel_size=scanner.voxel)
                cells.append(f"{with_ends(fibres, lines, specimen):.0%}, {np.nansum(fibres.length) / true:.2f}")
            except fibremap.InputError:
                cells.append("refused")
        print("| " + " | ".join([name, *cells]) + " |", flush=True)


def peers(folder: Path) -> None:
    _orientation(folder)
    _centres(folder)


def _orientation(folder: Path) -> None:
    """The peer gets a Gaussian of half a radius, one of 1.5 radii for its tensor, and the true fibres' voxels."""
    import structure_tensor as peer
    from structure_tensor.multiprocessing import parallel_structure_tensor_analysis as parallel

    print(
        "| scan | voxels | fibremap | peer, one core | peer, two | error of the tensor | peer's |\n" + "|---" * 7 + "|"
    )
    for name, side in (("cast cube, hooked steel", 105), ("inside glass-filled polymer", 0.64)):
        specimen = replace(SPECIMENS[name], window=cube(side))
        lines, scanner = specimen.lines(0), specimen.scanner
        path, options = specimen.write(lines, folder)
        grey, radius = np.load(path) / np.float32(8000), specimen.mix.diameter / 2 / scanner.voxel
        widths = max(radius / 2, 0.7), 1.5 * radius
        fibremap.read(path, **options)  # compiles
        ours, fibres = best_time(partial(fibremap.read, path, **options), 3)
        one, (_, vectors) = best_time(lambda g=grey, w=widths: peer.eig_special_3d(peer.structure_tensor_3d(g, *w)), 3)
        two, _ = best_time(partial(parallel, grey, *widths, devices=["cpu"] * 2), 3)
        steps, middles = np.diff(lines, axis=1).reshape(-1, 3), ((lines[:, 1:] + lines[:, :-1]) / 2).reshape(-1, 3)
        steps = steps[specimen.window.contains(middles)]
        true = (steps.T / np.linalg.norm(steps, axis=1)) @ steps / np.linalg.norm(steps, axis=1).sum()
        chosen = vectors[:, scanner.mask(lines, specimen.mix.diameter, specimen.window, 0)].astype(float)
        found = fibremap.estimate(fibres, grid=8, method="global").summary["orientation"]["tensor"]
        errors = (
            max(abs(value - true["xyz".index(key[0]), "xyz".index(key[1])]) for key, value in found.items()),
            abs(chosen @ chosen.T / chosen.shape[1] - true).max(),
        )
        times = " | ".join(f"{seconds:.1f} s" for seconds in (ours, one, two))
        print(f"| {name} | {len(grey)}³ | {times} | {errors[0]:.4f} | {errors[1]:.4f} |", flush=True)


def _centres(folder: Path) -> None:
    """The peer gets the best of 24 settings for each image, chosen against the truth."""
    package = Path(importlib.util.find_spec("fibretracker").origin).parent  # importing it needs a notebook's packages
    detect = runpy.run_path(str(package / "models" / "detector.py"))["blob_centre_detector"]
    print("\n| section | noise | missed | false | error, voxels | peer: missed | false | error |\n" + "|---" * 8 + "|")
    for fraction, diameter, noise in ((0.3, 6, 0.1), (0.6, 6, 0.1), (0.6, 6, 0.25), (0.6, 4, 0.1), (0.6, 12, 0.25)):
        discs, side = packing.hard_discs(fraction, 40, 0)
        centres, side = discs * diameter, int(side * diameter)
        distance = KDTree(centres).query(np.moveaxis(np.indices((side, side)), 0, -1))[0]
        image = ndimage.gaussian_filter(np.clip(diameter / 2 + 0.5 - distance, 0, 1), 0.8)
        np.save(folder / "slice.npy", image := image + np.random.default_rng(0).normal(0, noise, image.shape))

        def scored(found: np.ndarray, centres: np.ndarray = centres, d: float = diameter, side: int = side) -> tuple:
            true, own = (points[(abs(points - side / 2) < side / 2 - d).all(axis=1)] for points in (centres, found))
            gaps = KDTree(found).query(true)[0] if len(found) else np.full(len(true), np.inf)
            false = len(own) - len(set(KDTree(centres).query(own, distance_upper_bound=d / 3)[1]) - {len(centres)})
            return np.mean(gaps > d / 3), false / len(true), np.sqrt(np.mean(np.minimum(gaps, d / 3) ** 2))

        settings = [
            (w * diameter, k, level)
            for w in (0.12, 0.17, 0.25, 0.4)
            for k in (diameter // 3, diameter // 2)
            for level in (0.4, 0.55, 0.7)
        ]
        best = min((scored(detect(image, *setting)) for setting in settings), key=lambda row: (row[0] + row[1], row[2]))
        rows = scored(fibremap.read(folder / "slice.npy").centres[:, ::-1]), best
        cells = " | ".join(f"{missed:.1%} | {false:.1%} | {error:.2f}" for missed, false, error in rows)
        print(f"| {fraction:.0%}, {diameter} voxels thick | {noise} | {cells} |", flush=True)


def save_mirrored(part: np.ndarray, side: int, path: Path) -> None:
    """Slice by slice, as a lab's scan may not fit in memory."""
    scan, more = np.lib.format.open_memmap(path, "w+", part.dtype, (side,) * 3), (0, side - len(part))
    for z, source in enumerate(np.pad(np.arange(len(part)), more, "symmetric")):
        scan[z] = np.pad(part[source], more, "symmetric")
    scan.flush()


def large(folder: Path) -> None:
    """1024³ voxels of glass-filled polymer, on two workers of 2 GB."""
    specimen = replace(POLYMER, window=cube(0.64))
    part = np.load(specimen.write(specimen.lines(0), folder)[0])
    save_mirrored(part, 1024, folder / "large.npy")
    seconds, driver, worker, tasks, size = cluster.one_run(folder / "large.npy", 128, 2, folder / "out.zarr")
    print(f"{seconds:.0f} s, driver {driver:.2f} GB, a worker {worker:.2f} GB, {tasks} tasks, {size:.1f} GB written")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    parts = {"dosage": partial(dosage.main, SPECIMENS, SAMPLES), "ridges": ridges, "peers": peers, "large": large}
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or parts:
            parts[part](Path(scratch))
