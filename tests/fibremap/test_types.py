import subprocess
import sys
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

import fibremap
from fibremap.options import ReadingOptions
from fibremap.settings import OPTIONS
from ingestion.options import FOR_READING
from kdecore.methods import METHODS

PROGRAM = """
import numpy as np
import fibremap

options: fibremap.Options = {"voxel_size": "20um", "window": fibremap.Box((0, 0, 0), (1, 1, 1)), "grid": None}
result = fibremap.run(fibremap.read("a.tif", voxel_size=(20, 20, 50)), "a.zarr", **options)
summary: fibremap.Summary = fibremap.estimate(np.zeros((9, 3)), spec={"tolerance": "5%"}, method="global").summary
verdict: fibremap.Verdict | None = summary["verdict"]
compared: fibremap.ComparisonSummary = fibremap.compare([result, "b.zarr"], result).summary
fibremap.cyclic([1.0, 2.0], window=(0, 3), bandwidth=1)
fibremap.run("a.tif", "a.zarr", voxelsize=1)  # wrong
fibremap.read("a.tif", grid=8)  # wrong
fibremap.submit("a.tif", "a.zarr", measure="mass")  # wrong
fibremap.average(["a.tif"], density="steel")  # wrong
fibremap.compare(1, result)  # wrong
summary["dosag"]  # wrong
verdict == "passed"  # wrong
"""


def test_the_typed_options_are_the_declared_ones():
    assert get_type_hints(fibremap.Options).keys() == OPTIONS.keys()
    assert get_type_hints(ReadingOptions).keys() == set(FOR_READING)
    assert set(get_args(get_args(get_type_hints(fibremap.Options)["method"])[0])) == set(METHODS)


@pytest.mark.slow
def test_mypy_finds_the_mistakes_of_a_program_and_nothing_else(tmp_path):
    (program := tmp_path / "program.py").write_text(PROGRAM)
    root = Path(fibremap.__file__).parents[1]
    command = [sys.executable, "-m", "mypy", str(program)]
    printed = subprocess.run(command, cwd=root, capture_output=True, text=True).stdout.splitlines()
    found = {int(line.partition("program.py:")[2].split(":")[0]) for line in printed if ": error:" in line}
    assert found == {number for number, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# wrong")}
    assert all((root / package / "py.typed").exists() for package in ("fibremap", "ingestion", "kdecore"))
