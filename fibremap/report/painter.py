"""A second process that draws a store's picture while the first writes its report.

It loads Matplotlib while the job runs, which otherwise takes a sixth of a small job's time.
"""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from multiprocessing.connection import Connection

from fibremap.store.stored_result import StoredResult

NAME = "fibremap painter"
_LINE: ContextVar[Connection | None] = ContextVar("line", default=None)


@contextmanager
def standing_by(cores: int) -> Iterator[None]:
    """Around one job of a command, before it has threads or holds a lock. Only Linux forks safely."""
    if sys.platform != "linux" or cores < 2:
        yield
        return
    context = multiprocessing.get_context("fork")
    near, far = context.Pipe()
    process = context.Process(target=_serve, name=NAME, args=(near, far), daemon=True)
    with far, suppress(OSError):
        process.start()
    token = _LINE.set(near)
    try:
        yield
    finally:
        _LINE.reset(token)
        near.close()
        if process.pid:
            process.kill()
            process.join()


def begin(result: StoredResult) -> Callable[[], bytes]:
    """What gives the picture. If no second process draws it, this one does, and so meets any fault itself."""
    if line := _LINE.get():
        with suppress(OSError):
            line.send(result.place)

    def finish() -> bytes:
        if line:
            with suppress(OSError, EOFError):
                return line.recv_bytes()
        return png(result)

    return finish


def png(result: StoredResult) -> bytes:
    """The picture, drawn in this process. Only then is Matplotlib's drawing code loaded."""
    from fibremap.report import picture

    return picture.png(result)


def _serve(near: Connection, far: Connection) -> None:
    """It ends when the first process does, and keeps no reader of that one's output waiting."""
    near.close()
    for stream in (0, 1, 2):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    with suppress(BaseException):
        from fibremap.report import picture

        picture.warm_up()
        far.send_bytes(picture.png(StoredResult.at(far.recv())))
    os._exit(0)
