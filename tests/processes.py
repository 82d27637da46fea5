"""Processes that a test starts on 127.0.0.1, and ends."""

import contextlib
import csv
import io
import os
import socket
import subprocess
import sys
import time
import warnings
from unittest import mock

import pytest

from fibremap import cli
from flows.supervisor import child


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition, seconds=120, every=0.05):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(every)
    return value


def command(module, *arguments, env=None, cwd=None):
    words = [sys.executable, "-m", module, *map(str, arguments)]
    return subprocess.run(words, cwd=cwd, env=os.environ | (env or {}), capture_output=True, text=True, check=False)


def in_process(*arguments, cwd="."):
    """The `fibremap` command without the seconds that a new process takes to start."""
    words, out, err = ["fibremap", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        contextlib.chdir(cwd),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        mock.patch.object(sys, "argv", words),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Cyclopts application invoked without tokens")
        with pytest.raises(SystemExit) as ended:
            cli.main()
    return subprocess.CompletedProcess(words, ended.value.code or 0, out.getvalue(), err.getvalue())


@contextlib.contextmanager
def dask_cluster(folder, workers=2, env=None, protocol="tcp"):
    """A `dask scheduler` and its `dask worker` processes. Yields the scheduler file, and the workers."""
    path, env = folder / "scheduler.json", env or {}
    local = ["--host", "127.0.0.1", "--protocol", protocol, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", str(path)]
    with contextlib.ExitStack() as stack:
        stack.enter_context(child(["dask", "scheduler", "--port", "0", *local], folder, env))
        until(path.exists)
        worker = ["dask", "worker", "--nthreads", "1", "--no-nanny", *local]
        yield path, [stack.enter_context(child(worker, folder, env)) for _ in range(workers)]


def results_table(folder):
    if not (folder / "results.csv").exists():
        return []
    with open(folder / "results.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def finished_tasks(store):
    """The records of finished tasks beside a store that is being written."""
    return len(list(store.parent.glob(f"{store.name}.partial/*/scratch/done/*/*.npy")))
