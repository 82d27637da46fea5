"""Make sure that a cluster's workers run this code and see the job's files, before any work starts."""

import logging
import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fibremap import version
from fibremap.errors import Unavailable
from fibremap.execution import worker_setup
from ingestion.files.location import Location
from kdecore.arrays import Array
from kdecore.errors import InputError

WORKER_WAIT_SECONDS = 3600
"""A batch queue may take this long to start the first worker."""


@dataclass(frozen=True)
class Requirements:
    """What a worker needs for a job. Every task checks it, as workers may join at any time."""

    build: str
    token: Location | None

    def check(self) -> None:
        if version.build() != self.build:
            raise _refusal("A worker", f"has fibremap {version.build()}", self.build)
        if self.token and not self.token.exists():
            raise _refusal("A worker", f"cannot see {self.token.parent}", self.build)


@dataclass(frozen=True)
class Bundle:
    """Tasks with their requirements. They are pickled, so that Dask neither searches nor hashes them."""

    requirements: Requirements
    key: str
    tasks: bytes

    def __dask_tokenize__(self) -> str:
        return self.key


def run_checked(bundle: Bundle) -> list[Array] | InputError:
    """A refusal is returned, as Dask would log a raised one with its traceback."""
    try:
        bundle.requirements.check()
        worker_setup.prepare()
        return [task() for task in pickle.loads(bundle.tasks)]
    except InputError as error:
        return error


def wait_for_a_worker(client: Any) -> None:
    try:
        if not client.nthreads():
            logging.getLogger(__name__).warning("The Dask scheduler has no workers yet. Waiting for one.")
        client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
    except TimeoutError:
        raise Unavailable(f"The Dask scheduler has had no workers for {WORKER_WAIT_SECONDS} s. Start some.") from None


def check_workers(client: Any, requirements: Requirements, inputs: Sequence[Location]) -> None:
    def find_fault(build: str, urls: list[str]) -> str:
        # Sent by value, so that it runs where fibremap is missing or different.
        try:
            from fibremap import version

            if version.build() != build:
                return f"has fibremap {version.build()}"
        except (ImportError, AttributeError) as error:
            return f"has no usable fibremap ({error})"
        from fibremap.store.files import write_whole
        from ingestion.files.location import Location

        try:
            for url in urls:
                if not Location(url).exists():
                    return f"cannot see {url.removesuffix('/token')}"
                if url.endswith("/token"):
                    write_whole(Location(f"{url}-seen"), b"")
        except Exception as error:
            return f"cannot use {url.removesuffix('/token')} ({error})"
        return ""

    answers = client.run(
        find_fault, requirements.build, [p.url for p in (requirements.token, *inputs) if p], on_error="ignore"
    )
    for address, fault in sorted(answers.items()):
        if fault:
            raise _refusal(f"The worker at {address}", fault, requirements.build)


def _refusal(who: str, fault: str, build: str) -> Unavailable:
    if fault.startswith("has "):
        return Unavailable(
            f"{who} {fault}, and this is {build}. Install the same version on every worker, and restart it."
        )
    return Unavailable(
        f"{who} {fault}. Keep the input and the store where every worker finds them by the same path or URL. "
        "fibremap.estimate works in TMPDIR."
    )
