"""Prefect on PostgreSQL, with a work pool, a Dask cluster, and scans and results on MinIO."""

import csv
import io
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import fsspec
import httpx
import numpy as np
import pytest
import tifffile

import fibremap
from fibremap.store import locks
from ingestion.files.location import Location
from tests.deployed.servers import Server, output
from tests.processes import command, free_port, until
from tests.specimens import CUBE, scatter, write_csv

PYTHON, HERE = [sys.executable, "-m"], "127.0.0.1"
OPTIONS = {"grid": 48, "tile": 32, "unit": "mm"}


@pytest.fixture(scope="module")
def minio(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("minio"), free_port()
    env = {"MINIO_ROOT_USER": "testing", "MINIO_ROOT_PASSWORD": "only-testing"}
    env |= {"MINIO_BROWSER": "off", "MINIO_UPDATE": "off", "HOME": str(folder)}
    words = ["minio", "server", "--address", f"{HERE}:{port}", folder / "data"]
    with pytest.MonkeyPatch.context() as patch, Server("minio", words, folder, port, env) as server:
        patch.setenv("AWS_ENDPOINT_URL", f"http://{HERE}:{port}")
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("AWS_ACCESS_KEY_ID", env["MINIO_ROOT_USER"])
        patch.setenv("AWS_SECRET_ACCESS_KEY", env["MINIO_ROOT_PASSWORD"])
        s3().mkdir("lab")
        yield server


def s3():
    return fsspec.filesystem("s3", use_listings_cache=False)


@pytest.fixture(scope="module")
def parts(minio, tmp_path_factory):
    """The servers by name, and the URL of Prefect's API."""
    folder, (database, api, scheduler) = tmp_path_factory.mktemp("stack"), (free_port() for _ in range(3))
    url = f"http://{HERE}:{api}/api"
    env = {
        "PREFECT_HOME": str(folder),
        "PREFECT_API_URL": url,
        "PREFECT_WORKER_QUERY_SECONDS": "2",
        "DO_NOT_TRACK": "1",
    }
    env["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = f"postgresql+asyncpg://postgres@{HERE}:{database}/postgres"
    local = ["--host", HERE, "--no-dashboard", "--dashboard-address", f"{HERE}:0"]
    with ExitStack() as stack:
        shutil.chown(data := Path(stack.enter_context(tempfile.TemporaryDirectory())), "postgres")
        output("initdb", "--auth=trust", data / "data", user="postgres", cwd=data)
        postgres = ["postgres", "-D", data / "data", "-h", HERE, "-p", database, "-k", ""]
        server = [*PYTHON, "prefect", "server", "start", "--host", HERE, "--port", api, "--analytics-off"]
        pool = [*PYTHON, "prefect", "worker", "start", "--pool", "fibremap", "--type", "process"]
        worker = [*PYTHON, "dask", "worker", f"tcp://{HERE}:{scheduler}", "--nthreads", 2, *local]
        found = {
            "postgres": Server("postgres", postgres, data, database, user="postgres"),
            "server": Server("server", server, folder, api, env),
            "pool": Server("pool", [*pool, "--install-policy", "never", "--limit", 3], folder, None, env),
            "scheduler": Server(
                "scheduler", [*PYTHON, "dask", "scheduler", "--port", scheduler, *local], folder, scheduler
            ),
            "worker": Server("worker", worker, folder),
        }
        for each in found.values():
            stack.enter_context(each)
        settings = "".join(f"{name} = {value!r}\n" for name, value in OPTIONS.items())
        s3().pipe_file("lab/inbox/fibremap.toml", f"{settings}settle = 0\nscheduler = '{HERE}:{scheduler}'".encode())
        until(lambda: ask(url, "work_pools/filter"), every=1)
        shutil.copy(Path(__file__).parents[2] / "deploy/prefect.yaml", folder)
        places = {"FIBREMAP_INBOX": "s3://lab/inbox", "FIBREMAP_RESULTS": "s3://lab/results"}
        output(*PYTHON, "prefect", "--no-prompt", "deploy", "--all", cwd=folder, env=found["pool"].how["env"] | places)
        yield found | {"minio": minio}, url


def ask(url, path, **query):
    """None while the server is away."""
    with suppress(httpx.HTTPError):
        return httpx.post(f"{url}/{path}", json=query, trust_env=False, timeout=30).raise_for_status().json()


def look(url):
    """Start a run of the inbox, as its schedule would. Returns its id."""
    (inbox,) = until(lambda: ask(url, "deployments/filter", flows={"name": {"any_": ["fibremap-inbox"]}}), every=1)
    return until(lambda: ask(url, f"deployments/{inbox['id']}/create_flow_run"), every=1)["id"]


def done(name):
    with suppress(OSError):
        rows = csv.DictReader(io.StringIO(s3().cat_file("lab/results/results.csv").decode("utf-8-sig")))
        return [row for row in rows if row["specimen"] == name and row["status"] != "unfinished"]


@pytest.mark.parametrize(
    ("seed", "part"), list(enumerate(["postgres", "server", "pool", "worker", "scheduler", "minio"]))
)
def test_a_scan_is_mapped_though_a_part_restarts_during_the_work(parts, tmp_path, seed, part):
    (servers, url), name = parts, f"{part}.csv"
    points = scatter(CUBE, 20_000, seed)
    s3().put(str(table := write_csv(tmp_path / name, points)), f"lab/inbox/{name}")
    look(url)
    until(lambda: len(s3().glob(f"lab/results/{part}-*.partial/*/scratch/done/*/*.npy")) > 3, 300, 0.3)
    servers[part].restart()
    if part == "scheduler":  # its workers end with it, and whatever runs them starts them again
        servers["worker"].restart()
    for _ in range(8):
        with suppress(AssertionError):
            until(lambda: done(name), 30, 1)
            break
        look(url)
    (row,) = done(name)
    assert row["status"] == "done", row["message"]
    found = fibremap.open(f"s3://lab/results/{row['store']}")
    np.testing.assert_array_equal(found.intensity, fibremap.estimate(table, **OPTIONS).intensity)
    assert not s3().glob(f"lab/results/{part}-*.partial")
    assert set().union(*(each.listens_on() for each in servers.values())) <= {HERE, "::1"}


@pytest.mark.filterwarnings("ignore:The coordinates are coarsely rounded")  # each label is one voxel
def test_a_batch_from_a_bucket_to_a_bucket_on_worker_processes(minio, tmp_path):
    labels = np.zeros((20, 20, 20), "u2")
    labels.flat[np.random.default_rng(0).choice(8000, 99, replace=False)] = np.arange(1, 100)
    tifffile.imwrite(scan := tmp_path / "b.tif", labels)
    s3().pipe({"lab/scans/b.tif": scan.read_bytes(), "lab/scans/b.toml": b"voxel_size = 0.5\ngrid = 12"})
    s3().pipe({"lab/scans/b2.tif": scan.read_bytes(), "lab/scans/b2.toml": b"voxel_size = 1\ngrid = 12"})
    ran = command("fibremap", "batch", "s3://lab/scans/b*", "--results", "s3://lab/out", "--scheduler", "processes")
    assert ran.returncode == 0, ran.stdout + ran.stderr
    result = fibremap.open("s3://" + s3().glob("lab/out/b-*.zarr")[0])
    np.testing.assert_array_equal(result.intensity, fibremap.estimate(scan, voxel_size=0.5, grid=12).intensity)
    assert s3().cat("lab/out/results.csv").count(b'"done"') == 2
    assert not s3().glob("lab/out/*.partial")


def test_of_many_that_race_for_a_lock_one_wins_and_the_others_are_told_it_is_busy(minio):
    def contend(place):
        stack = ExitStack()
        with suppress(locks.Busy):
            stack.enter_context(locks.held(place, "it"))
            return stack

    with ThreadPoolExecutor(8) as pool:
        for k in range(20):
            (winner,) = filter(None, pool.map(contend, [Location(f"s3://lab/race/{k}")] * 8))
            winner.close()
    assert not s3().find("lab/race")
