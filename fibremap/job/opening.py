"""Open a job's input, workers and store, and refuse at once what cannot work."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager

from fibremap import version, window_option
from fibremap.execution import recent, runners
from fibremap.execution.progress import Progress
from fibremap.execution.scratch import Scratch
from fibremap.execution.workspace import DaskWorkspace
from fibremap.job import capacity
from fibremap.job.context import Job
from fibremap.job.input import Input
from fibremap.settings import Settings, job_id
from fibremap.store import destination
from fibremap.store.draft import Draft
from fibremap.store.layout import Identity
from ingestion import formats
from ingestion.files.location import Location
from ingestion.images.volume import Volume


@contextmanager
def in_memory(given: object, settings: Settings, progress: Progress) -> Iterator[Job]:
    source, volumes = _inputs(given, settings)
    recorded = {name: value for name, value in settings.record().items() if name not in ("window", "exclude")}
    identity: Identity = {"input": {"name": source.name}, "settings": recorded, "details": _details(source, settings)}
    with runners.connect(settings.scheduler, settings.workers) as runner:
        space = DaskWorkspace(capacity.tile_for(source, settings, runner.room()), runner, None, progress)
        runner.admit(None, volumes)
        yield Job(source.for_workers(runner), settings, identity, space, Draft.at(None), None)


@contextmanager
def for_store(
    given: object, out: Location, settings: Settings, progress: Progress, *, overwrite: bool
) -> Iterator[Job]:
    destination.check_free(out, overwrite=overwrite)
    source, volumes = _inputs(given, settings)
    identity = _identity(source, settings)
    # Work of other code or another tile size is laid out differently, and is never taken up.
    work_id = f"{job_id(identity['id'], version.build())[:10]}-"
    with runners.connect(settings.scheduler, settings.workers) as runner:
        begun = [int(tile) for tile in destination.begun(out, work_id) if tile.isdecimal()]
        tile = capacity.tile_for(source, settings, runner.room(), begun)
        with destination.claim(out, f"{work_id}{tile}", overwrite=overwrite) as target:
            scratch = Scratch(target.scratch, recent.Recent(recent.ROOM if isinstance(runner, runners.Threads) else 0))
            space = DaskWorkspace(tile, runner, scratch, progress)
            try:
                runner.admit(target.token, volumes)
                yield Job(source.for_workers(runner), settings, identity, space, Draft.at(target.result), target)
            except OSError as error:
                elsewhere = error.filename and Location(str(error.filename)).below(target.work) is None
                if error.errno not in (errno.ENOSPC, errno.EDQUOT) or elsewhere:
                    raise
                runner.stop()
                raise capacity.disk_is_full(target, space.sizes.values()) from None
            finally:
                runner.stop()  # no tile may write once the job has let go of its store


def _inputs(given: object, settings: Settings) -> tuple[Input, list[Location]]:
    """The source, and the files that every worker must see."""
    source = Input.open(given, settings.reading)
    masks = (window_option.opened(mask, name) for name, mask in settings.masks)
    volumes = [content for content in (source.content, *masks) if isinstance(content, Volume)]
    return source, [volume.place for volume in volumes if volume.format != window_option.IN_MEMORY]


def _identity(source: Input, settings: Settings) -> Identity:
    """The input's checksum and the settings, and an `id` that changes with either."""

    def of_option(url: str | None) -> str:
        if url:
            return formats.checksum(Location(url))
        arrays = (mask for _, mask in settings.masks if not isinstance(mask.source, str | os.PathLike))
        return "".join(map(window_option.checksum, arrays))

    details, checksum = _details(source, settings), source.checksum()
    about = {"name": source.name}
    if source.place:
        about["path"] = source.place.url
    about["sha256"] = checksum
    id = job_id(checksum, settings.content(of_option))
    return {"id": id, "input": about, "settings": settings.record(), "details": details}


def _details(source: Input, settings: Settings) -> dict[str, str]:
    return settings.details_of(source.place.url if source.place else source.name)
