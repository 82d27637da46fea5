import json

import pytest

import fibremap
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
