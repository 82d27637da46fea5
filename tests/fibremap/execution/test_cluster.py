import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
import tifffile
import zarr
from distributed import Client, LocalCluster, Security

import fibremap
from fibremap import InputError
from fibremap.execution import preflight, watchdog
from ingestion.files.location import Location
from ingestion.tables import arrays
from ingestion.tables.reading import TableConverter
from tests.grey_scans import scan
from tests.processes import command, dask_cluster, finished_tasks, results_table, until
from tests.specimens import write_csv


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with (
        dask_cluster(tmp_path_factory.mktemp("cluster")) as (path, _),
        Client(scheduler_file=path, set_as_default=False) as client,
    ):
        client.wait_for_workers(2)
        yield path, client


def test_both_workers_share_a_job_and_give_the_result_of_threads(cluster, points, same_as_reference):
    _, client = cluster
    same_as_reference(fibremap.estimate(points, grid=24, tile=40, scheduler=client.scheduler.address))
    assert min(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 10


def test_a_grey_scan_gives_on_a_cluster_what_it_gives_on_threads(cluster, tmp_path):
    path, options = scan().saved(tmp_path), {"voxel_size": 1, "grid": 8, "method": "global"}
    there, here = (fibremap.estimate(path, scheduler=scheduler, **options) for scheduler in (cluster[1], None))
    assert [there.summary[key] == here.summary[key] for key in ("n_fibres", "window", "tracing")] == [True] * 3
    np.testing.assert_array_equal(there.porosity, here.porosity)


def test_a_batch_of_a_table_a_volume_and_a_bad_file(cluster, points, tmp_path):
    (scans := tmp_path / "scans").mkdir()
    write_csv(scans / "a.csv", points[:3000])
    (scans / "b.csv").write_text("x,y,z\n1,2,nan\n")
    labels = np.zeros(40**3, "u2")
    labels[np.random.default_rng(0).choice(40**3, 500, replace=False)] = np.arange(1, 501)
    tifffile.imwrite(scans / "c.tif", labels.reshape(40, 40, 40))
    tifffile.imwrite(scans / "mask.tif", np.ones((40, 40, 40), "u1"))
    (scans / "c.toml").write_text('voxel_size = "0.5mm"\nwindow = "mask.tif"')
    words = ("batch", "scans", "--results", "out", "--scheduler", cluster[0], "--grid", 16, "--method", "global")
    assert command("fibremap", *words, cwd=tmp_path).returncode == 2
    rows = {row["specimen"]: row for row in results_table(tmp_path / "out")}
    assert {name: row["status"] for name, row in rows.items()} == {"a.csv": "done", "b.csv": "failed", "c.tif": "done"}
    assert float(rows["c.tif"]["mean_intensity"]) == 500 / 20**3
    assert command("fibremap", *words, cwd=tmp_path).stdout.count("skipped") == 3


def test_a_worker_of_another_version_is_refused_before_any_task(cluster, table, tmp_path):
    _, client = cluster
    worker = [next(iter(client.nthreads()))]

    def pretend(name):
        from fibremap import version

        version.__version__ = name
        version.build.cache_clear()

    before = client.run(lambda dask_worker: dask_worker.state.executed_count)
    client.run(pretend, "0.0.1", workers=worker)
    try:
        with pytest.raises(InputError, match=r"has fibremap 0\.0\.1.*Install the same version"):
            fibremap.run(table, tmp_path / "out.zarr", scheduler=client)
    finally:
        client.run(pretend, fibremap.__version__, workers=worker)
    assert client.run(lambda dask_worker: dask_worker.state.executed_count) == before


def test_a_worker_that_cannot_see_the_store_is_refused(cluster, table, tmp_path):
    with pytest.raises(InputError, match="cannot see memory://"):  # a file system that only this process has
        fibremap.run(table, "memory://private/out.zarr", scheduler=cluster[1])
    latecomer = preflight.Requirements(fibremap.version.build(), Location.of(tmp_path / "elsewhere/token"))
    assert "cannot see" in str(preflight.run_checked(preflight.Bundle(latecomer, "a", b"")))


def test_a_killed_worker_costs_only_its_tiles_and_tls_is_used(table, tmp_path, same_as_reference):
    keys = Security.temporary()
    (tmp_path / "cert.pem").write_text(keys.tls_ca_file)
    (tmp_path / "key.pem").write_text(keys.tls_client_key)
    tls = {
        "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True",
        "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": str(tmp_path / "cert.pem"),
    }
    for role in ("CLIENT", "SCHEDULER", "WORKER"):
        tls |= {
            f"DASK_DISTRIBUTED__COMM__TLS__{role}__{part.upper()}": str(tmp_path / f"{part}.pem")
            for part in ("cert", "key")
        }
    store, written, ended = tmp_path / "out.zarr", {}, threading.Event()

    def watch():
        """Note every time that each task's record is written."""
        while not ended.wait(0.05):
            for path in list(tmp_path.glob("*.partial/*/scratch/done/*/*.npy")):
                written.setdefault(path, set()).add(path.stat().st_mtime_ns)

    with dask_cluster(tmp_path, env=tls, protocol="tls") as (path, workers), ThreadPoolExecutor() as pool:
        address = json.loads(path.read_text())["address"]
        assert address.startswith("tls://")
        words = ("run", table, "--out", store, "--grid", 24, "--tile", 32, "--scheduler", address)
        running = pool.submit(command, "fibremap", *words, env=tls)
        pool.submit(watch)
        try:
            until(lambda: finished_tasks(store) > 40 or running.done())
            workers[0].kill()
            assert not running.done(), running.result().stderr
            assert running.result().returncode == 0, running.result().stderr
        finally:
            ended.set()
    same_as_reference(fibremap.open(store))
    assert len(written) > 0.8 * zarr.open_group(store, mode="r").attrs["fibremap"]["tasks"]["run"]
    assert sum(len(times) > 1 for times in written.values()) <= 2


def test_a_job_waits_for_its_cluster_once(cluster, points, monkeypatch):
    waits = []
    monkeypatch.setattr(preflight, "wait_for_a_worker", waits.append)
    fibremap.estimate(points[:500], scheduler=cluster[1], bandwidth=3, grid=8, tile=8)
    assert waits == [cluster[1]]


def test_local_worker_processes(points):
    options = {"bandwidth": 2, "grid": 16, "tile": 200, "inspect": False}
    result = fibremap.estimate(points, scheduler="processes", workers=1, **options)
    np.testing.assert_array_equal(result.intensity, fibremap.estimate(points, **options).intensity)


@pytest.mark.parametrize("seen", [True, False])
def test_workers_read_a_parquet_file_if_they_see_it(cluster, points, tmp_path, monkeypatch, seen):
    place = Location.of(tmp_path / "a.parquet" if seen else "memory://a.parquet")  # which only this process has
    with place.fs.open(place.url, "wb") as file:
        pl.DataFrame(points, ["x_mm", "y_mm", "z_mm"]).write_parquet(file)
    monkeypatch.setattr(arrays, "BATCH", 7000)
    in_order, calls = TableConverter._in_order, []
    monkeypatch.setattr(TableConverter, "_in_order", lambda *given: calls.append(1) or in_order(*given))
    options = {"bandwidth": 3, "grid": 8, "inspect": False}
    result = fibremap.run(place.url, tmp_path / "a.zarr", scheduler=cluster[1], **options)
    assert len(calls) == (not seen)
    np.testing.assert_array_equal(result.intensity, fibremap.estimate(points, **options).intensity)


def test_a_worker_with_too_little_memory_is_refused_and_one_that_pauses_ends_the_run(points, tmp_path, monkeypatch):
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=1, threads_per_worker=2, memory_limit="1GB", **local) as small:
        with pytest.raises(InputError, match=r"tile=200, 2 threads need .* the worker at .* Lower tile or"):
            fibremap.run(points, tmp_path / "a.zarr", scheduler=small, tile=200, grid=400)
        assert not list(tmp_path.iterdir())
        with Client(small, set_as_default=False) as client:
            client.run(lambda dask_worker: setattr(dask_worker.memory_manager, "memory_pause_fraction", 0.001))
            until(lambda: [w["status"] for w in client.scheduler_info()["workers"].values()] == ["paused"])
            monkeypatch.setattr(watchdog, "PATIENCE_SECONDS", 0.2)
            monkeypatch.setattr(preflight, "wait_for_a_worker", lambda client: None)
            with pytest.raises(OSError, match="paused for lack of memory"):
                fibremap.run(points, tmp_path / "a.zarr", scheduler=client)
