"""False alarms for each kind of even specimen, and how often each shape of defect is found.

python -m benchmarks.defects [SAMPLES]
"""

import sys
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fibremap
from benchmarks.dosage import BEAM, HOOKED, Specimen, cube
from benchmarks.packing import hard_discs
from fibremap import Box, Cylinder
from fibremap.simulation import casting
from fibremap.simulation.aggregate import Stones
from fibremap.simulation.casting import Mix
from fibremap.simulation.scans import Scanner
from fibremap.summary.defects import volume_interval
from kdecore.windows import Window

BEAM, TURNED = (replace(BEAM, mix=replace(BEAM.mix, solid=False), turns=turns) for turns in (0, 40))
DRILLED = Specimen(replace(HOOKED, solid=False), Cylinder((0, 0, 0), (0, 0, 200), 75))
PRISM = Specimen(Mix(13, 0.2, 0.02, solid=False), Box((0, 0, 0), (160, 40, 40)), turns=5)
SCANNED = Specimen(Mix(6, 0.4, 0.02), cube(40), Scanner(0.16))


CORE, N = Cylinder((0, 0, 0), (0, 0, 150), 50), 20_000


def bundles(window: Window, n: int, size: float, spread: float, seed: int) -> np.ndarray:
    """About n fibres, in evenly spread bundles of a mean `size`."""
    rng = np.random.default_rng(seed)
    lo, hi = window.bounds[0] - 4 * spread, window.bounds[1] + 4 * spread
    parents = rng.uniform(lo, hi, (round(n / size * np.prod(hi - lo) / window.volume), window.ndim))
    points = np.repeat(parents, 1 + rng.poisson(size - 1, len(parents)), axis=0)
    points += rng.normal(0, spread, points.shape)
    return points[window.contains(points)]


def summary(source: Any, window: Window | str, **options: Any) -> Any:
    """Zones and planes do not depend on the map, so that is made as cheap as can be."""
    return fibremap.estimate(source, window=window, bandwidth=1000, grid=4, progress=False, **options).summary


def of_lines(specimen: Specimen, lines: np.ndarray, **options: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        path, needed = specimen.write(lines, Path(folder))
        return summary(path, "auto" if specimen.scanner else specimen.window, **needed, **options)


def parted(lines: np.ndarray, centre: np.ndarray, normal: np.ndarray, chosen: np.ndarray | bool = True) -> np.ndarray:
    """Two pours meet on a plane: the `chosen` fibres that would cross it stay on their own side."""
    heights = (lines - centre) @ normal
    low, high = heights.min(axis=1), heights.max(axis=1)
    gaps = np.random.default_rng(0).random(len(lines)) * np.linalg.norm(lines[:, -1] - lines[:, 0], axis=1) / 4
    moves = np.where(low + high > 0, gaps - low, -gaps - high) * ((low < 0) & (high > 0) & chosen)
    return lines + moves[:, None, None] * normal


def voided(lines: np.ndarray, centre: np.ndarray, diameter: float) -> np.ndarray:
    """Without the fibres that enter a ball."""
    starts, steps = lines[:, :-1] - centre, np.diff(lines, axis=1)
    along = np.clip(-(starts * steps).sum(axis=2) / (steps**2).sum(axis=2), 0, 1)
    return lines[np.linalg.norm(starts + along[..., None] * steps, axis=2).min(axis=1) > diameter / 2]


def tilted(rng: np.random.Generator, most: float, d: int = 3) -> np.ndarray:
    normal = np.append(1, rng.uniform(-most, most, d - 1))
    return normal / np.linalg.norm(normal)


def has_plane(found: Any, centre: np.ndarray, normal: np.ndarray, within: float) -> bool:
    return any(
        abs(plane["normal"] @ normal) > 0.95 and abs((plane["centre"] - centre) @ normal) < within
        for plane in found["planes"]
    )


def has_zone(found: Any, centre: np.ndarray, within: float) -> bool:
    return any(z["kind"] == "poor" and np.linalg.norm(z["centre"] - centre) < within for z in found["zones"])


def even_lines(specimen: Specimen, seed: int, **options: Any) -> Any:
    return of_lines(specimen, specimen.lines(seed), **options)


def even_points(window: Box | Cylinder, n: int, size: float, spread: float, seed: int) -> Any:
    return summary(bundles(window, n, size, spread, seed), window)


def long_bundles(seed: int) -> Any:
    """Glued fibres that have not come apart."""
    lines = replace(DRILLED, mix=replace(DRILLED.mix, fraction=DRILLED.mix.fraction / 1.5)).lines(seed)
    rng = np.random.default_rng(seed)
    lines = np.repeat(lines, 1 + rng.poisson(2, len(lines)), axis=0)
    return of_lines(DRILLED, lines + rng.normal(0, 0.7, (len(lines), 1, 3)))


@dataclass(frozen=True)
class Stony(Specimen):
    """Its fibres try `turns` other directions at a stone. With none, that is the worst case."""

    size: float = 16
    share: float = 0.25
    sieves: int = 1

    def lines(self, seed: int) -> np.ndarray:
        stones = Stones.thrown(self.window, self.size, self.share, seed, sieves=self.sieves)
        return casting.cast(self.mix, self.window, seed, turns=self.turns, stones=stones)


STONY = Stony(Mix(35, 0.55, 30 / 7850, "hooked", solid=False), Box((0, 0, 0), (400, 150, 150)), turns=0)
GRADED = replace(STONY, turns=10, size=22, share=0.4, sieves=3)


def skin_and_core(seed: int) -> Any:
    """A sawn plate, whose skins lie along the flow, and whose core lies across it."""
    plate = Specimen(Mix(0.25, 0.012, 0.04, spread=0.5, solid=False), Box((0, 0, 0), (3.6, 2.6, 1.8)))
    skin, core = (replace(plate, mix=replace(plate.mix, stretch=way)) for way in ((5, 1.6, 0.5), (1.6, 5, 0.5)))
    both = [own.lines(2 * seed + k) for k, own in enumerate((skin, core))]
    return of_lines(plate, np.vstack([own[(abs(own[:, 8, 2] - 0.9) < 0.27) == k] for k, own in enumerate(both)]))


def even_packing(fraction: float, seed: int) -> Any:
    centres, side = hard_discs(fraction, 45, seed)
    return summary(centres, Box((0, 0), (side, side)))


def tape(seed: int) -> Any:
    """Continuous fibres at 50 vol-%."""
    centres, side = hard_discs(0.5, 40, seed)
    lines = np.stack([np.column_stack([centres, np.full(len(centres), z)]) for z in (0, 30)], axis=1)
    return of_lines(Specimen(Mix(30, 1, 0.5), Box((0, 0, 0), (side, side, 30))), lines, measure="volume")


def joint(specimen: Specimen, share: float, part: float, seed: int) -> bool:
    """That `share` of the fibres do not cross, in that `part` of the section."""
    rng, lines, (lo, hi) = np.random.default_rng(seed), specimen.lines(seed), specimen.window.bounds
    centre, normal = lo + (hi - lo) * [rng.uniform(0.3, 0.7), 0.5, 0.5], tilted(rng, 0.5)
    heights = (lines[:, [0, -1]] - centre) @ normal
    meets = lines[:, 0] + (lines[:, -1] - lines[:, 0]) * (heights[:, :1] / -np.diff(heights))
    chosen = (rng.random(len(lines)) < share) & ((meets[:, 2] < lo[2] + part * (hi - lo)[2]) | (part == 1))
    moved = parted(lines, centre, normal, chosen)
    # In a scan they are left out instead, as moved fibres would run through others.
    found = of_lines(specimen, lines[(moved == lines).all(axis=(1, 2))] if specimen.scanner else moved)
    origin = specimen.scanner.origin(specimen.window) if specimen.scanner else 0
    return has_plane(found, centre - origin, normal, specimen.mix.length / 5)


def void(specimen: Specimen, ratio: float, diameter: float, seed: int, **options: Any) -> bool:
    """Only that `ratio` of the fibres enter a ball."""
    lines, rng = specimen.lines(seed), np.random.default_rng(seed)
    centre, spared = rng.uniform(0.35, 0.65, 3) * specimen.window.size, rng.random(len(lines)) < ratio
    lines = np.concatenate([lines[spared], voided(lines[~spared], centre, diameter)])
    return has_zone(of_lines(specimen, lines, **options), centre, diameter / 2)


def layer(specimen: Specimen, ratio: float, thickness: float, seed: int) -> bool:
    """Only that `ratio` of the fibres have their middles in a level layer, well away from the top and the bottom."""
    lines, rng = specimen.lines(seed), np.random.default_rng(seed)
    height = rng.uniform(0.3, 0.7) * specimen.window.size[2]
    kept = (abs(lines[..., 2].mean(axis=1) - height) > thickness / 2) | (rng.random(len(lines)) < ratio)
    zones = of_lines(specimen, lines[kept])["zones"]
    return any(zone["kind"] == "poor" and abs(zone["centre"][2] - height) < thickness for zone in zones)


def thinned(ratio: float, diameter: float, seed: int) -> bool:
    rng = np.random.default_rng(seed)
    points, centre = bundles(CORE, N, 1, 0, seed), rng.uniform((-20, -20, 25), (20, 20, 125))
    kept = (rng.random(len(points)) < ratio) | (np.linalg.norm(points - centre, axis=1) > diameter / 2)
    return has_zone(summary(points[kept], CORE), centre, diameter / 2)


def zone_volume(ratio: float, seed: int) -> tuple[float, bool] | None:
    """For a ball with that `ratio` of the fibres: the zone's volume over the ball's, and whether its interval holds."""
    rng, most = np.random.default_rng(1000 + seed), max(ratio, 1)
    points, centre = bundles(CORE, round(N * most), 1, 0, 1000 + seed), rng.uniform((-15, -15, 35), (15, 15, 115))
    radius = rng.uniform(4.5, 11) / min(abs(ratio**0.5 - 1), 1) ** (2 / 3)
    chances = np.where(np.linalg.norm(points - centre, axis=1) < radius, ratio, 1) / most
    found = summary(points[rng.random(len(points)) < chances], CORE)
    if not (zones := [zone for zone in found["zones"] if np.linalg.norm(zone["centre"] - centre) < radius]):
        return None
    zone, volume = max(zones, key=lambda zone: zone["volume"]), 4 / 3 * np.pi * radius**3
    low, high = volume_interval(zone, found)
    return zone["volume"] / volume, low <= volume <= high


def zone_volumes(samples: int) -> None:
    print("\n| fibres in the ball | found | volume over the truth, 5 to 95 % | covered |\n|---|---|---|---|")
    for ratio in (0, 0.5, 2, 4):
        ratios, covered = np.transpose([each for seed in range(samples) if (each := zone_volume(ratio, seed))])
        low, high = np.quantile(ratios, [0.05, 0.95])
        print(f"| {ratio} times | {len(ratios)} | {low:.2f} to {high:.2f} | {covered.sum():.0f} |", flush=True)


def sheet(d: int, n: int, thickness: float, seed: int) -> bool:
    rng = np.random.default_rng(seed)
    points, centre, normal = 100 * rng.random((n, d)), rng.uniform(40, 60, d), rng.permutation(tilted(rng, 1, d))
    found = summary(points[abs((points - centre) @ normal) > thickness / 2], Box([0] * d, [100] * d))
    return has_plane(found, centre, normal, 3)


def pocket(fraction: float, fibres: float, seed: int) -> bool:
    centres, side = hard_discs(fraction, 45, seed)
    centre, radius = np.random.default_rng(seed).uniform(0.2, 0.8, 2) * side, np.sqrt(fibres / fraction) / 2
    found = summary(centres[np.linalg.norm(centres - centre, axis=1) > radius], Box((0, 0), (side, side)))
    return has_zone(found, centre, radius)


def channel(seed: int) -> bool:
    """Whether it comes out as one zone, along nearly all its length."""
    centres, side = hard_discs(0.55, 45, seed)
    across = centres[:, 0] - side / 2 - 4 * np.sin(centres[:, 1] / 10)
    zones = summary(centres[abs(across) > 1.5], Box((0, 0), (side, side)))["zones"]
    lengths = [np.ptp(zone["extent"], axis=0)[1] for zone in zones if zone["kind"] == "poor"]
    return len(lengths) == 1 and lengths[0] > 0.9 * side


EVEN: dict[str, Callable[[int], Any]] = {
    "core, 20,000 centres": partial(even_points, CORE, N, 1, 0),
    "the same in bundles of 4, 0.3 mm wide": partial(even_points, CORE, N, 4, 0.3),
    "the same in bundles of 4, 1.5 mm wide": partial(even_points, CORE, N, 4, 1.5),
    "prism, 500 centres": partial(even_points, Box((0, 0, 0), (40, 40, 160)), 500, 1, 0),
    "square, 5,000 centres": partial(even_points, Box((0, 0), (1, 1)), 5000, 1, 0),
    "drilled core, hooked fibres": partial(even_lines, DRILLED),
    "the same in bundles of 3": long_bundles,
    "cast beam": partial(even_lines, BEAM),
    "cast beam whose walls turn the fibres, by volume": partial(even_lines, TURNED, measure="volume"),
    "cast prism, 12,500 short fibres": partial(even_lines, PRISM),
    "beam, a quarter in stones of 16 mm, with `aggregate_size`": partial(even_lines, STONY, aggregate_size=16),
    "the same without": partial(even_lines, STONY),
    "beam, graded stones up to 22 mm, with `aggregate_size`": partial(even_lines, GRADED, aggregate_size=22),
    "the same, also without": partial(even_lines, GRADED),
    "moulded plate with a skin and a core": skin_and_core,
    "packing at 30 %": partial(even_packing, 0.3),
    "packing at 65 %": partial(even_packing, 0.65),
    "continuous fibres at 50 %": tape,
    "mask of a sawn cube": partial(even_lines, SCANNED),
}
FLAWED: dict[str, Callable[[int], bool]] = {
    "beam: a joint that no fibre crosses": partial(joint, BEAM, 1, 1),
    "beam: a joint that half the fibres cross": partial(joint, BEAM, 0.5, 1),
    "beam: a joint through half the section": partial(joint, BEAM, 1, 0.5),
    "beam with stones: a joint that no fibre crosses": partial(joint, STONY, 1, 1),
    "prism: a joint through a quarter of the section": partial(joint, PRISM, 1, 0.25),
    "beam: a layer of 30 mm with half the fibres": partial(layer, BEAM, 0.5, 30),
    "prism: a layer of 8 mm with two thirds of the fibres": partial(layer, PRISM, 2 / 3, 8),
    "mask of a sawn cube: a joint": partial(joint, SCANNED, 1, 1),
    "20,000 centres in 100 mm: an empty sheet 1 mm thick": partial(sheet, 3, N, 1),
    "5,000 centres in 100 mm, 2D: an empty line 1 mm thick": partial(sheet, 2, 5000, 1),
    "packing at 55 %: a gap of 6 fibres": partial(pocket, 0.55, 6),
    "packing at 30 %: a gap of 12 fibres": partial(pocket, 0.3, 12),
    "packing at 55 %: a winding channel 3 fibres wide, as one zone": channel,
}


def main(samples: int) -> None:
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    print("| even specimen | shows a zone | a plane | either | fails the test of evenness |\n|---|---|---|---|---|")
    for name, make in EVEN.items():
        is_slow = any(word in name for word in ("mask", "moulded", "stones", "without"))
        found = map(make, range(samples // 4 if is_slow else samples))
        alarms = [(s["zones"], s["planes"], s["zones"] + s["planes"], s["evenness"]["p_value"] < 0.05) for s in found]
        rates = np.mean([list(map(bool, row)) for row in alarms], axis=0)
        print(f"| {name} | {' | '.join(f'{rate:.1%}' for rate in rates)} |", flush=True)
    flawed = dict(FLAWED)
    for name, stated, make in (
        ("core of centres", even_points(CORE, N, 1, 0, 0), thinned),
        ("beam", even_lines(BEAM, 0), partial(void, BEAM)),
        ("beam that turns its fibres", even_lines(TURNED, 0), partial(void, TURNED)),
        ("beam with stones", even_lines(STONY, 0, aggregate_size=16), partial(void, STONY, aggregate_size=16)),
    ):
        for key in ("smallest_void", "smallest_defect"):
            ratio, diameter = stated[key]["ratio"], stated[key]["diameter"]
            flawed[f"{name}: its `{key}`, {diameter:.1f} mm"] = partial(make, ratio, diameter)
    print("\n| defect | found |\n|---|---|")
    for name, finds in flawed.items():
        seeds = range(samples // (8 if "mask" in name or "stones" in name else 2))
        print(f"| {name} | {np.mean([finds(seed) for seed in seeds]):.0%} |", flush=True)
    zone_volumes(min(samples, 50))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
