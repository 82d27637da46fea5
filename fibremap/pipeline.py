"""The whole job. The client, the command line and the flows all come through here."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from fibremap import version
from fibremap.execution import runners
from fibremap.execution.progress import Progress
from fibremap.execution.scratch import Scratch
from fibremap.execution.workspace import DaskWorkspace
from fibremap.job import capacity
from fibremap.job.context import Job
from fibremap.job.source import Source
from fibremap.result import Result
from fibremap.settings import Settings, job_id
from fibremap.stages.bandwidths import bin_fibres, choose_global, choose_local
from fibremap.stages.evaluate import evaluate
from fibremap.stages.inspect import inspect
from fibremap.stages.orient import orient
from fibremap.stages.project import project
from fibremap.stages.publish import publish
from fibremap.stages.read import ingest
from fibremap.stages.weigh import weigh
from fibremap.stages.window import masks
from fibremap.stages.window.find import find_window
from fibremap.store import destination
from fibremap.store.layout import Draft
from fibremap.window_option import Mask
from ingestion import formats
from ingestion.files.location import Location
from ingestion.images.volume import Volume

Stage = Callable[[Job], None]

STAGES: dict[str, Stage] = {
    "Read the fibres": ingest,
    "Find the window": find_window,
    "Weigh the fibres": weigh,
    "Bin": bin_fibres,
    "Choose global bandwidths": choose_global,
    "Choose local bandwidths": choose_local,
    "Evaluate": evaluate,
    "Measure orientation": orient,
    "Inspect": inspect,
    "Map the projections": project,
    "Publish": publish,
}


def _directly(title: str, stage: Stage, job: Job) -> None:
    stage(job)


def execute(
    given: Any,
    out: Location | None,
    settings: Settings,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    call: Callable[[str, Stage, Job], None] = _directly,
) -> Result:
    """Run every stage, through `call`. With no `out`, the result stays in memory."""
    progress = progress or Progress()
    with _job(given, out, settings, overwrite, progress) as job:
        for title, stage in STAGES.items():
            with progress.stage(title):
                call(title, stage, job)
        return Result.at_place(out) if out else Result(job.draft.root)


@contextmanager
def first_stages(given: Any, settings: Settings, *, until: str) -> Iterator[Job]:
    """The job after some of its stages, in a temporary folder."""
    with (
        tempfile.TemporaryDirectory(prefix="fibremap-") as folder,
        _job(given, Location.of(folder) / "look", settings, False, Progress()) as job,
    ):
        for stage in list(STAGES.values())[: list(STAGES).index(until) + 1]:
            stage(job)
        yield job


def _identity(source: Source, settings: Settings) -> dict[str, Any]:
    """The input's checksum and the settings, and an `id` that changes with either."""
    checksum = source.checksum()
    content = settings.content(lambda url: formats.checksum(Location(url)) if url else masks.checksum(settings.window))
    place = {"path": source.place.url} if source.place else {}
    about = {"name": source.name, **place, "sha256": checksum}
    return {"id": job_id(checksum, content), "input": about, "settings": settings.record()}


@contextmanager
def _job(given: Any, out: Location | None, settings: Settings, overwrite: bool, progress: Progress) -> Iterator[Job]:
    if out:
        destination.check_free(out, overwrite=overwrite)
    source = Source.open(given, settings.reading)
    mask = masks.opened(settings.window) if isinstance(settings.window, Mask) else None
    # A result in memory is never resumed or compared, so its input needs no checksum.
    record = _identity(source, settings) if out else {"input": {"name": source.name}}
    with ExitStack() as stack:
        runner = stack.enter_context(runners.connect(settings.scheduler, settings.workers))
        # Work of other code or another tile size is laid out differently, and is never taken up.
        work_id, target = f"{record['id']}-{version.build()}-".replace("+", "-") if out else "", None
        begun = [int(tile) for tile in destination.begun(out, work_id) if tile.isdecimal()] if out else []
        tile = capacity.tile_for(source, settings, runner.room(), begun)
        if out:
            target = stack.enter_context(destination.claim(out, f"{work_id}{tile}", overwrite=overwrite))
            stack.callback(runner.stop)  # no tile may write once the job has let go of its store
        runner.admit(
            target.token if target else None, [v.place for v in (source.content, mask) if isinstance(v, Volume)]
        )
        space = DaskWorkspace(tile, runner, Scratch(target.scratch) if target else None, progress)
        yield Job(
            source.for_workers(runner), settings, space, Draft.at(target.result if target else None), target, record
        )
