"""What every stage of a job has at hand."""

from dataclasses import dataclass

from fibremap.execution.workspace import DaskWorkspace
from fibremap.job.input import Input
from fibremap.settings import Settings
from fibremap.store.destination import Destination
from fibremap.store.draft import Draft
from fibremap.store.layout import Identity
from fibremap.store.stored_result import StoredResult


@dataclass(frozen=True)
class Job:
    """All of it is known before the first stage. What a stage finds, it returns."""

    input: Input
    settings: Settings
    identity: Identity
    space: DaskWorkspace
    """Runs tiles, and holds working arrays."""
    draft: Draft
    """Takes the arrays of the result."""
    destination: Destination | None
    """None for a result in memory."""

    def finished(self) -> StoredResult:
        """Once it is published."""
        return StoredResult.at(self.destination.out) if self.destination else StoredResult(self.draft.root)
