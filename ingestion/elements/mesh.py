"""A mesh as its file has it."""

import re
from dataclasses import dataclass

from kdecore.arrays import Array


@dataclass(frozen=True)
class Elements:
    """A run of elements of one kind."""

    kind: str
    """As meshio names it, such as tetra10. The corners come first among the nodes."""
    nodes: Array
    """(element, node): rows of the mesh's points."""
    numbers: Array
    instance: str = ""
    """In an assembly, each instance numbers its elements anew."""

    @property
    def shape(self) -> str:
        return re.sub(r"\d+$", "", self.kind)


@dataclass(frozen=True)
class ElementMesh:
    points: Array
    """(n, 3), in the file's unit."""
    runs: list[Elements]
    warnings: tuple[str, ...] = ()
