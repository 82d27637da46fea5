"""End a pass whose workers have all run out of memory. Dask pauses such workers, and would wait for ever."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

PATIENCE_SECONDS = 30.0


@contextmanager
def watching(client: Any, futures: Sequence[Any]) -> Iterator[None]:
    """Cancels `futures` once every worker has been seen paused and idle twice running, and raises an OSError."""
    ended, stalled = threading.Event(), threading.Event()

    def watch() -> None:
        seen = 0
        with suppress(Exception):  # a scheduler that is gone shows in the futures
            while seen < 2:
                if ended.wait(PATIENCE_SECONDS):
                    return
                seen = seen + 1 if _all_paused(client) else 0
            stalled.set()
            client.cancel(futures)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except Exception:
        if stalled.is_set():
            raise OSError("Every Dask worker has paused for lack of memory. Restart them with more") from None
        raise
    finally:
        ended.set()


def _all_paused(client: Any) -> bool:
    workers = client.scheduler_info(n_workers=-1)["workers"].values()
    idle = (w["status"] == "paused" and not w["metrics"]["task_counts"].get("executing") for w in workers)
    return bool(workers) and all(idle)
