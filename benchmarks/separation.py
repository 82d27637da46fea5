"""How well touching fibres are counted, and the time and memory that it takes.

python -m benchmarks.separation
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np

import fibremap
from benchmarks.measuring import measured
from fibremap.simulation import scans


def tangle(
    side: int, diameter: float, fraction: float, form: str = "straight", seed: int = 0
) -> tuple[np.ndarray, int]:
    """A mask of whole fibres, 15 times as long as thick, that may pass through each other; and their number."""
    rng, length = np.random.default_rng(seed), 15 * diameter
    count = round(fraction * (side - length - 6) ** 3 / (np.pi / 4 * diameter**2 * length))
    lines = scans.centre_lines(rng.uniform(length / 2 + 3, side - length / 2 - 3, (count, 3)), length, rng, form)
    return scans.draw(lines, diameter / 2, (side,) * 3), count


def main(path: Path) -> None:
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    print("| fibres | voxels thick | vol-% | true count | connected pieces | separated | warned |\n" + "|---" * 7 + "|")
    for form, diameter, fraction in [
        ("straight", 4, 0.01),
        ("straight", 4, 0.04),
        ("straight", 5, 0.04),
        ("curved", 4.5, 0.04),
        ("hooked", 4.5, 0.04),
        ("straight", 4.5, 0.12),
        ("straight", 4.5, 0.25),
        ("straight", 3, 0.04),
        ("straight", 2, 0.04),
    ]:
        mask, count = tangle(400, diameter, fraction, form)
        np.save(path, mask)
        pieces, fibres = (fibremap.read(path, separate=separate) for separate in (False, True))
        warned = "yes" if any("trusted" in warning for warning in fibres.warnings) else ""
        print(
            f"| {form} | {diameter} | {fraction:.0%} | {count:,} | {len(pieces) / count:.2f} | "
            f"{len(fibres) / count:.3f} | {warned} |"
        )
    print("\n| mask at 4 vol-% | time | for 10⁸ voxels | peak memory, one worker |\n|---|---|---|---|")
    for side in (256, 512, 768):
        np.save(path, tangle(side, 4.5, 0.04)[0])
        seconds, peak = measured("fibremap", "info", str(path), "--workers", "1", "--voxel-size", "1")
        print(f"| {side}³ | {seconds:.1f} s | {seconds / side**3 * 1e8:.1f} s | {peak:.2f} GB |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder) / "mask.npy")
