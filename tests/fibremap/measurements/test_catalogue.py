import json
import re
import shutil
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import fibremap
from fibremap.measurements import catalogue
from fibremap.measurements.criterion import Check, Criterion
from fibremap.measurements.measurement import Measurement
from fibremap.measurements.spec import Spec
from fibremap.measurements.uncertainty.budget import COMPONENTS
from fibremap.summary.formatting import quantity
from tests.processes import command, results_table
from tests.specimens import CUBE, scatter, write_csv

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize(
    ("bound", "interval", "outcome"),
    [
        *(("at least", *case) for case in [((10, 12), "pass"), ((9, 12), "inconclusive"), ((8, 9.9), "fail")]),
        *(("at most", *case) for case in [((8, 10), "pass"), ((9, np.inf), "inconclusive"), ((10.1, 12), "fail")]),
        *(("either way", *case) for case in [((-9, 9), "pass"), ((-11, 0), "inconclusive"), ((-13, -11), "fail")]),
        *(("nominal", *case) for case in [((9.1, 10.9), "pass"), ((8, 10), "inconclusive"), ((11.1, 12), "fail")]),
    ],
)
def test_a_criterion_passes_or_fails_only_with_its_whole_interval(bound, interval, outcome):
    measured = Measurement(interval[0], interval, name="a", label="A", unit="mm")
    assert Check(Criterion("limit", "a", bound), Spec({"limit": 10}), measured, {}).outcome == outcome


def test_the_docs_name_each_criterion_and_each_component_with_its_benchmark():
    specification = (ROOT / "docs/reference/specification.md").read_text(encoding="utf-8")
    uncertainty = (ROOT / "docs/methods/uncertainty.md").read_text(encoding="utf-8")
    assert [key for key in catalogue.CRITERIA if f"\n{key} = " not in specification] == []
    budget = uncertainty.partition("## The uncertainty budget")[2].partition("\n## ")[0]
    rows = re.findall(r"(?m)^\| ([A-Z].*?) \|.*\| ?`?(\w*)`? \|$", budget)
    assert rows == [(each.name, (each.measured_by or "").removeprefix("benchmarks.")) for each in COMPONENTS]
    assert all(find_spec(each.measured_by) for each in COMPONENTS if each.measured_by)


@pytest.mark.slow
def test_the_documented_example_is_one_file_and_one_line_and_reaches_every_output(tmp_path):
    page = (ROOT / "docs/methods/architecture.md").read_text(encoding="utf-8")
    path, code, line = re.search(
        r"(?s)one new file,\s+`(.*?)`:\s+```python\n(.*?)```.*?one line, `(.*?)`", page
    ).groups()
    shutil.copytree(ROOT / "fibremap", tmp_path / "fibremap")
    (tmp_path / path).write_text(code, encoding="utf-8")
    listing = tmp_path / "fibremap/measurements/catalogue.py"
    listing.write_text(listing.read_text(encoding="utf-8").replace("_FILES = [", f"_FILES = [{line}"), encoding="utf-8")

    centres, steps = scatter(CUBE, 2000), np.random.default_rng(0).normal(0, 0.05, (2000, 3))
    write_csv(tmp_path / "a.csv", np.hstack([centres - steps, centres + steps]), "x1_mm,y1_mm,z1_mm,x2_mm,y2_mm,z2_mm")
    (tmp_path / "spec.toml").write_text('max_flat_share = "40%"')
    options = (
        "--results",
        "results",
        "--spec",
        "spec.toml",
        "--bandwidth",
        4,
        "--grid",
        6,
        "--window",
        "box:0,0,0,10,10,10",
    )
    assert command("fibremap", "batch", "a.csv", *options, cwd=tmp_path).returncode == 3

    (row,) = results_table(tmp_path / "results")
    share = np.mean(abs(steps[:, 2]) < 0.5 * np.linalg.norm(steps, axis=1))
    assert float(row["flat_share_low"]) < float(row["flat_share"]) == pytest.approx(share)
    store = tmp_path / "results" / row["store"]
    found = fibremap.open(store).summary["measurements"]["flat_share"]
    text = quantity(found["value"], "share", found["interval"])
    assert row[
        "message"
    ] == "Flat fibres: {} in this specimen, which shows {} for the mix. Up to 40 % is allowed.".format(
        *text[:-1].split(" (")
    )
    assert re.search(rf"Flat fibres +{re.escape(text)}\n", command("fibremap", "info", store, cwd=tmp_path).stdout)
    assert f"<th>Flat fibres</th><td>{text}</td>" in (store / "report.html").read_text(encoding="utf-8")
    assert json.dumps(["flat_share", "Flat fibres", "%"]) in (tmp_path / "results/index.html").read_text(
        encoding="utf-8"
    )
