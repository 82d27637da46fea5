"""`fibremap slurm` on a real SLURM of one node."""

import getpass
import socket
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import fibremap
from tests import grey_scans
from tests.deployed.servers import Server, output
from tests.processes import command, free_port, results_table, until
from tests.specimens import quietly

CONFIGURATION = """
ClusterName=lab
SlurmctldHost={node}(127.0.0.1)
SlurmctldPort={controller}
SlurmdPort={daemon}
SlurmUser={user}
AuthType=auth/none
CredType=cred/none
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
KillWait=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName={node} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=short Nodes={node} Default=YES MaxTime=60 State=UP
"""


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    folder, ports = tmp_path_factory.mktemp("slurm"), {"controller": free_port(), "daemon": free_port()}
    node = socket.gethostname().partition(".")[0]
    (folder / "slurm.conf").write_text(CONFIGURATION.format(node=node, user=getpass.getuser(), folder=folder, **ports))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        patch.setenv("HOME", str(folder))
        with (
            Server("slurmctld", ["slurmctld", "-D"], folder, ports["controller"]) as controller,
            Server("slurmd", ["slurmd", "-D"], folder, ports["daemon"]) as daemon,
        ):
            assert controller.listens_on() | daemon.listens_on() == {"127.0.0.1"}
            yield
            output("scancel", "--partition=short")
            until(lambda: not output("squeue", "--noheader"), every=1)


def states():
    return dict(line.split() for line in output("squeue", "--noheader", "--states=all", "--format=%i %T").splitlines())


def running():
    return next((job for job, state in states().items() if state == "RUNNING"), None)


@quietly
def test_a_batch_of_grey_scans_outlives_a_cancelled_job_and_a_wall_time(slurm, tmp_path):
    (scans := tmp_path / "lab scans").mkdir()
    for seed in (1, 2, 3):
        np.save(scans / f"{seed}.npy", grey_scans.scan(seed=seed).grey)
    expected = {path.name: fibremap.estimate(path, voxel_size=1, density=7850) for path in scans.iterdir()}
    results, finished = tmp_path / "lab results", {}

    def tiles():
        """Notes when each tile was first seen finished, and checks that none is done again."""
        for path in results.glob("*.partial/*/scratch/done/*/*.npy"):
            try:
                stamp = path.stat().st_mtime_ns
            except FileNotFoundError:  # its specimen is done
                continue
            assert finished.setdefault(path, stamp) == stamp
        return len(finished)

    words = ["slurm", scans, "--results", results, "--host", "127.0.0.1", "--voxel-size", 1, "--density", 7850]
    words += ["--jobs", 1, "--cores", 2, "--memory", "3GiB", "--walltime", "1:00", "--queue", "short"]
    with Server("fibremap", [sys.executable, "-m", "fibremap", *words], tmp_path) as batch:
        until(lambda: tiles() > 5, 300)
        asked = output("squeue", "--noheader", "--format=%C %m %l %P", "--jobs", first := running()).split()
        assert (asked, batch.listens_on()) == (["2", "3G", "1:00", "short"], {"127.0.0.1"})
        (keys,) = Path.home().glob(".fibremap-keys-*")
        assert keys.stat().st_mode & 0o077 == 0
        output("scancel", first)
        second = until(lambda: running() != first and running(), every=1)
        before = tiles()
        until(lambda: tiles() > before + 5)
        for line in output("scontrol", "listpids", second).splitlines()[1:]:  # so that it runs out of time
            psutil.Process(int(line.split()[0])).suspend()
        until(lambda: tiles() and batch.process.poll() is not None, 600, 0.5)
    assert batch.process.returncode == 0, batch.log.read_text()
    assert (states()[first], states()[second], running()) == ("CANCELLED", "TIMEOUT", None)
    assert [path for path in Path.home().rglob("*") if path.is_file() and b"PRIVATE KEY" in path.read_bytes()] == []
    rows = results_table(results)
    assert len(rows) == 3
    for row in rows:
        found = fibremap.open(results / row["store"])
        np.testing.assert_allclose(found.intensity, expected[row["specimen"]].intensity, rtol=1e-5)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--queue", "none"], "partition"),
        (["--walltime", "2:00:00"], "PartitionTimeLimit"),
        (["--walltime", "5"], "3 SLURM jobs have ended"),
    ],
)
def test_jobs_that_cannot_work_end_the_command_with_the_cause(slurm, tmp_path, flags, message):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).random((99, 3)))
    words = ["slurm", "a.npy", "--results", "out", "--host", "127.0.0.1", "--jobs", 1, "--cores", 1, "--memory", "1GiB"]
    done = command("fibremap", *words, *flags, cwd=tmp_path, env={"DASK_JOBQUEUE__SLURM__PYTHON": "/bin/false"})
    assert (done.returncode, message in done.stderr.splitlines()[-1]) == (2, True), done.stderr
    until(lambda: not output("squeue", "--noheader"), 30, 1)
