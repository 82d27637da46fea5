"""Seal the store, write its picture and report, and put it in place."""

from datetime import UTC, datetime

from fibremap.job.context import Job
from fibremap.measurements.part import Part
from fibremap.stages.evaluate import Mapped
from fibremap.stages.window import overlays
from fibremap.store.files import write_whole
from fibremap.store.layout import PICTURE, REPORT, Record
from fibremap.store.stored_result import StoredResult
from fibremap.summary import keys


def publish(job: Job, whole: Part, mapped: Mapped, summary: keys.Summary) -> None:
    specimen = whole.specimen
    overlays.write(job, specimen)
    record: Record = {
        **job.identity,
        "input": specimen.source.record() | job.identity["input"],
        "history": mapped.history,
        "created": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "tasks": {"run": job.space.tasks_run, "reused": job.space.tasks_reused},
        "summary": summary,
        "uncertainty": whole.budget.record(),
    }
    if job.destination:
        job.destination.sweep()
    job.draft.seal(record, specimen.grid.pyramid())
    if job.destination:
        from fibremap.report import page, picture

        result = StoredResult.at(job.destination.result)
        write_whole(job.destination.result / PICTURE, picture.png(result))
        write_whole(job.destination.result / REPORT, page.html(result))
        job.destination.publish()
