"""The two places where Dask runs tiles: this process's threads, or a `distributed` cluster."""

import logging
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

from fibremap import version
from fibremap.errors import Unavailable
from fibremap.execution import memory, preflight, recent, watchdog
from ingestion.files.location import Location
from kdecore.arrays import Array
from kdecore.errors import InputError

CONNECT_SECONDS = 15
_BUNDLE = 8
_PAUSES_AT = 0.8
"""Dask stops giving work to a worker that has used this share of its memory."""
_WORKER_BYTES = 250 * 2**20
"""A worker with its libraries and compiled kernels."""
_BESIDE_THREADS = recent.ROOM + 2**26
"""What a job on threads takes besides its tasks: its copies of small files, and the process that draws its picture."""
_THREAD_BYTES = 2**29
"""Bytes for a thread. A machine with less for each core gets fewer threads."""


@dataclass(frozen=True)
class Room:
    """The memory for tasks, in the process that has least for each thread."""

    memory: float
    threads: int
    whose: str


class Runner(Protocol):
    def admit(self, token: Location | None, inputs: Sequence[Location]) -> None:
        """Check that the workers are fit for the job whose folder holds `token`."""

    def room(self) -> Room | None:
        """None if no worker has a limit."""

    def run(self, name: str, tasks: Sequence[Callable[[], Array]], done: Callable[[], None]) -> list[Array]:
        """The results of all tasks, in order. `done` is called as each ends."""

    def stop(self) -> None:
        """End whatever tasks can be ended, and wait for them."""


@dataclass(frozen=True)
class Threads:
    pool: ThreadPoolExecutor
    count: int

    def admit(self, token: Location | None, inputs: Sequence[Location]) -> None:
        pass

    def room(self) -> Room | None:
        return Room(_free_for_threads(), self.count, "this machine")

    def run(self, name: str, tasks: Sequence[Callable[[], Array]], done: Callable[[], None]) -> list[Array]:
        from dask.threaded import get

        if len(tasks) == 1:  # handing it to another thread often takes as long as the work
            result = tasks[0]()
            done()
            return [result]
        graph = {(name, i): (task,) for i, task in enumerate(tasks)}
        callbacks = [(None, None, None, lambda *_: done(), None)]
        return list(get(graph, list(graph), pool=self.pool, callbacks=callbacks))

    def stop(self) -> None:
        self.pool.shutdown(cancel_futures=True)


@dataclass
class Cluster:
    client: Any
    own: ExitStack
    """What was started for this job."""
    requirements: preflight.Requirements = field(init=False)

    def admit(self, token: Location | None, inputs: Sequence[Location]) -> None:
        self.requirements = preflight.Requirements(version.build(), token)
        preflight.check_workers(self.client, self.requirements, inputs)

    def room(self) -> Room | None:
        rooms = (
            Room(
                max(_PAUSES_AT * about["memory_limit"] - _WORKER_BYTES, 0),
                about["nthreads"],
                f"the worker at {address}",
            )
            for address, about in self.client.scheduler_info(n_workers=-1)["workers"].items()
            if about["memory_limit"]
        )
        return min(rooms, key=lambda room: room.memory / room.threads, default=None)

    def run(self, name: str, tasks: Sequence[Callable[[], Array]], done: Callable[[], None]) -> list[Array]:
        from distributed import KilledWorker, as_completed
        from distributed.protocol import pickle

        if self.client.status != "running":
            raise ConnectionError("The connection to the Dask scheduler is lost")

        # The scheduler spends about as long on a task as a worker does on a tile, so it gets them in bundles.
        threads = max(sum(self.client.nthreads().values()), 1)
        count = min(threads * -(-len(tasks) // (threads * _BUNDLE)), len(tasks))
        keys = [f"{_task_prefix(name)}-{uuid.uuid4().hex}" for _ in range(count)]
        bundles = [
            preflight.Bundle(self.requirements, key, pickle.dumps(tasks[i::count])) for i, key in enumerate(keys)
        ]
        futures = self.client.map(preflight.run_checked, bundles, key=keys)
        place = {future.key: i for i, future in enumerate(futures)}
        results: list[Any] = [None] * len(tasks)
        try:
            with watchdog.watching(self.client, futures):
                # Each result is fetched at once, so that a worker that dies later takes no finished tile with it.
                for future, found in as_completed(futures, with_results=True, loop=self.client.loop):
                    if future.cancelled():
                        raise ConnectionError(f"The Dask scheduler dropped the job: {found}")
                    if isinstance(found, InputError):
                        raise found
                    results[place[future.key] :: count] = found
                    future.release()
                    for _ in found:
                        done()
        except KilledWorker:
            raise OSError(f"Workers keep dying on one tile of '{name}'. Give them more memory, or lower tile") from None
        finally:
            for future in futures:
                future.release()
        return results

    def stop(self) -> None:
        self.own.close()


def _free_for_threads() -> float:
    return max(memory.free() - _BESIDE_THREADS, 0)


def _task_prefix(name: str) -> str:
    return "-".join(["fibremap", *(word for word in name.split()[:2] if word.isalpha())])


def cores(workers: int | None) -> int:
    """Those that a job may use."""
    from dask.system import CPU_COUNT

    return workers or int(CPU_COUNT)


@contextmanager
def connect(scheduler: Any, workers: int | None) -> Iterator[Runner]:
    """`scheduler` is None or "threads"; "processes"; an address; a scheduler file; or a Dask client or cluster.

    A cluster is handed over once it has a worker.
    """
    threaded = scheduler is None or scheduler == "threads"
    fitting = _free_for_threads() // _THREAD_BYTES if threaded else memory.free() // (2 * _THREAD_BYTES)
    count = workers or int(max(1, min(cores(None), fitting)))
    with ExitStack() as stack:
        if threaded:
            yield Threads(stack.enter_context(ThreadPoolExecutor(count, "fibremap")), count)
        else:
            client = _client(scheduler, count, stack)
            preflight.wait_for_a_worker(client)
            yield Cluster(client, stack)


def _client(scheduler: Any, count: int, stack: ExitStack) -> Any:
    from distributed import Client, LocalCluster

    if isinstance(scheduler, Client):
        return scheduler
    if scheduler == "processes":
        scheduler = stack.enter_context(
            LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                silence_logs=logging.ERROR,
            )
        )
    target: dict[str, Any] = {"address": scheduler}
    if isinstance(scheduler, str | os.PathLike) and os.path.isfile(scheduler):
        target = {"scheduler_file": os.fspath(scheduler)}
    elif not (
        hasattr(scheduler, "scheduler_address")
        or (isinstance(scheduler, str) and scheduler.rpartition(":")[2].isdecimal())
    ):
        raise InputError(
            f"scheduler is {scheduler!r}, which is no address and no file. "
            "Give tcp://HOST:PORT, a Dask scheduler file, 'processes' or 'threads'."
        )
    try:
        client = Client(**target, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise Unavailable(
            f"The Dask scheduler at {scheduler} does not answer ({error}). Check the address, that it runs, "
            "and Dask's TLS settings."
        ) from None
    stack.callback(client.close)
    return client
