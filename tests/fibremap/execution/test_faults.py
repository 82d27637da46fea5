import errno
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
import zarr.storage._local

import fibremap
from fibremap import InputError, pipeline
from fibremap.execution import scratch
from fibremap.store import destination, strict_zarr
from ingestion.voxels.grey import tubes
from tests.grey_scans import scan
from tests.processes import finished_tasks, until
from tests.specimens import snapshot, write_csv

OPTIONS = {"grid": 24, "tile": 24}


def tasks(result):
    return zarr.open_group(result.path, mode="r").attrs["fibremap"]["tasks"]


@pytest.fixture(scope="module")
def all_tasks(table, tmp_path_factory):
    counts = tasks(fibremap.run(table, tmp_path_factory.mktemp("whole") / "out.zarr", **OPTIONS))
    assert counts["reused"] == 0
    return counts["run"]


def stop_at(stage, source, store, monkeypatch, **options):
    def crash(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(pipeline, stage, crash)
        with pytest.raises(KeyboardInterrupt):
            fibremap.run(source, store, **(OPTIONS | options))


def test_a_killed_driver_resumes_and_redoes_only_what_is_unfinished(table, tmp_path, all_tasks, same_as_reference):
    store = tmp_path / "out.zarr"
    words = [sys.executable, "-m", "fibremap", "run", table, "--out", store, "--grid", "24", "--tile", "24"]
    with subprocess.Popen(words) as driver:
        try:
            until(lambda: finished_tasks(store) > all_tasks // 3)
            driver.send_signal(signal.SIGSTOP)
            with pytest.raises(InputError, match="Another run is at work"):
                fibremap.run(table, store, grid=8)
        finally:
            driver.kill()
    done = finished_tasks(store)
    assert all_tasks // 3 < done < all_tasks
    for unfinished in (store, f"{store}.partial", *tmp_path.glob("*.partial/*/result")):
        with pytest.raises(InputError, match=r"not (a )?finished"):
            fibremap.open(unfinished)
    result = fibremap.run(table, store, **OPTIONS)
    assert tasks(result) == {"run": all_tasks - done, "reused": done}
    same_as_reference(result)
    assert [path.name for path in tmp_path.iterdir()] == ["out.zarr"]


@pytest.mark.parametrize(
    ("module", "name", "writes"), [(scratch, "write_whole", 150), (strict_zarr, "write_whole", 25)]
)
def test_a_full_disk_keeps_the_old_store_and_the_work(
    table, tmp_path, monkeypatch, all_tasks, same_as_reference, module, name, writes
):
    store = tmp_path / "out.zarr"
    fibremap.run(table, store, bandwidth=3, grid=8)
    before, room, write = snapshot(store), iter(range(writes)), getattr(module, name)

    def filling(*arguments, **keywords):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(*arguments, **keywords)

    with monkeypatch.context() as patch:
        patch.setattr(module, name, filling)
        with pytest.raises(OSError, match=r"No space.* of .*out\.zarr.* needs about [\d.]+ MiB more"):
            fibremap.run(table, store, overwrite=True, **OPTIONS)
    assert snapshot(store) == before
    done = finished_tasks(store)
    result = fibremap.run(table, store, overwrite=True, **OPTIONS)
    assert done > 0
    assert tasks(result) == {"run": all_tasks - done, "reused": done}
    same_as_reference(result)


@pytest.mark.parametrize("change", ["input", "settings", "mask", "code", "restart"])
def test_stale_work_is_never_reused(points, tmp_path, monkeypatch, change):
    table, store, mask = (
        write_csv(tmp_path / "a.csv", points[:2000]),
        tmp_path / "out.zarr",
        np.ones((11, 11, 12), bool),
    )
    np.save(tmp_path / "mask.npy", mask)
    options = {"window": tmp_path / "mask.npy", "voxel_size": 1, "bandwidth": 4, "inspect": False}
    stop_at("publish", table, store, monkeypatch, **options)
    if change == "input":
        stamp = table.stat()
        write_csv(table, points[:2000][:, ::-1])
        os.utime(table, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    elif change == "settings":
        options["bandwidth"] = 4.1
    elif change == "mask":
        np.save(tmp_path / "mask.npy", mask[:, :, :11])
    elif change == "code":
        monkeypatch.setattr(fibremap.version, "build", lambda: "9.9")
    else:
        monkeypatch.setattr(destination.psutil, "boot_time", lambda: 0)
    result = fibremap.run(table, store, **OPTIONS, **options)
    assert tasks(result)["reused"] == 0
    np.testing.assert_array_equal(result.intensity, fibremap.estimate(table, **OPTIONS, **options).intensity)


def test_a_lost_working_file_stops_the_run_and_the_next_starts_afresh(table, tmp_path, monkeypatch, same_as_reference):
    store = tmp_path / "out.zarr"
    stop_at("choose_global", table, store, monkeypatch)
    next(tmp_path.glob("*.partial/*/scratch/arrays/bin-points*/0.0.0.0")).unlink()
    with pytest.raises(OSError, match="missing"):
        fibremap.run(table, store, **OPTIONS)
    same_as_reference(fibremap.run(table, store, **OPTIONS))


def test_a_store_that_was_copied_in_part_is_not_read_as_empty(table, tmp_path):
    result = fibremap.run(table, tmp_path / "out.zarr", bandwidth=2, grid=16, tile=8)
    shutil.rmtree(tmp_path / "out.zarr/s0/intensity/c/1")
    with pytest.raises(OSError, match="is missing"):
        result.intensity.mean()


def test_an_input_that_changes_while_it_is_read_gives_no_result(points, tmp_path, monkeypatch):
    table, read = write_csv(tmp_path / "a.csv", points[:500]), pipeline.read_fibres
    monkeypatch.setattr(pipeline, "read_fibres", lambda job: (write_csv(table, points[:900]), read(job)))
    with pytest.raises(OSError, match="changed while"):
        fibremap.run(table, tmp_path / "out.zarr")
    assert not (tmp_path / "out.zarr").exists()


@pytest.mark.filterwarnings("ignore::fibremap.FibremapWarning")
@pytest.mark.parametrize("method", ["local", "abramson"])
def test_no_two_passes_share_a_name(points, tmp_path, method):
    assert tasks(fibremap.run(points, tmp_path / "out.zarr", method=method, grid=16))["reused"] == 0


def test_a_grey_scan_resumes_with_no_block_traced_again(tmp_path, monkeypatch):
    path, options = scan().saved(tmp_path), {"voxel_size": 1, "method": "global"}
    stop_at("find_window", path, tmp_path / "out.zarr", monkeypatch, **options)
    with monkeypatch.context() as patch:
        patch.setattr(tubes, "find", None)
        resumed = fibremap.run(path, tmp_path / "out.zarr", **OPTIONS, **options).summary
    direct = fibremap.estimate(path, grid=24, **options).summary
    assert [resumed[key] for key in ("n_fibres", "porosity", "tracing")] == [
        direct[key] for key in ("n_fibres", "porosity", "tracing")
    ]
