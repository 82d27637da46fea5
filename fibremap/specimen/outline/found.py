"""A specimen's outline, and how it is known."""

from dataclasses import dataclass

from kdecore.windows import Window


@dataclass(frozen=True)
class Outline:
    shape: Window
    """Before any projection."""
    warnings: list[str]
    volume_uncertainty: tuple[float, float] = (0.0, 0.0)
    """The shares by which the true volume may be smaller, and larger."""
    is_given: bool = False
    """Whether the user gave it. Otherwise it was found from the fibres, or from the air around them."""
    from_air: bool = False
    made_from: str | None = None
    """Of a shape in voxels that was no mask: "mesh" or "outline"."""
