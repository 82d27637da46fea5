"""One specimen on its way through the stages."""

from dataclasses import dataclass, field
from typing import Any

from fibremap.execution.workspace import DaskWorkspace
from fibremap.job.source import Source
from fibremap.settings import Settings
from fibremap.store.destination import Destination
from fibremap.store.grid import Grid
from fibremap.store.layout import Draft
from ingestion.fibres.shelved import Rows, Shelved
from ingestion.fibres.sorting import SortedFibres
from ingestion.fibres.stored_points import StoredPoints
from kdecore.arrays import Readable
from kdecore.bandwidths.base import Bandwidths
from kdecore.patterns.pattern import Pattern
from kdecore.patterns.rounding import Rounding
from kdecore.windows import Window


@dataclass
class Job:
    """Each stage reads what those before it left here. Large arrays are only referred to."""

    source: Source
    settings: Settings
    space: DaskWorkspace
    draft: Draft
    destination: Destination | None
    record: dict[str, Any]
    """The store's metadata so far."""
    summary: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    # ingest
    fibres: SortedFibres = field(init=False)
    sample: Rows = field(init=False)
    courses: Shelved | None = None
    """Pieces of the fibres with their length or volume, where that is not spread along straight lines."""
    estimated: int | None = None
    """If `fibres` are only cells of a mask: about how many fibres it holds."""
    unit: str = field(init=False)
    axes: str = field(init=False)
    """The axes of the map: "xyz", or two of them."""

    # window
    specimen: Window = field(init=False)
    """The window before any projection."""
    window: Window = field(init=False)
    grid: Grid = field(init=False)
    status: Readable = field(init=False)
    rounding: Rounding | None = None

    # weigh
    points: StoredPoints = field(init=False)

    # bin
    pattern: Pattern = field(init=False)
    distinct: Pattern = field(init=False)
    """The pattern with each repeated point once. Bandwidths are chosen from it."""

    # bandwidths
    bandwidths: Bandwidths = field(init=False)

    def warn(self, *messages: str) -> None:
        """A stage may be tried again, and must not warn twice."""
        self.warnings += [message for message in messages if message not in self.warnings]

    @property
    def columns(self) -> list[int]:
        """Which of the fibres' coordinates the map uses."""
        return ["xyz".index(axis) for axis in self.axes]
