"""Start the service's processes, and see to it that they all end."""

import contextlib
import ctypes
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from collections.abc import Iterator, Sequence
from typing import Any

import psutil

from fibremap.errors import Unavailable
from fibremap.service.prefect_setup import PORT

_START_SECONDS = 240
_GRACE_SECONDS = 10
_PR_SET_PDEATHSIG = 1


def serve(request: dict[str, Any], api_url: str | None, port: int | None) -> None:
    """Run until a signal comes. `request` goes to `deployments.serve`. With no `api_url`, a server is started."""
    stop = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and not (name == "SIGHUP" and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN):
            signal.signal(getattr(signal, name), lambda *_: stop.set())
    with contextlib.ExitStack() as stack:
        # An empty folder, in which no package of the user's can stand in for `flows`.
        folder, children = stack.enter_context(tempfile.TemporaryDirectory(prefix="fibremap-")), {}
        if api_url is None:
            api_url, children["Prefect server"] = stack.enter_context(server(port, folder, stop))
            print(f"Prefect's pages are at {api_url.removesuffix('/api')}", file=sys.stderr, flush=True)
        if not stop.is_set():
            runner = child(["flows.deployments", json.dumps(request)], folder, {"PREFECT_API_URL": api_url})
            children["flow runner"] = stack.enter_context(runner)
        while not stop.wait(0.5):
            for name, process in children.items():
                if process.poll() is not None:
                    raise ChildProcessError(f"The {name} ended with status {process.returncode}")


@contextlib.contextmanager
def server(port: int | None, folder: str, stop: threading.Event) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """A Prefect server on loopback, and the URL of its API."""
    port = _free_port(port)
    url = f"http://127.0.0.1:{port}/api"
    command = ["prefect", "server", "start", "--host", "127.0.0.1", "--port", str(port), "--analytics-off"]
    # Prefect would copy its pages into its own installation, which this user may not be allowed to write.
    with child(
        command, folder, {"PREFECT_API_URL": url, "PREFECT_UI_STATIC_DIRECTORY": f"{folder}/pages"}, quiet=True
    ) as process:
        deadline = time.monotonic() + _START_SECONDS
        while not _answers(url) and not stop.wait(0.3):
            if process.poll() is not None or time.monotonic() > deadline:
                raise ChildProcessError("The Prefect server did not start")
        yield url, process


def _free_port(wanted: int | None) -> int:
    for port in [PORT, 0] if wanted is None else [wanted]:
        with contextlib.suppress(OSError, OverflowError), socket.create_server(("127.0.0.1", port)) as probe:
            return int(probe.getsockname()[1])
    raise Unavailable(f"Port {wanted} is not free. Choose another, or set PREFECT_API_URL to use the server there.")


def _answers(url: str) -> bool:
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{url}/health", timeout=2):
            return True
    except OSError:
        return False


@contextlib.contextmanager
def child(
    module: Sequence[str], folder: str, env: dict[str, str], *, quiet: bool = False
) -> Iterator[subprocess.Popen[bytes]]:
    """Run `python -m`. It has a session of its own, so that Ctrl-C reaches only us and the children end in order."""
    process = subprocess.Popen(
        [sys.executable, "-m", *module],
        cwd=folder,
        env=os.environ | env,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL if quiet else None,
        start_new_session=True,
        preexec_fn=_end_with_parent if sys.platform == "linux" else None,
    )
    try:
        yield process
    finally:
        _end(process)


def _end_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _end(process: subprocess.Popen[bytes]) -> None:
    """Ask the process to end, then all that it started, and kill what is left: Prefect can outlive a SIGTERM."""
    family = _family(process.pid)
    process.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired):
        process.wait(_GRACE_SECONDS)
    for end in (psutil.Process.terminate, psutil.Process.kill):
        family = list({*family, *_family(process.pid)})
        for member in family:
            with contextlib.suppress(psutil.Error):
                end(member)
        family = psutil.wait_procs(family, _GRACE_SECONDS / 2)[1]
    process.wait()


def _family(pid: int) -> list[psutil.Process]:
    """A child with its descendants, and the orphans that are left in its session."""
    members = set()
    with contextlib.suppress(psutil.Error):
        if psutil.Process(pid).ppid() == os.getpid():
            members = {psutil.Process(pid), *psutil.Process(pid).children(recursive=True)}
    for other in psutil.process_iter() if hasattr(os, "getsid") else []:
        with contextlib.suppress(OSError):
            if os.getsid(other.pid) == pid:
                members.add(other)
    return list(members)
