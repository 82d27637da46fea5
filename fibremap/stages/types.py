"""Set the fibres of one type apart, as a specimen of their own in the same outline. All later stages then serve it."""

from dataclasses import replace
from functools import partial

import numpy as np

from fibremap.job.context import Job
from fibremap.specimen.fibre_set import FibreSet
from fibremap.specimen.specimen import Specimen
from fibremap.stages import read
from fibremap.stages.window.find import specimen_in
from fibremap.store.layout import TYPES
from fibremap.summary.formatting import between, plural
from ingestion.fibres import chunked, fibre_sizes
from ingestion.fibres.chunked import OTHER_TYPE, TYPE, ChunkedRows, Rows
from ingestion.source import DataSheet
from kdecore import checks
from kdecore.errors import InputError


def job_for(job: Job, whole: Specimen, number: int) -> Job:
    """It writes to the type's own group, and has the type's own density and criteria."""
    own, spec = whole.source.sheet.types[number], job.settings.spec
    settings = replace(
        job.settings, density=own.density or job.settings.density, spec=spec and spec.types.get(own.name)
    )
    return replace(
        job, settings=settings, space=job.space.branch(f"type {number}"), draft=job.draft.below(f"{TYPES}/{number}")
    )


def set_apart(job: Job, whole: Specimen, number: int) -> Specimen:
    own = whole.source.sheet.types[number]
    table = read.changed(job, whole.fibres, partial(_of_type, number), "set apart")
    _check_count(whole, own.name, table)
    source = replace(whole.source, name=f"{whole.source.name}, {own.name}", sheet=DataSheet(own.diameter, own.length))
    fibre_set = FibreSet(
        source,
        whole.frame,
        *read.stored(job, table, whole.frame.unit),
        centre_lines=None,
        of_voxels=False,
        warnings=(),
        chosen_by_centre=whole.chosen_by_centre,
        fibre_type=own.name,
        uncertain_type=_uncertain(whole.sample, number),
    )
    return specimen_in(job, fibre_set, replace(whole.outline, warnings=[]), whole.window)


def _of_type(number: int, rows: Rows, _: int) -> Rows:
    return chunked.chosen(rows, rows[TYPE] == number)


def _check_count(whole: Specimen, name: str, table: ChunkedRows) -> None:
    if len(table) >= checks.FEWEST:
        return
    diameters, seen = fibre_sizes.diameters(whole.sample), ""
    if len(known := diameters[diameters > 0]):
        seen = f" 90 % of the fibres look {between(np.quantile(known, [0.05, 0.95]))} {whole.frame.unit} thick."
    matches = f"only {plural(len(table), 'fibre')}, and a map needs {checks.FEWEST}" if len(table) else "no fibre"
    raise InputError(
        f"The type {name!r} of fibre_types matches {matches}.{seen} Check its data sheet and the units, or "
        "leave it out."
    )


def _uncertain(sample: Rows, number: int) -> tuple[float, float]:
    lengths, is_own = np.nan_to_num(sample.get("length", np.ones(len(sample[TYPE])))), sample[TYPE] == number
    lost, gained = (
        lengths[some].sum() for some in (is_own & np.isfinite(sample[OTHER_TYPE]), sample[OTHER_TYPE] == number)
    )
    own = lengths[is_own].sum() or np.inf
    return float(lost / own), float(gained / own)
