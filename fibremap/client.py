"""The Python client."""

import tempfile
from typing import Unpack

from fibremap import pipeline
from fibremap.errors import warn
from fibremap.execution import progress as shown
from fibremap.execution import runners
from fibremap.execution.workspace import DaskWorkspace
from fibremap.fibres import Fibres
from fibremap.job import capacity
from fibremap.job.input import Input
from fibremap.options import AnyInput, Options, PathOrUrl, ReadingOptions
from fibremap.result import Result
from fibremap.settings import OPTIONS, Settings, listing_options
from ingestion.files.location import Location
from ingestion.options import FOR_READING
from kdecore.errors import InputError


@listing_options(FOR_READING)
def read(source: PathOrUrl, **options: Unpack[ReadingOptions]) -> Fibres:
    """Read a table or a volume into memory, in the order of its rows or labels.

    Parameters
    ----------
    source : path or URL

    Returns
    -------
    Fibres
        With `centres` of shape (N, 3), in x, y, z order and in mm.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> table = pathlib.Path(tempfile.mkdtemp(), "fibres.csv")
    >>> _ = table.write_text("x_um,y_um,z_um\\n" + "".join(f"{k}000,500,{k % 3}00\\n" for k in range(12)))
    >>> read(table).centres[:2].tolist()
    [[0.0, 0.5, 0.0], [1.0, 0.5, 0.1]]
    """
    settings = Settings.of(options)
    if unused := options.keys() - set(FOR_READING):
        raise InputError(f"{unused.pop()} is no option for reading. Give it to estimate or run.")
    fibres = fibres_of(source, settings)
    warn(fibres.warnings)
    return fibres


def fibres_of(source: AnyInput, settings: Settings) -> Fibres:
    opened = Input.open(source, settings.reading)
    with runners.connect(None, None) as runner:
        found = opened.read(DaskWorkspace(capacity.tile_for(opened, settings, runner.room()), runner))
    return Fibres._of(found)


@listing_options(OPTIONS)
def estimate(points: AnyInput, *, progress: bool | None = None, **options: Unpack[Options]) -> Result:
    """Estimate the intensity, and keep the result in memory.

    Parameters
    ----------
    points : (N, 3) or (N, 2) array in mm, data frame, `Fibres`, or path
    progress : bool
        Whether to show progress. By default it shows in a terminal or notebook.

    Returns
    -------
    Result
        With an `intensity` of shape (z, y, x), in fibres per mm³.

    Examples
    --------
    >>> import numpy as np
    >>> from fibremap import Box
    >>> points = np.random.default_rng(0).uniform(0, 10, (5000, 3))
    >>> result = estimate(points, window=Box((0, 0, 0), (10, 10, 10)), grid=16)
    >>> result.intensity.shape, round(float(result.intensity.mean()), 2)
    ((16, 16, 16), 5.0)
    """
    settings = Settings.of(options)
    if settings.scheduler in (None, "threads"):
        result = pipeline.execute(points, None, settings, progress=shown.chosen(progress))
    else:
        with tempfile.TemporaryDirectory(prefix="fibremap-") as folder:  # workers cannot see this process's memory
            out = Location.of(folder) / "result.zarr"
            result = pipeline.execute(points, out, settings, progress=shown.chosen(progress))._in_memory()
    warn(result.summary["warnings"])
    return result


@listing_options(OPTIONS)
def run(
    source: AnyInput,
    out: PathOrUrl,
    *,
    overwrite: bool = False,
    progress: bool | None = None,
    **options: Unpack[Options],
) -> Result:
    """Estimate the intensity, and write a store.

    Parameters
    ----------
    source : path or URL, or anything that `estimate` takes
    out : path or URL
        The store. It appears only once it is whole.
    overwrite : bool
        Whether a finished store at `out` may be replaced.
    progress
        As for `estimate`.

    Returns
    -------
    Result
        With an `intensity` of shape (z, y, x), in fibres per mm³, and the verdict in its `summary`.

    Examples
    --------
    >>> import numpy as np, tempfile
    >>> points = np.random.default_rng(0).uniform(0, 10, (5000, 3))
    >>> result = run(points, f"{tempfile.mkdtemp()}/cube.zarr", grid=16, spec={"nominal_intensity": 5})
    >>> result.summary["verdict"]
    'pass'
    """
    settings = Settings.of(options)
    result = pipeline.execute(source, Location.of(out), settings, overwrite=overwrite, progress=shown.chosen(progress))
    warn(result.summary["warnings"])
    return result


def open(store: PathOrUrl) -> Result:
    """Open a finished store. Its volumes, (z, y, x) with coordinates in mm, are read when they are used.

    Examples
    --------
    >>> open("core.zarr").intensity.sel(z=40, method="nearest").plot()  # doctest: +SKIP
    """
    return Result.at_place(Location.of(store))
