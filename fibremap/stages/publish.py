"""Seal the store, write its picture and report, and put it in place."""

from datetime import UTC, datetime

from fibremap.job.context import Job
from fibremap.stages.evaluate import Mapped
from fibremap.stages.read import ReadFibres
from fibremap.stages.window import overlays
from fibremap.stages.window.find import Located
from fibremap.store.files import write_whole
from fibremap.store.layout import PICTURE, REPORT, Record
from fibremap.store.stored_result import StoredResult
from fibremap.summary import keys


def publish(job: Job, read: ReadFibres, located: Located, mapped: Mapped, summary: keys.Summary) -> None:
    overlays.write(job, read, located)
    record: Record = {
        **job.identity,
        "input": read.recognised,
        "history": mapped.history,
        "created": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "tasks": {"run": job.space.tasks_run, "reused": job.space.tasks_reused},
        "summary": summary,
    }
    if job.destination:
        job.destination.sweep()
    job.draft.seal(record, located.grid.pyramid())
    if job.destination:
        from fibremap.report import page, picture

        result = StoredResult.at(job.destination.result)
        write_whole(job.destination.result / PICTURE, picture.png(result))
        write_whole(job.destination.result / REPORT, page.html(result))
        job.destination.publish()
