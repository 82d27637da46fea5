"""Windows: the regions in which fibres were looked for."""

from kdecore.windows.base import Window
from kdecore.windows.box import Box
from kdecore.windows.cylinder import Cylinder
from kdecore.windows.polytope import Polytope
from kdecore.windows.voxels import Voxels

__all__ = ["Box", "Cylinder", "Polytope", "Voxels", "Window"]
