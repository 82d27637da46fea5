"""Whether each parameter of the tracer and of the searches makes a difference.

python -m benchmarks.parameters [SET ...]

Each is set a quarter higher and lower, then to twice and to half its value, until the result of some specimen changes.
"""

import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import fibremap
from benchmarks import defects, dosage, grey
from fibremap import Box
from fibremap.defects import parameters as of_searches
from fibremap.simulation.casting import Mix
from fibremap.simulation.scans import Matrix, Scanner
from ingestion.voxels.tracer import parameters as of_tracer

FACTORS = (1.25, 0.8, 2, 0.5)
Case = Callable[[], Any]


def traced(path: Path, **options: Any) -> Any:
    try:
        fibres = fibremap.read(path, **options)
    except ValueError as error:  # a refusal, or a parameter beyond its range
        return str(error)
    return fibres.centres.tobytes(), fibres.warnings


def scans(specimens: dict[str, dosage.Specimen], folder: Path) -> Iterator[Case]:
    """Of about 130³ voxels, without and with the data sheet."""
    for specimen in (specimen for specimen in specimens.values() if specimen.scanner):
        small = replace(specimen, window=dosage.cube(128 * specimen.scanner.voxel))
        path, options = small.write(small.lines(0), Path(tempfile.mkdtemp(dir=folder)))
        yield partial(traced, path, **options)
        yield partial(traced, path, **options, **small.sheet)


def sections(matrix: Matrix | None, folder: Path) -> Iterator[Case]:
    """One slice across fibres that run side by side, and a thin stack."""
    tape = dosage.Specimen(
        Mix(80, 6, 0.2, stretch=(1, 1, 6)), Box((0, 0, 0), (160, 160, 20)), Scanner(1, air=0), matrix=matrix
    )
    path, options = tape.write(tape.lines(0), own := Path(tempfile.mkdtemp(dir=folder)))
    for name, part in (("slice.npy", 10), ("stack.npy", slice(6, 14))):
        np.save(own / name, np.load(path)[part])
        yield partial(traced, own / name, **options)


def searched(source: Any, **options: Any) -> Any:
    summary = fibremap.estimate(source, method="global", grid=8, **options).summary
    return summary["zones"], summary["planes"], summary.get("weakest_plane"), summary["smallest_void"]


def with_defects(folder: Path) -> Iterator[Case]:
    rng, beam, middle = np.random.default_rng(0), dosage.BEAM, np.array([200.0, 75, 75])
    points = rng.uniform(0, 100, (20_000, 3))
    points = points[(np.linalg.norm(points - 30, axis=1) > 12) & (abs(points[:, 2] - 70) > 0.7)]
    yield partial(searched, np.vstack([points, rng.normal(60, 4, (300, 3))]))
    yield partial(searched, points[:5000, ::2])
    for part in (1, 0.5):
        lines = defects.voided(beam.lines(0), middle + np.array([220, 0, 0]), 70)
        lines = defects.parted(lines, middle, defects.tilted(rng, 30), lines[:, 8, 1] < 150 * part)
        path, _ = beam.write(lines, Path(tempfile.mkdtemp(dir=folder)))
        yield partial(searched, path, spec={"min_crossings": 0.001, "load_axis": "x"})


def first_effect(name: str, usual: Any, field: str, cases: dict[Case, Any]) -> float | None:
    """The first factor on a parameter that changes the result of a case."""
    for factor in FACTORS:
        changed = usual._replace(**{field: type(getattr(usual, field))(getattr(usual, field) * factor)})
        with ExitStack() as stack:
            for module in [module for module in sys.modules.values() if vars(module).get(name) is usual]:
                stack.enter_context(mock.patch.object(module, name, changed))
            if any(case() != result for case, result in cases.items()):
                return factor
    return None


def main(folder: Path) -> None:
    masks, greys = (
        [*sections(None, folder), *scans(dosage.SPECIMENS, folder)],
        [*sections(Matrix(1.5, 0.2), folder), *scans(grey.SPECIMENS, folder)],
    )
    searches = list(with_defects(folder))
    sets = {"FOLLOWING": masks + greys, "LINKING": masks + greys, "MASK": masks, "GREY": greys, "SURVEY": greys}
    print("| set | parameters | a quarter changes a result | a factor of two | neither |\n" + "|---" * 5 + "|")
    for name, own in (sets | {"ZONES": searches, "PLANES": searches}).items():
        if sys.argv[1:] and name not in sys.argv:
            continue
        usual, cases = getattr(of_tracer if name in sets else of_searches, name), {case: case() for case in own}
        fields = [field for field, value in usual._asdict().items() if not isinstance(value, tuple)]
        found = {field: first_effect(name, usual, field, cases) for field in fields}
        near, far = (sum(factor in some for factor in found.values()) for some in (FACTORS[:2], FACTORS[2:]))
        none = ", ".join(f"`{field}`" for field in fields if found[field] is None)
        print(f"| `{type(usual).__name__}` | {len(fields)} | {near} | {far} | {none} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fibremap.FibremapWarning)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
