"""A mesh as its file has it."""

import re
from dataclasses import dataclass

import numpy as np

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
    type_name: str = ""
    """As an Abaqus or CalculiX deck names it, such as S4R."""

    @property
    def shape(self) -> str:
        return re.sub(r"\d+$", "", self.kind)


@dataclass(frozen=True)
class ElementMesh:
    points: Array
    """(n, 3), in the file's unit."""
    runs: list[Elements]
    warnings: tuple[str, ...] = ()


def left_out(types: set[str]) -> tuple[str, ...]:
    """The warning about the types of element that a reader has passed over, if there are any."""
    return (f"Elements of type {', '.join(sorted(types))} are left out.",) if types else ()


def rows_of(numbers: Array, wanted: Array) -> Array:
    """Where the nodes that elements name are listed. Of two with one number, the later holds."""
    if not (known := np.isin(wanted, numbers)).all():
        raise ValueError(f"an element has the node {wanted[~known][0]}, which is not listed")
    order = np.argsort(numbers, kind="stable")
    return order[np.searchsorted(numbers[order], wanted, side="right") - 1]
