"""All that is known of the specimens in a results folder, for its table, its page and its events."""

from dataclasses import dataclass

from fibremap.batch import series
from fibremap.batch.ledger import DONE, Entry, Ledger
from fibremap.measurements import catalogue
from fibremap.measurements.measurement import Measurement, comparable
from fibremap.quality import drift
from fibremap.summary.formatting import not_passed


@dataclass(frozen=True)
class Listed:
    entry: Entry
    series: str
    place: int
    """In its series."""
    is_current: bool
    measurements: dict[str, Measurement]
    points: dict[str, drift.Point]
    """On the control charts, unless it is superseded or not done."""

    @property
    def drift(self) -> str:
        return drift.words(self.points)

    @property
    def drift_as_released(self) -> str:
        """For results.csv and events, which programs read."""
        return self.drift.replace("fibre content", "mean intensity").replace(
            "number-average length", "mean fibre length"
        )

    @property
    def message(self) -> str:
        """Why it has no result, or did not pass."""
        return self.entry.message or not_passed(self.entry.summary.get("reasons", []))


def of(ledger: Ledger) -> list[Listed]:
    """In the ledger's order."""
    entries, current, found = ledger.entries(), ledger.current(), {}
    for name, own in series.of(entries).items():
        valid = series.done_and_current(own, current)
        measured = {entry.id: catalogue.measurements(entry.summary) if entry.status == DONE else {} for entry in own}
        charts = drift.charted([comparable(measured[entry.id]) for entry in valid])
        points = dict(zip((entry.id for entry in valid), charts, strict=True))
        for place, entry in enumerate(own):
            found[entry.id] = Listed(
                entry, name, place, entry.id in current, measured[entry.id], points.get(entry.id, {})
            )
    return [found[entry.id] for entry in entries]
