"""What `fibremap` and `fibremap-service` share: their options, their output and their exit status."""

import atexit
import gc
import io
import json
import logging
import os
import sys
from dataclasses import asdict, dataclass
from typing import Annotated, Any, NoReturn

from cyclopts import App, CycloptsError, Parameter

from fibremap.result import Result
from fibremap.store.layout import PICTURE, REPORT
from fibremap.summary import phrases
from fibremap.version import __version__
from ingestion.files.location import Location
from kdecore.errors import InputError

FAULT, BAD_INPUT, REJECTED, INTERRUPTED = 1, 2, 3, 130


@Parameter(name="*")
@dataclass(kw_only=True)
class Flags:
    window: Annotated[str | None, Parameter(group="Specimen")] = None
    """auto (the default), box:X0,Y0,Z0,X1,Y1,Z1, cylinder:X0,Y0,Z0,X1,Y1,Z1,RADIUS (in mm), or a mask's path."""
    unit: Annotated[str | None, Parameter(group="Specimen")] = None
    """The unit of a table's coordinates, where its header has none: um, mm, ..."""
    voxel_size: Annotated[str | None, Parameter(group="Specimen")] = None
    """Such as 20um, or 20,20,50um for x, y, z."""
    columns: Annotated[str | None, Parameter(group="Specimen")] = None
    """The columns with x, y, z (or six, for both ends), by name or by number from 1; or roles: x=A,y=B,z=C,length=D."""
    decimal: Annotated[str | None, Parameter(group="Specimen")] = None
    """A text table's decimal sign, where the file leaves it open."""
    min_volume: Annotated[str | None, Parameter(group="Specimen")] = None
    """Leave out smaller objects, such as 8um3."""
    threshold: Annotated[str | None, Parameter(group="Specimen")] = None
    """For a grey image: the value above which a voxel is fibre, or otsu."""
    separate: Annotated[bool | None, Parameter(group="Specimen", negative="--no-separate")] = None
    """Whether to tell touching fibres apart in a binary mask. They are by default."""
    dataset: Annotated[str | None, Parameter(group="Specimen")] = None
    """The sheet of a workbook, or the array of an HDF5 or Zarr file."""
    shape: Annotated[str | None, Parameter(group="Specimen")] = None
    """A raw file's voxels along x, y, z, such as 800,800,600."""
    dtype: Annotated[str | None, Parameter(group="Specimen")] = None
    """A raw file's type of voxel, such as uint16."""
    measure: Annotated[str | None, Parameter(group="Map")] = None
    """What is mapped: count (the default), length or volume."""
    weights: Annotated[str | None, Parameter(group="Map")] = None
    """A column with a weight for each fibre."""
    density: Annotated[float | None, Parameter(group="Map")] = None
    """Of the fibres' material in kg/m3, to report the dosage."""
    method: Annotated[str | None, Parameter(group="Map")] = None
    """local (the default), global, lo-local, lo-global, cvl, abramson, beta or modified-beta."""
    kernel: Annotated[str | None, Parameter(group="Map")] = None
    """quartic (the default), triweight, gaussian, or beta:GAMMA."""
    edge: Annotated[str | None, Parameter(group="Map")] = None
    """The edge correction, if not the method's own: none, global or mass."""
    power: Annotated[float | None, Parameter(group="Map", allow_leading_hyphen=True)] = None
    """For abramson, the power of the pilot: -0.5 by default."""
    replicates: Annotated[int | None, Parameter(group="Map")] = None
    """How many specimens the input holds together. The map is their mean."""
    inflation: Annotated[str | None, Parameter(group="Map")] = None
    """The pilot's inflation factor: standard (the default) or balanced."""
    bandwidth: Annotated[str | None, Parameter(group="Map")] = None
    """A fixed kernel half-width, such as 5mm or 5,5,2mm."""
    grid: Annotated[int | None, Parameter(group="Map")] = None
    """Cells along the longest edge: 128 by default, 256 in 2D."""
    spacing: Annotated[str | None, Parameter(group="Map")] = None
    """The cells' size, in place of --grid."""
    project: Annotated[str | None, Parameter(group="Map")] = None
    """Map the projection on xy, xz or yz."""
    spec: Annotated[str | None, Parameter(group="Inspection")] = None
    """A TOML file with the specification. A specimen that fails it gives exit status 3."""
    alpha: Annotated[float | None, Parameter(group="Inspection")] = None
    """The chance that an even specimen shows any zone: 0.05 by default."""
    scheduler: Annotated[str | None, Parameter(group="Workers")] = None
    """threads (the default), processes, a Dask scheduler's address, or its scheduler file."""
    workers: Annotated[int | None, Parameter(group="Workers")] = None
    """Threads or processes on this machine: one for each core by default."""
    tile: Annotated[int | None, Parameter(group="Workers")] = None
    """Cells along the side of a tile: 64, or as fits the memory."""


def given(flags: Flags | None) -> dict[str, Any]:
    """The options that are set. Paths are made absolute, as a flow may run in another folder."""
    options = {name: value for name, value in asdict(flags or Flags()).items() if value is not None}
    for name in ("window", "scheduler", "spec"):
        if options.get(name, "auto") not in ("auto", "threads", "processes") and os.path.exists(options[name]):
            options[name] = os.path.abspath(options[name])
    return options


def quiet_faults(logger: str) -> None:
    """Keep a library's account of a fault off the terminal. The command gives its own, once."""
    for handler in {*logging.getLogger().handlers, *logging.getLogger(logger).handlers}:
        if isinstance(handler, logging.StreamHandler):
            handler.addFilter(
                lambda record: record.levelno < logging.WARNING and "type=FAILED" not in record.getMessage()
            )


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
        print(f"Warning: {phrases.printable(warning)}", file=sys.stderr)


def show(result: Result, *, as_json: bool) -> int:
    """Print a result, and return the exit status."""
    warn(result.summary["warnings"])
    path = phrases.printable(result.path or "")
    say(
        json.dumps(result.summary, indent=2)
        if as_json
        else f"{result}\n{'Store':<18}{path}\n{'Picture':<18}{path}/{PICTURE}\n{'Report':<18}{path}/{REPORT}"
    )
    return REJECTED if result.summary["verdict"] == "fail" else 0


def run_app(app: App) -> NoReturn:
    atexit.register(gc.freeze)  # or Python's last collection spends half a second on the libraries' objects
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
    print(f"Error: {phrases.printable(' '.join(message.split()))}", file=sys.stderr)
    sys.exit(status)
