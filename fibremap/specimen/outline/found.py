"""A specimen's outline, and how it is known."""

from dataclasses import dataclass

from kdecore.windows import Voxels, Window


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
    dents: float = 0.0
    """The share of it that is air from outside. That may be a cavity, or a notch."""
    made_from: str | None = None
    """Of a shape in voxels that was no mask: "mesh", "outline", or the shape out of which something was taken."""
    roughness: float = 0.0
    """Of a shape in voxels: the voxel of a scan that would show its surface as well."""
    before_exclusion: Window | None = None
    """The shape out of which `exclude` has taken something."""
    filled: Window | None = None
    """The same, on the voxels and within the bounds of what is left."""

    @property
    def may_have_holes(self) -> bool:
        """Whether a fibre may leave it between its ends, and come back."""
        return isinstance(self.shape, Voxels) and bool(self.is_given or self.before_exclusion)
