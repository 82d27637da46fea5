"""Sound concrete in a simulated scanner. Each seed draws its own specimen, pose, fibres and beam."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from fibremap import Box, Cylinder
from fibremap.simulation import casting
from fibremap.simulation.aggregate import Stones
from fibremap.simulation.casting import Mix
from fibremap.simulation.tomography import Scene, Tomograph
from kdecore.windows import Polytope
from kdecore.windows.polytope import AT_AN_ANGLE

STEEL, VOXEL = 7850, 0.25
KINDS = (
    "plain",
    "few photons",
    "dense stones",
    "on a plate",
    "on a stub",
    "wrapped",
    "with a bar",
    "axis misjudged",
    "wider than the field",
    "longer than the scan",
    "steel clipped",
    "inverted",
)


@dataclass(frozen=True)
class Sample:
    grey: np.ndarray
    options: dict
    """That it needs, besides the data sheet."""
    mix: Mix
    aggregate_size: float
    volume: float
    dosage: float
    porosity: float
    """Those three are true of the concrete in the scan."""


def sample(kind: str, seed: int) -> Sample:
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    pose = Rotation.from_euler("xz", (rng.uniform(0, 5), rng.uniform(0, 90)), degrees=True)
    half, is_core, is_cast = rng.uniform((16, 13, 20), (21, 18, 26)), seed % 2, seed // 2 % 2
    if kind == "wider than the field":
        is_core, half[0] = True, 26

    def upright(low: float, high: float, radius: float) -> Cylinder:
        return Cylinder(*pose.apply([(0, 0, low), (0, 0, high)]), radius)

    def grown(by: float) -> Cylinder | Polytope:
        corners = pose.apply(np.array(list(product((-1, 1), repeat=3))) * (half + np.array([by, by, 0])))
        return upright(-half[2], half[2], half[0] + by) if is_core else Polytope(corners, AT_AN_ANGLE)

    specimen, size, form = grown(0), rng.choice([6.0, 8.0]), "hooked" if seed % 3 else "straight"
    mix = Mix(rng.uniform(11, 16), rng.uniform(0.5, 0.85), rng.uniform(0.01, 0.02), form)
    stones = Stones.thrown(casting.around(mix, specimen, 2), size, 0.3, seed, sieves=3)
    lines = (casting.cast if is_cast else casting.sawn)(mix, specimen, seed, turns=5, stones=stones)
    scene = Scene(specimen, lines, mix.diameter, stones, pores=(1.0, 1.5, 3.0), porosity=rng.uniform(0.01, 0.05))
    machine = Tomograph(VOXEL, rng.uniform(140, 220), rng.uniform(0.2, 1.2), blur=rng.uniform(0.5, 0.8))
    radius = rng.uniform(3, 5)
    match kind:
        case "few photons":
            machine = replace(machine, photons=rng.uniform(2e3, 6e3), rings=0.004)
        case "dense stones":
            scene = replace(scene, dense=rng.uniform(0.1, 0.3))
        case "on a plate":
            plate = upright(-half[2] - rng.uniform(2, 6), -half[2], half[0] * rng.uniform(1, 1.25))
            scene = replace(scene, holders=((plate, rng.choice([0.6, 1.15, 1.15])),))
        case "on a stub":
            scene = replace(scene, holders=((upright(-half[2] - 10, -half[2], rng.uniform(5, 10)), 1.15),))
        case "wrapped":
            scene = replace(scene, holders=((grown(rng.uniform(1.2, 2.5)), rng.choice([0.55, 0.65, 1.2])),))
        case "with a bar":
            bar = Cylinder(*pose.apply([(0, 3, -30), (0, 3, 30)] if seed % 3 else [(-30, 0, 4), (30, 0, 4)]), radius)
            clear = ~Cylinder(bar.start, bar.end, radius + mix.diameter / 2).contains(lines.reshape(-1, 3))
            scene = replace(scene, bars=(bar,), lines=lines[clear.reshape(len(lines), -1).all(axis=1)])
        case "axis misjudged":
            machine = replace(machine, axis_error=rng.uniform(0.9, 1.4))
        case "wider than the field":
            machine = replace(machine, field=0.7)
    scan, options = machine.scan(scene, seed), {"voxel_size": VOXEL, "density": STEEL}
    grey = scan.grey
    match kind:
        case "longer than the scan":
            grey = grey[: int(0.7 * len(grey))]
        case "steel clipped":
            grey = np.minimum(grey / rng.uniform(55, 70), 255).astype(np.uint8)
        case "inverted":
            grey, options = 2**16 - 1 - grey, options | {"dark_fibres": True}
    box = Box(scan.origin - VOXEL / 2, scan.origin + (np.array(grey.shape[::-1]) - 0.5) * VOXEL)

    def in_view(points: np.ndarray) -> np.ndarray:
        inside = specimen.contains(points) & box.contains(points)
        voxels = np.rint((points[inside] - scan.origin) / VOXEL).astype(int)
        inside[inside] = scan.grey[*voxels.T[::-1]] > 0
        return inside & ~np.any([bar.contains(points) for bar in scene.bars], axis=0)

    volume = box.volume * in_view(rng.uniform(*box.bounds, (2 * 10**6, 3))).mean()
    steps = np.diff(scene.lines, axis=1)[:, :, None] * ((np.arange(4) + 0.5) / 4)[:, None]
    length = mix.length * in_view((scene.lines[:, :-1, None] + steps).reshape(-1, 3)).mean() * len(scene.lines) / volume
    return Sample(grey, options, mix, size, volume, STEEL * length * mix.section, scan.porosity)
