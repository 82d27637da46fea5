"""How often one mix differs from itself, and how often a true difference is found."""

from functools import partial
from pathlib import Path

import numpy as np

import fibremap
from benchmarks import defects
from benchmarks.production.mixes import ALIKE, SCATTERED, cast, prism

POOL, DRAWS = 60, 100
"""The sides are drawn again and again from so many specimens."""
GROUPS = ((1, 1), (1, 5), (2, 6), (3, 3), (8, 8))
_PRISM, _BEAM = partial(prism, scatter=0.06), partial(cast, defects.BEAM, scatter=0.06)
CHANGES = {
    "prisms, a quarter fewer fibres": (_PRISM, {"n": 3375}, "mean_intensity"),
    "prisms, settled": (_PRISM, {"settled": (0.2, 0)}, "zones"),
    "prisms, a void of 20 mm": (_PRISM, {"void": 20}, "zones"),
    "beams, 15 % less steel": (_BEAM, {"level": 0.85}, "dosage"),
    "beams, fibres lie flatter": (_BEAM, {"flat": 1.3}, "orientation_z"),
}


def shares(pool: list, other: list, sizes: tuple[int, int], what: str = "") -> str:
    rng, found = np.random.default_rng(0), []
    for _ in range(DRAWS):
        order = rng.permutation(len(other))
        summary = fibremap.compare([pool[k] for k in order[: sizes[0]]], [other[k] for k in order[-sizes[1] :]]).summary
        seen = summary["differences"] + (["zones"] if summary["zones"] else [])
        found.append(what in seen if what else bool(seen))
    return f"{np.mean(found):.0%}"


def main(_: Path) -> None:
    print("| one mix twice |", " | ".join(f"{a} and {b}" for a, b in GROUPS), "|")
    for name, kind in (ALIKE | SCATTERED).items():
        pool = [kind(seed) for seed in range(POOL)]
        cells = [shares(pool, pool, sizes) if name in ALIKE or sizes != (1, 1) else "" for sizes in GROUPS]
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
    print("| found |", " | ".join(f"{a} and {b}" for a, b in GROUPS[1:]), "|")
    for name, (kind, change, what) in CHANGES.items():
        pool, other = [kind(seed) for seed in range(POOL // 2)], [kind(POOL + k, **change) for k in range(POOL // 2)]
        print(f"| {name} |", " | ".join(shares(other, pool, sizes, what) for sizes in GROUPS[1:]), "|", flush=True)
