"""A simulated grey scan of a cast cylinder with hooked steel fibres, and what is true of it.

It was cast in two pours, so that no fibre crosses their joint. It has a void of air, and a fibre ball.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import tifffile

from fibremap.simulation import casting
from fibremap.simulation.scans import Matrix, Scanner
from fibremap.summary.formatting import number
from fibremap.summary.keys import Summary
from kdecore.errors import InputError
from kdecore.windows import Box, Cylinder

SCANNER = Scanner(0.25)
RADIUS, HEIGHT = 32.0, 128.0
_GAP = (SCANNER.air - 0.5) * SCANNER.voxel
CORE = Cylinder((_GAP + RADIUS, _GAP + RADIUS, _GAP), (_GAP + RADIUS, _GAP + RADIUS, _GAP + HEIGHT), RADIUS)
"""It lies where the scan's first voxel is at the origin."""
JOINT = 64.0
"""Along z."""
VOID, VOID_RADIUS = (28.0, 33.0, 98.0), 15.0
BALL, BALL_RADIUS = (38.0, 33.0, 30.0), 10.0
STEEL, DOSAGE = 7850.0, 140.0
MIX = casting.Mix(12.0, 0.5, DOSAGE / STEEL, "hooked")
SPECIFICATION = f"""\
nominal_dosage = {DOSAGE:g}  # kg/m³
tolerance = "15%"
load_axis = "z"
min_crossings = 0.02  # fibres per mm², in the weakest plane
max_zone_volume = 5000  # mm³
"""
DESCRIPTION = (
    "A simulated grey scan of a cast cylinder with hooked steel fibres, a cold joint, a void and a fibre ball."
)
_IN_BALL, _SPARE = 2.5, 1.2
"""Times the usual number of fibres: what the ball adds, and what is cast before those in the way are taken out."""
_SEED, _MARK = 2017, "fibremap demo"


@dataclass(frozen=True)
class Written:
    scan: Path
    specification: Path
    truth: casting.Truth
    porosity: float


def write(folder: Path) -> Written:
    scan, specification = folder / "core.tif", folder / "spec.toml"
    for path in (scan, specification):
        if path.exists():
            with path.open("rb") as file:
                if _MARK.encode() not in file.read(4096):
                    raise InputError(
                        f"{path} exists and is not from an earlier demo. Choose another folder with --out."
                    )
    folder.mkdir(parents=True, exist_ok=True)
    matrix = Matrix(cupping=0.1, stones=8, pores=2, voids=((VOID, VOID_RADIUS),))
    grey, porosity = SCANNER.grey(lines := _fibres(), MIX.diameter, CORE, matrix, _SEED)
    calibration = {"axes": "ZYX", "unit": "mm", "spacing": SCANNER.voxel}
    tifffile.imwrite(scan, grey, imagej=True, resolution=(1 / SCANNER.voxel,) * 2, metadata=calibration, software=_MARK)
    specification.write_text(f"# {_MARK}\n{SPECIFICATION}", encoding="utf-8")
    return Written(scan, specification, casting.truth(MIX, lines, CORE), porosity)


def _fibres() -> np.ndarray:
    """Those of the ball, and as many others as make up the dosage."""
    rich = replace(MIX, fraction=_IN_BALL * MIX.fraction)
    ball = casting.sawn(rich, Box(np.subtract(BALL, BALL_RADIUS), np.add(BALL, BALL_RADIUS)), _SEED)
    ball = ball[np.linalg.norm(ball.mean(axis=1) - BALL, axis=1) < BALL_RADIUS]
    lines = casting.cast(replace(MIX, fraction=_SPARE * MIX.fraction), CORE, _SEED, turns=3)
    wanted, sides = round(len(lines) / _SPARE), np.sign(lines[..., 2] - JOINT)
    lines = lines[(np.ptp(sides, axis=1) == 0) & (np.linalg.norm(lines - VOID, axis=2).min(axis=1) > VOID_RADIUS)]
    return np.vstack([ball, lines])[:wanted]


def found_beside_true(summary: Summary, written: Written) -> list[tuple[str, str, str]]:
    """Rows of a name, what was found and what is true."""

    def place(point: object) -> str:
        return ", ".join(f"{x:.0f}" for x in np.ravel(np.asarray(point))) or "not found"

    def zone(kind: str, *, is_pore: bool) -> str:
        return place([z["centre"] for z in summary["zones"] if (z["kind"], z.get("is_pore")) == (kind, is_pore)][:1])

    values = {
        "Fibres": (summary["n_fibres"], written.truth.count * CORE.volume),
        "Fibre length, mm": (summary["lengths"]["mean"], MIX.length),
        "Volume, cm³": (summary["window_volume"] / 1000, CORE.volume / 1000),
        "Dosage, kg/m³": (summary["dosage"], STEEL * written.truth.volume),
        "Porosity, %": (100 * summary["porosity"], 100 * written.porosity),
    }
    return [
        *((name, number(found), number(true)) for name, (found, true) in values.items()),
        ("Cold joint at z, mm", place([plane["centre"][2] for plane in summary["planes"]][:1]), place(JOINT)),
        ("Void at, mm", zone("poor", is_pore=True), place(VOID)),
        ("Fibre ball at, mm", zone("rich", is_pore=False), place(BALL)),
    ]
