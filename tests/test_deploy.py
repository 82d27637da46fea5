"""What can be checked of the examples with no Docker engine, SLURM or Kubernetes."""

import os
import shlex
from pathlib import Path

import kubernetes_validate
import yaml
from distributed.cli import dask_scheduler, dask_worker

from fibremap.cli import app
from tests.processes import command, results_table
from tests.specimens import write_csv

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


def test_the_slurm_example_runs_against_a_stand_in_for_sbatch(tmp_path, points):
    (tools := tmp_path / "bin").mkdir()
    one_worker = "s/--nworkers 8/--nworkers 1 --host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0/"
    (tools / "sbatch").write_text(
        f'#!/bin/sh\nsed "{one_worker}; /dask_worker/s/^/exec /" "$1" > job.sh\nbash job.sh > job.log 2>&1 &\necho $!\n'
    )
    (tools / "scancel").write_text('#!/bin/sh\nkill "$1"\n')
    for tool in tools.iterdir():
        tool.chmod(0o755)
    (tmp_path / "scans").mkdir()
    write_csv(tmp_path / "scans/a.csv", points[:300])
    env = {"PATH": f"{tools}:{os.environ['PATH']}", "PYTHONPATH": str(ROOT / "deploy")}
    done = command(
        "slurm", "scans", "out", "--queue", "short", "--jobs", 1, "--host", "127.0.0.1", env=env, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    assert "#SBATCH -p short" in (tmp_path / "job.sh").read_text()
    assert [row["n_fibres"] for row in results_table(tmp_path / "out")] == ["300"]
