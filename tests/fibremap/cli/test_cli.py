import json
import re

import numpy as np
import pytest

import fibremap
from fibremap import demo
from tests.processes import command


def test_run_prints_json_alone_and_needs_no_prefect(table, tmp_path, same_as_reference):
    for package in ("flows", "prefect"):  # a user's own, which come first on the path
        (tmp_path / f"{package}.py").write_text("raise SystemExit('imported')")
    done = command("fibremap", "run", table, "--grid", 24, "--json", cwd=tmp_path)
    result = fibremap.open(tmp_path / "fibres.fibremap.zarr")
    assert (done.returncode, json.loads(done.stdout)) == (0, result.summary)
    assert "Choose local bandwidths" in done.stderr
    same_as_reference(result)
    assert "20,000" in command("fibremap", "info", result.path, cwd=tmp_path).stdout


@pytest.mark.parametrize(
    "arguments", [("run", "missing.csv"), ("run", "a.csv", "--grid", "many"), ("run",), ("nonsense",)]
)
def test_bad_input_gets_one_line_and_status_2(tmp_path, arguments):
    done = command("fibremap", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert done.stderr.startswith("Error: ")


def test_the_demo_finds_its_core_its_void_and_its_ball(tmp_path):
    done = command("fibremap", "demo", cwd=tmp_path)
    assert done.returncode == 0
    result = fibremap.open(tmp_path / "fibremap-demo" / "core.zarr")
    assert result.summary["window"]["radius"] == pytest.approx(demo.RADIUS, rel=0.01)
    void, ball = result.at([demo.VOID, demo.BALL]) / result.summary["mean_intensity"]
    assert void < 0.2
    assert ball > 2.5
    zones = {zone["kind"]: zone["centre"] for zone in result.summary["zones"][:2]}
    assert np.linalg.norm(np.subtract([zones["poor"], zones["rich"]], [demo.VOID, demo.BALL]), axis=1).max() < 2.5
    assert result.summary["n_cut"] > 300
    count, dosage = map(float, re.search(r"The truth is (\S+) fibres per mm³ and (\S+) kg", done.stderr).groups())
    assert result.summary["mean_interval"][0] < count < result.summary["mean_interval"][1]
    assert result.summary["dosage_interval"][0] < dosage < result.summary["dosage_interval"][1]


def test_the_demo_replaces_its_own_scan_and_no_other(tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "CORE", fibremap.Box((0, 0, 0), (8, 8, 8)))
    assert demo.write_scan(tmp_path) == demo.write_scan(tmp_path)
    (tmp_path / "core.tif").write_bytes(b"a real scan")
    with pytest.raises(fibremap.InputError, match="not from an earlier demo"):
        demo.write_scan(tmp_path)
