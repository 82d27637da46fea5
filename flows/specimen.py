"""The flow for one specimen: one Prefect task for each stage. Tiles stay Dask tasks."""

from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.states import Failed

from fibremap import pipeline
from fibremap.job import Job
from fibremap.settings import Settings
from ingestion.location import Location
from kdecore.errors import InputError

BAD_INPUT = "BadInput"
"""The name of the failed state of a run whose input cannot be used."""


@flow(name="fibremap-specimen")
def specimen(source: str, out: str, options: dict[str, Any] | None = None, overwrite: bool = False) -> Any:
    """Map one specimen. `options` are those of `fibremap.run`."""
    try:
        settings = Settings.of(options or {})
        return pipeline.execute(source, Location.of(out), settings, overwrite=overwrite, call=_as_task).summary
    except InputError as error:
        return Failed(name=BAD_INPUT, message=str(error))


def _as_task(title: str, stage: pipeline.Stage, job: Job) -> None:
    refusals: list[InputError] = []

    def attempt() -> Any:
        # Bad input is an answer, not a crash: a raised error would be logged with its traceback.
        try:
            return stage(job)
        except InputError as error:
            refusals.append(error)
            return Failed(name=BAD_INPUT, message=str(error))

    state = task(name=title, cache_policy=NO_CACHE)(attempt)(return_state=True)
    if refusals:
        raise refusals[-1]
    state.result()
