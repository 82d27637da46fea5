"""The image, built by buildah on a bare Debian, and run as its own user."""

import json
import os
import shutil
import ssl
from pathlib import Path

import httpx
import pytest

from tests.deployed.servers import Server, output
from tests.processes import free_port, results_table, until
from tests.specimens import CUBE, scatter, write_csv

ROOT = Path(__file__).parents[2]
CERTIFICATES = "/etc/ssl/certs/ca-certificates.crt"


@pytest.fixture(scope="module")
def inside(tmp_path_factory):
    """The words before a command in the container, and a folder that it sees as /data."""
    folder = tmp_path_factory.mktemp("image")
    buildah = ["buildah", "--root", folder / "storage", "--runroot", folder / "run", "--storage-driver", "vfs"]
    output("debootstrap", "--variant=minbase", "--include=python3-venv,ca-certificates", "bookworm", folder / "debian")
    # The base trusts what this machine trusts, such as a company's proxy.
    shutil.copy(ssl.get_default_verify_paths().cafile or CERTIFICATES, f"{folder}/debian{CERTIFICATES}")
    base = output(*buildah, "from", "scratch").strip()
    output(*buildah, "add", base, folder / "debian", "/")
    output(*buildah, "config", "--env", f"PIP_CERT={CERTIFICATES}", base)
    output(*buildah, "commit", "--rm", base, "localhost/bare")
    build = ["bud", "--isolation", "chroot", "--pull-never", "--build-arg", "BASE=localhost/bare"]
    output(*buildah, *build, "-f", "deploy/Dockerfile", "-t", "localhost/fibremap", ".", cwd=ROOT)
    container = output(*buildah, "from", "--pull-never", "localhost/fibremap").strip()
    (data := folder / "data").mkdir()
    data.chmod(0o777)
    yield [*buildah, "run", "--isolation", "chroot", "--volume", f"{data}:/data", container, "--"], data
    shutil.rmtree(folder / "storage")
    shutil.rmtree(folder / "debian")


def compiled(run):
    return output(*run, "find", "/var/cache/numba", "-type", "f", "-printf", "%p %T@\\n")


def test_the_demo_runs_and_compiles_nothing(inside):
    run, data = inside
    before = compiled(run)
    assert output(*run, "id", "-un") == "fibremap\n"
    summary = json.loads(output(*run, "fibremap", "demo", "--out", "/data/demo", "--json"))
    assert (summary["verdict"], len(summary["planes"])) == ("fail", 1)
    assert (data / "demo/core.zarr/report.html").stat().st_uid == 1000
    assert compiled(run) == before != ""


@pytest.mark.parametrize("own_server", [True, False])
def test_the_service_maps_a_table_and_prefects_pages_are_served(inside, own_server):
    (run, data), port = inside, free_port()
    (data / "inbox").mkdir(exist_ok=True)
    write_csv(data / "inbox/a.csv", scatter(CUBE, 2000))
    before, results = compiled(run), f"results-{port}"
    serve = [
        "fibremap-service",
        "serve",
        "/data/inbox",
        "--results",
        f"/data/{results}",
        "--settle",
        "0",
        "--port",
        port,
    ]
    words = serve if own_server else ["prefect", "server", "start", "--host", "127.0.0.1", "--port", port]
    with Server("service", [*run, *words], data, port) as service:
        page = httpx.get(f"http://127.0.0.1:{port}/", trust_env=False, follow_redirects=True, timeout=60)
        assert (page.status_code, "<title>Prefect" in page.text) == (200, True)
        assert service.listens_on() == {"127.0.0.1"}
        if own_server:
            until(lambda: [row["n_fibres"] for row in results_table(data / results)] == ["2000"], 300, 1)
    assert compiled(run) == before


def test_compose_takes_its_file_and_builds_the_image_once(tmp_path):
    env = os.environ | {"INBOX": str(tmp_path), "RESULTS": str(tmp_path)}
    found = output("docker-compose", "-f", ROOT / "deploy/compose.yaml", "config", "--format", "json", env=env)
    services = json.loads(found)["services"].values()
    assert ({each["image"] for each in services}, sum("build" in each for each in services)) == ({"fibremap"}, 1)
