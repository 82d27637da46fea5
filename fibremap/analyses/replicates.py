"""Several specimens of one kind, in the same coordinates."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from fibremap import client, errors, pipeline
from fibremap.analyses.centres import Centres
from fibremap.fibres import Fibres
from fibremap.options import AnyInput, Length, Options, PathOrUrl, PointOptions
from fibremap.result import Result
from fibremap.settings import Settings
from fibremap.specimen.frame import SPECIMEN
from ingestion import units
from ingestion.options import FOR_READING
from ingestion.source import TableSource
from kdecore.analyses import infill as theory
from kdecore.analyses.infill import Infill
from kdecore.errors import InputError
from kdecore.windows.base import point


def pooled(specimens: Sequence[AnyInput], options: Mapping[str, Any]) -> tuple[Fibres, dict[str, Any]]:
    """All their fibres, and the options that are left once they are read."""
    if isinstance(specimens, str | os.PathLike) or not len(specimens):
        raise InputError("Give a list of specimens: paths, arrays or fibres.")
    reading = {name: value for name, value in options.items() if name in FOR_READING}
    parts = [client.fibres_of(specimen, Settings.of(reading)) for specimen in specimens]
    if len({(part.unit, part.centres.shape[1]) for part in parts}) > 1:
        raise InputError("The specimens differ in their unit or in being 2D or 3D. Give unit or voxel_size for all.")
    if options.get("frame") == SPECIMEN and isinstance(Settings.of(options).window, str):
        parts = [_in_own_frame(part, options.get("window"), options.get("measure")) for part in parts]
    if len({part._source.sheet for part in parts}) > 1:
        raise InputError("The specimens were read with different data sheets. Average only specimens of one kind.")
    shared = [name for name in parts[0]._others if all(name in part._others for part in parts)]
    others = {name: np.concatenate([part._others[name] for part in parts]) for name in shared}
    source = replace(
        parts[0]._source,
        name=f"{len(parts)} replicates",
        format="replicates",
        voxels=None,
        resolution=max(part._source.resolution for part in parts),
        cell=0,
        slices=(),
        pooled=tuple(part._source.name for part in parts),
    )
    if isinstance(source, TableSource):
        source = replace(source, tool=None, columns={})
    warnings = tuple(dict.fromkeys(warning for part in parts for warning in part.warnings))
    fibres = Fibres(np.vstack([part.centres for part in parts]), parts[0].unit, warnings, source, others)
    return fibres, {name: value for name, value in options.items() if name not in reading}


def _in_own_frame(fibres: Fibres, window: str | None, measure: str | None) -> Fibres:
    """Each specimen may have lain in the scanner in another way."""
    with pipeline.as_far_as_the_window(
        fibres, Settings.of({"frame": SPECIMEN, "window": window, "measure": measure})
    ) as specimen:
        others = specimen.frame.rows({"centres": fibres.centres, **fibres._others})
    return replace(fibres, centres=others.pop("centres"), _others=others)


def average(
    specimens: Sequence[AnyInput],
    out: PathOrUrl | None = None,
    *,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> Result:
    """The mean intensity of replicated specimens, with bandwidths chosen from all their fibres together.

    Each specimen is a path, `Fibres` or an (N, 3) array in mm. The map is that of one, in fibres per mm³. With no `out`
    the result stays in memory. The options are those of `run`.

    Examples
    --------
    >>> cubes = [np.random.default_rng(seed).uniform(0, 10, (1000, 3)) for seed in range(3)]
    >>> average(cubes, window="box:0,0,0,10,10,10", grid=8).summary["mean_intensity"]
    1.0
    """
    fibres, rest = pooled(specimens, options)
    rest["replicates"] = len(specimens)
    return client.estimate(fibres, **rest) if out is None else client.run(fibres, out, overwrite=overwrite, **rest)


def infill(
    specimens: Sequence[AnyInput],
    at: ArrayLike,
    *,
    gamma: float = 6,
    pilot: Length | None = None,
    **options: Unpack[PointOptions],
) -> Infill:
    """The asymptotically best fixed and adaptive bandwidth at one point, and the estimates that they give.

    Parameters
    ----------
    specimens : list of paths, (N, 3) arrays in mm, or fibres
    at : x, y, z in mm
    gamma : float
        Of the spherical Beta kernel; above 5.
    pilot : length
        The radius of the pilot's kernel. By default from the `cvl` bandwidth.
    **options
        window, project, and the options for reading.

    Returns
    -------
    Infill
        Bandwidths in mm, and intensities in fibres per mm³, or per mm² in 2D.

    Examples
    --------
    >>> peaks = [np.random.default_rng(seed).normal(0, 1, (2000, 2)) for seed in range(5)]
    >>> round(infill(peaks, (0, 0), window="box:-9,-9,9,9", pilot=1.5).adaptive, -2)  # 2000 / (2 pi)
    300.0
    """
    fibres, rest = pooled(specimens, options)
    centres = Centres.of(fibres, Settings.of(rest))
    radius = (
        None if pilot is None else float(units.per_axis(units.lengths(pilot, "pilot", centres.unit), 1, "pilot")[0])
    )
    place = np.array(point(at, "at", (centres.window.ndim,)))
    found = theory.at_point(centres.points, len(specimens), centres.window, place, gamma, radius)
    found = replace(found, warnings=(*centres.warnings, *found.warnings))
    errors.warn(found.warnings)
    return found
