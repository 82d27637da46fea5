"""The commands for replicates, cycles and simulation."""

import warnings
from dataclasses import asdict
from json import dumps
from pathlib import Path
from typing import Any, Literal

import numpy as np

from fibremap import simulate as processes
from fibremap.analyses import layers, replicates
from fibremap.cli import terminal
from fibremap.cli.flags import Flags, given
from fibremap.errors import FibremapWarning
from fibremap.settings import Settings
from fibremap.store.files import write_file
from fibremap.summary.formatting import aligned, number, printable
from ingestion.files.location import Location
from kdecore.errors import InputError
from kdecore.windows import Window


def _numbers(text: str, name: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{name} is {text!r}. Give numbers with commas between them.") from None


def average(*inputs: str, out: str, overwrite: bool = False, json: bool = False, flags: Flags | None = None) -> int:
    """Map the mean intensity of replicated specimens that share their coordinates.

    Parameters
    ----------
    out
        The store to write.
    """
    warnings.simplefilter("ignore", FibremapWarning)
    return terminal.show(replicates.average(inputs, out, overwrite=overwrite, **given(flags)), as_json=json)


def infill(
    *inputs: str, at: str, gamma: float = 6, pilot: str | None = None, json: bool = False, flags: Flags | None = None
) -> None:
    """Give the best fixed and adaptive bandwidth and estimate at one point, from replicated specimens.

    Parameters
    ----------
    at
        The point, as x,y,z.
    gamma
        Of the spherical Beta kernel; above 5.
    pilot
        The radius of the pilot's kernel. By default from the cvl bandwidth.
    """
    warnings.simplefilter("ignore", FibremapWarning)
    found = replicates.infill(inputs, _numbers(at, "at"), gamma=gamma, pilot=pilot, **given(flags))
    terminal.warn(list(found.warnings))
    values = asdict(found)
    rows = [
        (kind.title(), f"{number(values[kind])} with bandwidth {number(values[f'{kind}_bandwidth'])}")
        for kind in ("pilot", "fixed", "adaptive")
    ]
    terminal.say(dumps(values, indent=2) if json else aligned([("Replicates", str(found.replicates)), *rows]))


def cyclic(
    input: str,
    /,
    *,
    axis: str = "z",
    period: str | None = None,
    estimator: str = "fitted",
    trend_power: float = 1,
    plot: Path | None = None,
    json: bool = False,
    flags: Flags | None = None,
) -> None:
    """Find layers along one axis: a cycle with a trend.

    Parameters
    ----------
    input
        A specimen; or a text file with one event on each line, for which --window is START,STOP.
    period
        By default it is estimated.
    estimator
        fitted, pure, weighted or corrected.
    trend_power
        The trend goes as the distance to this power.
    plot
        The picture to write or replace. By default NAME.cyclic.png in this folder.
    """
    from matplotlib.figure import Figure

    options, place = given(flags), Location.of(input)
    source: Any = _single_column(place)
    if source is not None and "window" in options:
        options["window"] = _numbers(options["window"], "window")
    if source is not None:
        options.setdefault("unit", "file unit")
    found = layers.fit(input if source is None else source, axis, period, estimator, trend_power, options)
    plot = plot or Path(f"{place.stem}.cyclic.png")
    if plot.suffix.lower() != ".png":
        raise InputError(f"The picture is a PNG. End the name {plot.name} in .png.")
    write_file(plot, lambda file: found.plot(Figure).savefig(file, format="png", dpi=110), overwrite=True)
    terminal.warn(list(found.warnings))
    terminal.say(dumps(found.summary, indent=2) if json else f"{found}\n{aligned([('Picture', str(plot))])}")


def _single_column(place: Location) -> Any:
    """The numbers of a text file with one on each line, below an optional name; None for any other input."""
    from ingestion.files import text

    try:
        with text.opened(place) as file:
            first = file.readline(200).strip()
            skip = not first.lstrip("+-").replace(".", "", 1)[:1].isdecimal()
            return np.array(
                [
                    *([] if skip else [float(first)]),
                    *(float(line) for line in iter(lambda: file.readline(200), "") if line.strip()),
                ]
            )
    except (ValueError, OSError):
        return None


def simulate(
    process: Literal["poisson", "matern-cluster", "matern-hard-core", "log-gaussian-cox"],
    out: Path,
    /,
    *,
    window: str,
    intensity: float,
    gradient: str | None = None,
    radius: float | None = None,
    size: float | None = None,
    sigma: float | None = None,
    scale: float | None = None,
    seed: int | None = None,
    overwrite: bool = False,
) -> None:
    """Write a simulated pattern as CSV.

    Parameters
    ----------
    window
        box:X0,Y0,Z0,X1,Y1,Z1 or cylinder:X0,Y0,Z0,X1,Y1,Z1,RADIUS, in mm.
    intensity
        Points per mm3 in the middle of the window.
    gradient
        The change of the intensity's logarithm for each mm along x,y,z.
    radius
        Of a cluster, or of the hard core.
    size
        The mean number of points in a cluster.
    sigma
        The standard deviation of the Gaussian field.
    scale
        The distance over which that field is correlated.
    """
    shape = Settings.of({"window": window}).window
    slope = np.array(_numbers(gradient, "gradient") if gradient else [])
    if not isinstance(shape, Window) or len(slope) not in (0, shape.ndim) or (seed or 0) < 0:
        raise InputError(
            "Give window as box:... or cylinder:..., gradient with a number for each axis, and a seed from 0."
        )
    own: dict[str, Any] = {
        "poisson": {},
        "matern-cluster": {"radius": radius, "size": size},
        "matern-hard-core": {"radius": radius},
        "log-gaussian-cox": {"sigma": sigma, "scale": scale},
    }[process]
    if gradient and process != "log-gaussian-cox":
        own["most"] = intensity * np.exp(abs(slope) @ shape.size / 2)
    level = (lambda p: intensity * np.exp((p - np.mean(shape.bounds, axis=0)) @ slope)) if gradient else intensity
    points = getattr(processes, process.replace("-", "_"))(level, shape, seed=seed, **own)
    header = ",".join(f"{axis} [mm]" for axis in "xyz"[: shape.ndim])
    write_file(
        out, lambda file: np.savetxt(file, points, "%.10g", ",", header=header, comments=""), overwrite=overwrite
    )
    terminal.say(printable(f"{len(points):,} points in {out}"))
