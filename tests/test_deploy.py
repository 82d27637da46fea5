"""What can be checked of the examples with no Docker engine or Kubernetes. tests/deployed runs the rest."""

import shlex
from pathlib import Path

import kubernetes_validate
import pytest
import yaml
from distributed.cli import dask_scheduler, dask_worker

from fibremap.cli import app
from tests.processes import in_process

ROOT = Path(__file__).parent.parent


def parses(words):
    if words[0] == "dask":
        program = {"scheduler": dask_scheduler, "worker": dask_worker}[words[1]].main
        return bool(program.make_context("dask", words[2:]).params)
    return bool(app.parse_args(words[1:], exit_on_error=False))


def test_compose_publishes_only_on_loopback_and_keeps_the_inbox_read_only():
    services = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]
    assert [port for service in services.values() for port in service.get("ports", [])] == ["127.0.0.1:4200:4200"]
    assert all(
        volume.endswith(":ro") for service in services.values() for volume in service["volumes"] if "INBOX" in volume
    )
    assert [name for name, service in services.items() if "build" in service] == ["prefect-server"]
    assert all(parses(shlex.split(services[name]["command"])) for name in ("dask-scheduler", "dask-worker"))


def test_the_dockerfile_copies_files_that_exist():
    lines = (ROOT / "deploy/Dockerfile").read_text().splitlines()
    sources = [name for line in lines if line.startswith("COPY") for name in line.split()[1:-1]]
    assert {"kdecore", "ingestion", "fibremap", "flows"} < set(sources)
    assert [name for name in sources if not (ROOT / name).exists()] == []


def test_the_kubernetes_objects_follow_their_schemas():
    for item in yaml.safe_load_all((ROOT / "deploy/kubernetes.yaml").read_text()):
        kubernetes_validate.validate(item, "1.32", strict=True)
        if pod := item["spec"].get("jobTemplate", item)["spec"].get("template"):
            assert parses(pod["spec"]["containers"][0]["command"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--memory", "16"], "16GiB"),
        (["--walltime", ""], "2:00:00"),
        (["--jobs", 0], "1 or more"),
        (["--scheduler", "threads"], "own"),
        ([], "no sbatch"),
    ],
)
def test_the_slurm_command_refuses_what_cannot_work(tmp_path, monkeypatch, flags, message):
    monkeypatch.setenv("PATH", str(tmp_path))
    done = in_process("slurm", "scans", "--results", "out", "--host", "127.0.0.1", *flags, cwd=tmp_path)
    assert (done.returncode, message in done.stderr) == (2, True)
