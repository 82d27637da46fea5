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
from fibremap.execution import preflight
from ingestion.location import Location
from kdecore.arrays import Array
from kdecore.errors import InputError

CONNECT_SECONDS = 15


class Runner(Protocol):
    def admit(self, token: Location | None, inputs: Sequence[Location]) -> None:
        """Check that the workers are fit for the job whose folder holds `token`."""
        ...

    def run(self, name: str, tasks: Sequence[Callable[[], Array]], done: Callable[[], None]) -> list[Array]:
        """The results of all tasks, in order. `done` is called as each ends."""
        ...


@dataclass(frozen=True)
class Threads:
    pool: ThreadPoolExecutor
    count: int

    def admit(self, token: Location | None, inputs: Sequence[Location]) -> None:
        pass

    def run(self, name: str, tasks: Sequence[Callable[[], Array]], done: Callable[[], None]) -> list[Array]:
        from dask.threaded import get

        graph = {(name, i): (task,) for i, task in enumerate(tasks)}
        callbacks = [(None, None, None, lambda *_: done(), None)]
        return list(get(graph, list(graph), pool=self.pool, callbacks=callbacks))


@dataclass
class Cluster:
    client: Any
    ticket: preflight.Ticket = field(init=False)

    def admit(self, token: Location | None, inputs: Sequence[Location]) -> None:
        self.ticket = preflight.Ticket(version.build(), token)
        preflight.check_workers(self.client, self.ticket, inputs)

    def run(self, name: str, tasks: Sequence[Callable[[], Array]], done: Callable[[], None]) -> list[Array]:
        from distributed import KilledWorker, as_completed

        if self.client.status != "running":
            raise ConnectionError("The connection to the Dask scheduler is lost")

        checked = [preflight.Checked(self.ticket, task) for task in tasks]
        keys = [f"{_task_prefix(name)}-{uuid.uuid4().hex}" for _ in tasks]
        futures = self.client.map(preflight.run_checked, checked, key=keys)
        place = {future.key: i for i, future in enumerate(futures)}
        results: list[Any] = [None] * len(tasks)
        try:
            # Each result is fetched at once, so that a worker that dies later takes no finished tile with it.
            for future, result in as_completed(futures, with_results=True, loop=self.client.loop):
                if future.cancelled():
                    raise ConnectionError(f"The Dask scheduler dropped the job: {result}")
                if isinstance(result, InputError):
                    raise result
                results[place[future.key]] = result
                future.release()
                done()
        except KilledWorker:
            raise OSError(f"Workers keep dying on one tile of '{name}'. Give them more memory, or lower tile") from None
        finally:
            for future in futures:
                future.release()
        return results


def _task_prefix(name: str) -> str:
    return "-".join(["fibremap", *(word for word in name.split()[:2] if word.isalpha())])


@contextmanager
def connect(scheduler: Any, workers: int | None) -> Iterator[Runner]:
    """`scheduler` is None or "threads"; "processes"; an address; a scheduler file; or a Dask client or cluster."""
    from dask.system import CPU_COUNT

    count = workers or CPU_COUNT
    with ExitStack() as stack:
        if scheduler is None or scheduler == "threads":
            pool = ThreadPoolExecutor(count, "fibremap")
            stack.callback(pool.shutdown, cancel_futures=True)  # no tile may write once the job has let go of its store
            yield Threads(pool, count)
        else:
            yield Cluster(_client(scheduler, count, stack))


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
