"""The flow for one specimen: one Prefect task for each stage. Tiles stay Dask tasks."""

from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from fibremap import pipeline
from fibremap.job import Job
from fibremap.settings import Settings
from ingestion.location import Location


@flow(name="fibremap-specimen")
def specimen(source: str, out: str, options: dict[str, Any] | None = None, overwrite: bool = False) -> dict[str, Any]:
    """Map one specimen. `options` are those of `fibremap.run`."""
    result = pipeline.execute(source, Location.of(out), Settings.of(options or {}), overwrite=overwrite, call=_as_task)
    return result.summary


def _as_task(title: str, stage: pipeline.Stage, job: Job) -> None:
    task(lambda: stage(job), name=title, cache_policy=NO_CACHE)()
