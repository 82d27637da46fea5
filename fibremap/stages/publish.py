"""Seal the store, write its picture and report, and put it in place."""

from datetime import UTC, datetime

from fibremap.job.context import Job
from fibremap.result import Result
from fibremap.store.files import write_whole
from fibremap.store.layout import PICTURE, REPORT


def publish(job: Job) -> None:
    job.record |= {
        "created": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "tasks": {"run": job.space.tasks_run, "reused": job.space.tasks_reused},
        "summary": job.summary | {"warnings": job.warnings},
    }
    if job.destination:
        job.destination.sweep()
    job.draft.seal(job.record, job.grid.pyramid())
    if job.destination:
        from fibremap.report import page, picture

        result = Result.at_place(job.destination.result)
        write_whole(job.destination.result / PICTURE, picture.png(result))
        write_whole(job.destination.result / REPORT, page.html(result))
        job.destination.publish()
