"""What `fibremap` and `fibremap-service` share: their output and their exit status."""

import atexit
import gc
import io
import json
import logging
import os
import signal
import sys
from typing import NoReturn

from cyclopts import App, CycloptsError, Parameter

from fibremap.result import Result
from fibremap.store.judgements import Judged
from fibremap.store.layout import PICTURE, REPORT
from fibremap.summary import formatting
from fibremap.text import printout
from fibremap.version import __version__
from ingestion.files.location import Location
from kdecore.errors import InputError

FAULT, BAD_INPUT, REJECTED, INTERRUPTED = 1, 2, 3, 130
_LATEST = 5
_BETWEEN_COLLECTIONS = 50_000


def quiet_faults(logger: str) -> None:
    """Keep a library's account of a fault off the terminal. The command gives its own, once."""
    for handler in {*logging.getLogger().handlers, *logging.getLogger(logger).handlers}:
        if isinstance(handler, logging.StreamHandler):
            handler.addFilter(
                lambda record: record.levelno < logging.WARNING and "type=FAILED" not in record.getMessage()
            )


def interrupt_on_signals() -> None:
    """A request to end, or a closed terminal, then acts as Ctrl+C does; but not under nohup."""
    for number in (getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)


def new_app(name: str, purpose: str) -> App:
    return App(
        name=name, help=purpose, version=__version__, default_parameter=Parameter(negative=()), help_format="plaintext"
    )


def default_store(source: str) -> str:
    return f"{Location.of(source).stem}.fibremap.zarr"


def say(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:  # whoever read the output has seen enough; the exit status still counts
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def warn(warnings: list[str]) -> None:
    for warning in warnings:
        print(f"Warning: {formatting.printable(warning)}", file=sys.stderr)


def show(result: Result, *, as_json: bool) -> int:
    """Print a result, and return the exit status."""
    summary, path = result.summary, result.path or ""
    warn(summary["warnings"])
    files = ("Store", path), ("Picture", f"{path}/{PICTURE}"), ("Report", f"{path}/{REPORT}")
    later = printout.listed("Judged later", list(map(_judged, result.judgements[-_LATEST:])))
    say(json.dumps(summary, indent=2) if as_json else printout.text(result._stored.record, *later, *files))
    return REJECTED if result.summary["verdict"] == "fail" else 0


def _judged(record: Judged) -> str:
    subject = "alone" if record["lot"] is None else f"in a lot of {len(record['specimens']):,}"
    by = record["specification_file"] or json.dumps(record["specification"], ensure_ascii=False)
    return f"{formatting.utc(record['created'])}: {record['verdict']}, {subject}, by {by}"


def run_app(app: App) -> NoReturn:
    # Python's collections would go through the libraries' objects again and again, and once more at the end.
    gc.set_threshold(_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        command, arguments, _ = app.parse_args(exit_on_error=False, print_error=False)
        sys.exit(command(*arguments.args, **arguments.kwargs))
    except CycloptsError as error:
        _stop(f"{error} See {app.name[0]} --help.", BAD_INPUT)
    except InputError as error:
        _stop(str(error), BAD_INPUT)
    except (OSError, MemoryError) as error:
        _stop(
            f"{str(error) or 'Out of memory'}. Mend that and give the same command again. Finished work is kept.", FAULT
        )
    except KeyboardInterrupt:
        _stop("Interrupted. The same command resumes.", INTERRUPTED)


def _stop(message: str, status: int) -> NoReturn:
    print(f"Error: {formatting.printable(' '.join(message.split()))}", file=sys.stderr)
    sys.exit(status)
