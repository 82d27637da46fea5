"""What every stage of a job has at hand."""

from dataclasses import dataclass, replace

from fibremap.execution.workspace import DaskWorkspace
from fibremap.job.input import Input
from fibremap.settings import Settings
from fibremap.store.destination import Destination
from fibremap.store.draft import Draft, WorkingDraft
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

    def provisional(self, name: str) -> "Job":
        """For work whose arrays do not go into the result."""
        space = self.space.branch(name)
        return replace(self, space=space, draft=WorkingDraft(space))

    def finished(self) -> StoredResult:
        """Once it is published."""
        return StoredResult.at(self.destination.out) if self.destination else StoredResult(self.draft.root)
