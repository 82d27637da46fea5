"""The flow for one specimen: one Prefect task for each stage. Tiles stay Dask tasks."""

from collections.abc import Callable
from typing import Any, cast

from prefect import flow, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run
from prefect.states import Failed, State

from fibremap import pipeline
from fibremap.errors import PASSING, Lost, Unavailable
from fibremap.job.context import Job
from fibremap.service.prefect_setup import BAD_INPUT
from fibremap.settings import Settings
from fibremap.summary.formatting import not_passed, printable
from fibremap.summary.keys import Summary
from flows import artifacts, events
from ingestion.files.location import Location
from kdecore.errors import InputError

RETRY_DELAYS = [2.0, 10.0]
"""Seconds before each further try of a stage. A try redoes only the tiles that were not finished."""
_UNAVAILABLE = "Unavailable"


def _run_name() -> str:
    return printable(Location.of(flow_run.parameters["source"]).name)


@flow(name="fibremap-specimen", flow_run_name=_run_name)
def specimen(source: str, out: str, options: dict[str, Any] | None = None, overwrite: bool = False) -> Any:
    """Map one specimen. `options` are those of `fibremap.run`."""
    try:
        settings = Settings.of(options or {})
        result = pipeline.execute(source, Location.of(out), settings, overwrite=overwrite, around=_as_task)
    except InputError as error:
        return _refused(error)
    for warning in result.summary["warnings"]:
        get_run_logger().warning("%s", printable(warning))
    artifacts.of_result(result)
    if result.summary["verdict"] == "fail":
        events.emit(events.FAILED, Location.of(source), not_passed(result.summary["reasons"]), Location.of(out))
    return result.summary


def run_specimen(source: Location, out: Location, options: dict[str, Any], overwrite: bool = True) -> Summary:
    """Run the flow, and raise what `fibremap.run` would."""
    state = specimen(source.url, out.url, options, overwrite, return_state=True)
    if state.name in (BAD_INPUT, _UNAVAILABLE):
        raise (InputError if state.name == BAD_INPUT else Unavailable)(state.message)
    return cast(Summary, state.result())


def _refused(error: InputError) -> State[Any]:
    """A refusal is an answer, not a crash: a raised error would be logged with its traceback."""
    return Failed(name=_UNAVAILABLE if isinstance(error, Unavailable) else BAD_INPUT, message=printable(str(error)))


def _as_task(title: str, job: Job, work: Callable[[], pipeline.Value]) -> pipeline.Value:
    # A stage's value goes round Prefect, which would search it and may be set to store it.
    values: list[pipeline.Value] = []
    faults: list[Exception] = []

    def attempt() -> Any:
        before = job.space.tasks.copy()
        try:
            values.append(work())
        except Exception as error:
            faults.append(error)
            if isinstance(error, InputError):
                return _refused(error)
            raise
        own = job.space.tasks - before
        get_run_logger().info("%d tiles run, %d reused", own["run"], own["reused"])

    def passing(*_: Any) -> bool:
        return bool(faults) and isinstance(faults[-1], PASSING) and not isinstance(faults[-1], InputError | Lost)

    retrying = task(
        name=title,
        task_run_name=title,
        cache_policy=NO_CACHE,
        retries=len(RETRY_DELAYS),
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=passing,
    )
    if not retrying(attempt)(return_state=True).is_completed():
        raise faults[-1]
    return values[-1]
