"""Seal the store, write its picture and report, and put it in place."""

from datetime import UTC, datetime
from typing import Any

from fibremap.job.context import Job
from fibremap.measurements.uncertainty.budget import Budget
from fibremap.report import painter
from fibremap.specimen.specimen import Specimen
from fibremap.stages import close_ups
from fibremap.stages.window import overlays
from fibremap.store.files import write_whole
from fibremap.store.layout import PICTURE, REPORT, Record
from fibremap.store.stored_result import StoredResult
from fibremap.summary.keys import Layers, Summary


def publish(
    job: Job,
    specimen: Specimen,
    summary: Summary,
    budget: Budget,
    history: list[dict[str, Any]],
    thickness: Layers | None,
) -> None:
    overlays.write(job, specimen)
    close_ups.write(job, specimen, summary)
    record: Record = {
        **job.identity,
        "input": specimen.source.record() | job.identity["input"],
        "history": history,
        "created": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "tasks": {name: job.space.tasks[name] for name in ("run", "reused")},
        "summary": summary,
        "uncertainty": budget.record(),
    }
    if thickness:
        record["thickness"] = thickness
    if job.destination:
        job.destination.sweep()
    job.draft.seal(record, specimen.grid.pyramid())
    if job.destination:
        picture = painter.begin(result := StoredResult.at(job.destination.result))
        from fibremap.report import page

        write_whole(job.destination.result / REPORT, page.html(result, job.destination.out))
        write_whole(job.destination.result / PICTURE, picture())
        job.destination.publish()
