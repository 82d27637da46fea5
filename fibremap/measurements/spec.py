"""A checked specification. `quality/specification.py` reads one, and docs/reference/specification.md has its keys."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from fibremap.summary.formatting import direction
from kdecore.arrays import Array

MODIFIERS = ("tolerance", "local_size", "vertical", "load_axis", "decision_rule", "lot")
"""The keys that are no criteria, and that a type or a part takes from the specification around it."""
SECTIONS = ("types", "regions", "planes", "layers")


@dataclass(frozen=True)
class Spec:
    """Lengths are in mm."""

    limits: Mapping[str, float]
    """By the key of each criterion that is set."""
    tolerance: float = 0.1
    local_size: float | None = None
    vertical: str | None = None
    load_axis: str | tuple[float, ...] = "z"
    """By its name, or as a unit vector that is none of the axes."""
    decision_rule: Literal["guarded", "simple"] = "guarded"
    lot: Mapping[str, float] = field(default_factory=dict)
    """Any of `each` and `mean`, which are shares of `min_dosage`, and `size`."""
    types: Mapping[str, "Spec"] = field(default_factory=dict)
    regions: Mapping[str, "Spec"] = field(default_factory=dict)
    planes: Mapping[str, "Spec"] = field(default_factory=dict)
    layers: Mapping[str, "Spec"] = field(default_factory=dict)
    """Those four hold the criteria of their own, by name."""
    where: Any = None
    """Of a region, a plane or layers, as the option of that name gives it. None if that option does."""
    numbers: tuple[int, ...] = ()
    """Of layers: those that are judged, from 1 at the low end or from -1 at the high one. All by default."""

    def record(self, usual: "Spec | None" = None) -> dict[str, Any]:
        """The keys that are set, and differ from the `usual` ones."""
        found: dict[str, Any] = {
            name: value for name in MODIFIERS if (value := getattr(self, name)) != getattr(usual or Spec({}), name)
        }
        found |= {name: value for name in ("where", "numbers") if (value := getattr(self, name))}
        for section in SECTIONS:
            if named := getattr(self, section):
                found[section] = {name: own.record(self) for name, own in named.items()}
        return {**self.limits, **found}

    def nested(self) -> Iterator["Spec"]:
        """Itself, and those of all its types and parts."""
        yield self
        for section in SECTIONS:
            for own in getattr(self, section).values():
                yield from own.nested()

    @property
    def load_direction(self) -> Array:
        return np.eye(3)["xyz".index(self.load_axis)] if isinstance(self.load_axis, str) else np.array(self.load_axis)

    @property
    def oblique_load(self) -> Array | None:
        """The direction of `load_axis`, if that is none of the axes."""
        return None if isinstance(self.load_axis, str) else self.load_direction

    @property
    def load_words(self) -> str:
        return self.load_axis if isinstance(self.load_axis, str) else f"({direction(self.load_axis)})"

    @property
    def is_loaded(self) -> bool:
        """Whether a criterion reads `load_axis`."""
        return bool(self.limits.keys() & {"min_orientation_factor", "min_crossings"})
