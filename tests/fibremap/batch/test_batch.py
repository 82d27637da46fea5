import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tifffile

import fibremap
from fibremap.batch.results_folder import MOST_CRASHES
from fibremap.batch.settings_files import Common
from ingestion.files.location import Location
from tests.lab import Lab
from tests.processes import results_table
from tests.specimens import snapshot, write_csv

pytestmark = pytest.mark.filterwarnings("ignore::fibremap.FibremapWarning")


@pytest.fixture
def lab(tmp_path, points):
    write_csv(tmp_path / "a.csv", points[:200])
    return Lab(tmp_path)


def test_a_specimen_is_known_by_content_and_settings_not_by_name(lab, points):
    assert lab.look() == {"a.csv": "done"}
    (lab.inbox / "monday").mkdir()
    shutil.copy(lab.inbox / "a.csv", lab.inbox / "monday/copy.csv")
    (lab.inbox / "a.csv").touch()
    (lab.inbox / "a.toml").write_text("# only a remark\ngrid = 6\ntile = 16")
    assert lab.look() == {"a.csv": "skipped", "monday/copy.csv": "skipped"}
    assert lab.column("other_names") == ["monday/copy.csv"]
    (lab.inbox / "a.toml").write_text("spacing = 2", encoding="utf-16")
    assert lab.look()["a.csv"] == "done"
    write_csv(lab.inbox / "a.csv", points[:300])
    assert lab.look()["a.csv"] == "done"
    assert (lab.column("n_fibres"), lab.column("superseded")) == (["200", "200", "300"], ["", "", "yes"])


def test_bad_input_fails_alone_and_waits_for_a_change(lab, points):
    (lab.inbox / "0.csv").write_text("x,y,z\n1,2\n")
    write_csv(lab.inbox / "1.csv", points[:100])
    (lab.inbox / "1.toml").write_text('scheduler = "tcp://127.0.0.1:1"')
    inputs = snapshot(lab.inbox)
    assert lab.look() == {"0.csv": "failed", "1.csv": "failed", "a.csv": "done"}
    assert "line 2" in next(lab.results.glob("0-*.error.txt")).read_text()
    assert "1.toml sets scheduler" in lab.column("message")[-1]
    assert set(lab.look().values()) == {"skipped"}
    assert inputs.items() <= snapshot(lab.inbox).items()
    write_csv(lab.inbox / "0.csv", points[:50])
    (lab.inbox / "1.toml").unlink()
    assert lab.look() == {"0.csv": "done", "1.csv": "done", "a.csv": "skipped"}
    assert lab.column("status") == ["done"] * 3
    assert not list(lab.results.glob("*.error.txt"))


def test_a_passing_fault_is_tried_until_it_passes(lab):
    lab.fault = OSError("The network share is gone")
    for _ in range(MOST_CRASHES + 2):
        assert lab.look() == {"a.csv": "unfinished"}
    assert "share is gone" in lab.column("message")[0]
    lab.fault = None
    assert lab.look() == {"a.csv": "done"}


def test_a_specimen_that_kills_its_run_does_not_block_the_inbox_for_ever(lab):
    lab.fault = KeyboardInterrupt()
    for _ in range(MOST_CRASHES + 1):  # being stopped is no crash
        with pytest.raises(KeyboardInterrupt):
            lab.look()
    lab.fault = ZeroDivisionError()
    assert [lab.look() for _ in range(MOST_CRASHES)] == [{"a.csv": "unfinished"}] * MOST_CRASHES
    assert [lab.look(), lab.look()] == [{"a.csv": "failed"}, {"a.csv": "skipped"}]
    lab.fault = None
    next(lab.results.glob("*.error.txt")).unlink()
    assert lab.look() == {"a.csv": "done"}


def test_files_and_slice_folders_rest_before_they_are_read(lab, monkeypatch):
    now = [1e9]
    monkeypatch.setattr("time.time", lambda: now[0])
    labels = np.zeros((12, 20, 20), "u2")
    labels.flat[np.random.default_rng(0).choice(labels.size, 99, replace=False)] = np.arange(1, 100)
    (lab.inbox / "scan").mkdir()
    for name in (".hidden.csv", "b.csv.part", "~$a.csv", "Thumbs.db"):
        (lab.inbox / name).write_text("x")
    for number, plane in enumerate(labels):
        tifffile.imwrite(lab.inbox / "scan" / f"slice{number}.tif", plane)
        now[0] += 40
        assert lab.look(60)["scan"] == "waiting"
    now[0] += 61
    assert lab.look(60) == {"a.csv": "skipped", "scan": "done"}
    assert lab.column("n_fibres") == ["200", "99"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells who has a file open")
def test_a_copy_that_stalls_is_not_read(lab):
    with open(lab.inbox / "a.csv", "a"):
        assert [lab.look(1e-9), lab.look(1e-9)] == [{"a.csv": "waiting"}] * 2
    assert lab.look(1e-9) == {"a.csv": "done"}


def test_overlapping_runs_never_share_a_specimen(lab, points):
    for n in (100, 110, 120):
        write_csv(lab.inbox / f"{n}.csv", points[:n])
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: lab.look(), range(3)))
    assert sorted(lab.mapped) == ["100.csv", "110.csv", "120.csv", "a.csv"]
    assert lab.column("status") == ["done"] * 4


def test_names_stay_text_in_the_table(lab):
    (lab.inbox / "a.csv").rename(lab.inbox / '=HYPERLINK("x");ü,1.csv')
    lab.look()
    assert lab.column("specimen") == ['\'=HYPERLINK("x");ü,1.csv']
    assert fibremap.open(lab.results / lab.column("store")[0]).summary["n_fibres"] == 200


def test_the_settings_nearest_to_a_scan_win(lab, points):
    (lab.inbox / "fibremap.toml").write_text('unit = "cm"')
    (lab.inbox / "fine").mkdir()
    (lab.inbox / "fine/fibremap.toml").write_text('unit = "mm"')
    (lab.inbox / "fine/core2.toml").write_text('unit = "in"')
    for name in ("Core1.csv", "Core2.csv"):
        write_csv(lab.inbox / "fine" / name, points[:200])
    lab.look()
    volumes = [
        float(row["window_volume"]) for row in sorted(results_table(lab.results), key=lambda row: row["specimen"])
    ]
    assert np.cbrt(np.divide(volumes, volumes[1])) == pytest.approx([10, 1, 25.4], rel=1e-3)


def test_flags_win_over_a_named_folders_own_file_however_many_folders_there_are(tmp_path):
    for name in ("a", "b", "a/deep"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "fibremap.toml").write_text("grid = 5\nalpha = 0.01")
    (tmp_path / "mine.toml").write_text("alpha = 0.02")
    a, b = (Location.of(tmp_path / name) for name in "ab")
    assert Common.of([a, b], None, {"grid": 9}).for_scan(b / "x.csv") == {"grid": 9, "alpha": 0.01}
    common = Common.of([a], str(tmp_path / "mine.toml"), {"grid": 9})
    assert common.for_scan(a / "x.csv") == {"grid": 9, "alpha": 0.02}
    assert common.for_scan(a / "deep/x.csv") == {"grid": 5, "alpha": 0.01}


@pytest.mark.parametrize(
    "text", ["a = " + "[" * 5000 + "]" * 5000, "a." * 40 + "a = 1", "a." * 10**5 + "a = 1"], ids="123"
)
def test_a_deeply_nested_settings_file_stops_only_its_own_scan(lab, points, text):
    write_csv(lab.inbox / "b.csv", points[200:400])
    (lab.inbox / "b.toml").write_text(text)
    assert lab.look() == {"a.csv": "done", "b.csv": "failed"}
    assert "nests its values" in lab.column("message")[-1]


def test_working_paths_leave_room_on_windows(lab, points, monkeypatch):
    ends = np.hstack([points[:500], points[:500] + 0.3])
    write_csv(lab.inbox / f"{'long name ' * 12}.csv", ends, "x1,y1,z1,x2,y2,z2")
    written, replace = [], os.replace
    monkeypatch.setattr(os, "replace", lambda a, b: (written.extend([a, b]), replace(a, b)))
    assert set(lab.look().values()) == {"done"}
    # A large job has up to six digits more in the name of a chunk.
    assert 90 < max(len(os.path.relpath(path, lab.results)) for path in [*written, *lab.results.rglob("*")]) < 110 - 6
