"""A window back from its description in a store."""

from typing import Any

import numpy as np

from kdecore.windows import Box, Cylinder, Polytope, Voxels, Window

MASK = "window/mask"


def restore(description: dict[str, Any], root: Any) -> Window:
    if description["kind"] == "box":
        return Box(description["lo"], description["hi"])
    if description["kind"] == "cylinder":
        return Cylinder(description["start"], description["end"], description["radius"])
    if description["kind"] == "mask":
        spacing, origin = np.array(description["spacing"]), np.array(description["origin"])
        return Voxels(
            root[MASK], spacing, origin, tuple(slice(*ends) for ends in description["extent"]), description["count"]
        )
    return Polytope(np.array(description["corners"]), description["kind"])
