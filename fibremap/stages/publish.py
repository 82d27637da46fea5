"""Seal the store, draw its picture, and put it in place."""

from datetime import UTC, datetime

from fibremap.job import Job
from fibremap.result import Result
from fibremap.store.files import write_whole
from fibremap.store.layout import PICTURE


def publish(job: Job) -> None:
    job.record |= {
        "created": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "tasks": {"run": job.space.tasks_run, "reused": job.space.tasks_reused},
        "summary": job.summary | {"zones": None, "verdict": None, "warnings": job.warnings},
    }
    if job.destination:
        job.destination.sweep()
    job.draft.seal(job.record, job.grid.pyramid())
    if job.destination:
        from fibremap import picture

        write_whole(job.destination.result / PICTURE, picture.png(Result.at_place(job.destination.result)))
        job.destination.publish()
