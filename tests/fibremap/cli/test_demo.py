import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import fibremap
from fibremap import demo
from tests.processes import in_process

TUTORIAL = Path(__file__).parents[3] / "docs" / "tutorial.md"


def test_the_tutorials_commands_find_what_is_in_the_demo(tmp_path):
    text = TUTORIAL.read_text(encoding="utf-8")
    lines = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).replace("\\\n", "").splitlines()
    lines.remove("fibremap view core.zarr")  # it would run until it is stopped
    done = [in_process(*shlex.split(line, comments=True)[1:], cwd=tmp_path) for line in lines]
    assert [run.returncode for run in done] == [0, 0, 3, 0, 0]  # the specimen fails
    assert re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1] == demo.SPECIFICATION
    assert "fibremap demo" in lines[0]

    rows = [re.split(" {2,}", line) for line in done[0].stderr.partition("true\n")[2].splitlines()]
    assert len(rows) == 8
    for name, found, true in rows:
        found, true = ([float(x.replace(",", "")) for x in side.split(", ")] for side in (found, true))
        assert found == (pytest.approx(true, abs=2) if " at" in name else pytest.approx(true, rel=0.05)), name

    result = fibremap.open(tmp_path / "core.zarr")
    summary = result.summary
    assert [reason["outcome"] for reason in summary["reasons"]] == ["pass", "fail", "fail"]
    assert summary["dosage_interval"][0] < demo.DOSAGE < summary["dosage_interval"][1]
    assert not summary["warnings"]
    void, ball = result.at([demo.VOID, demo.BALL]) / summary["mean_intensity"]
    assert void < 0.2
    assert ball > 2
    assert np.isclose(result.porosity.sel(dict(zip("xyz", demo.VOID, strict=True)), method="nearest"), 1)
    assert "True" in (tmp_path / "zones.csv").read_text(encoding="utf-8-sig")


def test_the_demo_replaces_its_own_files_and_no_others(tmp_path, monkeypatch):
    monkeypatch.setattr(demo, "CORE", fibremap.Box((0, 0, 0), (48, 48, 40)))
    assert demo.write(tmp_path) == demo.write(tmp_path)
    for name in ("spec.toml", "core.tif"):
        (tmp_path / name).write_bytes(b"a user's own")
        with pytest.raises(fibremap.InputError, match=f"{name} exists and is not from an earlier demo"):
            demo.write(tmp_path)
