"""Dask workers in SLURM jobs. dask-jobqueue gives the scheduler and the jobs' script.

It would not replace a job that is cancelled or reaches its wall time, so the jobs are submitted and watched here.
"""

import logging
import os
import re
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fibremap.errors import Unavailable
from kdecore.errors import InputError

POLL_SECONDS = 10.0
_TRIES = 3
"""For each job that is asked for, so many in a row may end before any of their workers has connected."""
_PATIENCE = 30
"""Polls for which SLURM's controller may be busy or restart."""
_HOPELESS = re.compile(r"Partition(TimeLimit|NodeLimit|Config)|BadConstraints|Invalid\w+|\w+PerJob\w*")
_log = logging.getLogger(__name__)
_NO_PAGES = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@dataclass(frozen=True)
class Request:
    host: str
    jobs: int
    cores: int
    memory: str
    walltime: str
    queue: str | None
    account: str | None

    def check(self) -> None:
        from dask.utils import parse_bytes

        if min(self.jobs, self.cores) < 1:
            raise InputError(f"jobs is {self.jobs}, and cores is {self.cores}. Give 1 or more of each.")
        try:
            each = parse_bytes(self.memory) / self.cores
        except ValueError:
            each = 0
        if each < 2**29:
            raise InputError(
                f"memory is {self.memory!r}. Give that of a whole job, such as 16GiB, with at least 0.5 GiB for a core."
            )
        if not self.walltime.strip():
            raise InputError("walltime is empty. Give the longest time of a job, such as 2:00:00.")
        if not shutil.which("sbatch"):
            raise Unavailable("There is no sbatch on this machine. Give the command on one of SLURM's login nodes.")


@dataclass
class _Jobs:
    request: Request
    cluster: Any
    logs: Path
    submitted: set[str] = field(default_factory=set)
    connected: set[str] = field(default_factory=set)
    """The jobs of which a worker has been seen."""
    fruitless: int = 0
    """Jobs in a row that have ended with no worker seen."""
    refusals: int = 0
    """Polls in a row at which SLURM has not answered, or has refused a job."""

    def renew(self) -> None:
        """Raises once there is no prospect of more workers."""
        workers = self.cluster.scheduler.workers.copy().values()
        self.connected |= {str(worker.name).split("-")[1] for worker in workers}
        try:
            reasons = self._queued()
            while len(self.submitted) < self.request.jobs and self.fruitless < _TRIES * self.request.jobs:
                self.submitted.add(job := self._submit())
                _log.warning("The SLURM job %s is in the queue.", job)
        except Unavailable:
            self.refusals += 1
            if self.refusals > _PATIENCE or not (self.submitted or self.connected):
                raise
            return
        self.refusals = 0
        if hopeless := next(filter(_HOPELESS.fullmatch, reasons), None):
            raise Unavailable(f"SLURM will never start these jobs ({hopeless}). Check the options against its limits.")
        if not self.submitted:
            raise Unavailable(
                f"{self.fruitless} SLURM jobs have ended before their workers reached {self.request.host}. Check "
                f"--host and --walltime, and see their logs in {self.logs}."
            )

    def _queued(self) -> list[str]:
        """Why the jobs wait. Those that have ended are forgotten."""
        words = "squeue", "--noheader", "--all", "--me", "--states=PD,CF,R,S", "--format=%i %r"
        listed = dict(line.partition(" ")[::2] for line in _slurm(*words).splitlines()) if self.submitted else {}
        for ended in self.submitted - set(listed):
            self.fruitless = 0 if ended in self.connected else self.fruitless + 1
            _log.warning("The SLURM job %s has ended.", ended)
            self.submitted.remove(ended)
        return [listed[job] for job in self.submitted]

    def _submit(self) -> str:
        request, script = self.request, self.cluster.job_script().replace("dummy-name", "job-$SLURM_JOB_ID")
        given = {"time": request.walltime, "partition": request.queue, "account": request.account}
        given["output"] = f"{str(self.logs).replace('%', '%%')}/%j.log"
        flags = [f"--{name}={value}" for name, value in given.items() if value]
        return _slurm("sbatch", "--parsable", *flags, script=script).split(";")[0].strip()

    def keep(self, ended: threading.Event) -> None:
        """While there is no worker and no prospect of one, the batch would wait for ever."""
        while not ended.wait(POLL_SECONDS):
            try:
                self.renew()
            except Unavailable as error:
                if not self.cluster.scheduler.workers:
                    _log.error("%s", error)
                    self.cluster.close()
                    return


def _slurm(*words: str, script: str = "") -> str:
    env = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}  # those would hide jobs
    done = subprocess.run(words, input=script, env=env, capture_output=True, text=True, check=False)
    if done.returncode:
        raise Unavailable(f"{words[0]} has refused: {done.stderr.strip()}. Check the options against the cluster's.")
    return done.stdout


@contextmanager
def _keys() -> Iterator[Any]:
    """For TLS, in a private folder in the user's home, which the nodes see. dask-jobqueue would leave its own there."""
    from distributed import Security

    made = Security.temporary().get_tls_config_for_role("worker")
    with tempfile.TemporaryDirectory(prefix=".fibremap-keys-", dir=Path.home()) as folder:
        files = {name: Path(folder, f"{name}.pem") for name in ("cert", "key")}
        for name, file in files.items():
            file.write_text(made[name])
        roles = {f"tls_{role}_{name}": str(files[name]) for role in ("client", "scheduler", "worker") for name in files}
        yield Security(require_encryption=True, tls_ca_file=str(files["cert"]), **roles)


def _started(request: Request, security: Any) -> Any:
    from dask_jobqueue import SLURMCluster

    try:
        return SLURMCluster(
            cores=request.cores,
            processes=request.cores,
            memory=request.memory,
            job_name="fibremap",
            security=security,
            worker_extra_args=_NO_PAGES,
            scheduler_options={"host": request.host, "dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
    except RuntimeError as error:
        raise Unavailable(
            f"No scheduler can listen on {request.host} ({error}). Give an address of this machine."
        ) from None


@contextmanager
def cluster(request: Request, logs: Path) -> Iterator[Any]:
    """A Dask cluster with at least one worker."""
    logs.mkdir(parents=True, exist_ok=True)
    with _keys() as security, _started(request, security) as started:
        jobs, ended = _Jobs(request, started, logs), threading.Event()
        keeper = threading.Thread(target=jobs.keep, args=(ended,), daemon=True)
        try:
            while not jobs.connected:
                jobs.renew()
                with suppress(TimeoutError):
                    started.wait_for_workers(1, timeout=POLL_SECONDS)
            keeper.start()
            yield started
        finally:
            ended.set()
            if keeper.is_alive():
                keeper.join()
            if jobs.submitted:
                subprocess.run(["scancel", *jobs.submitted], capture_output=True, check=False)
