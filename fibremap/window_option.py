"""A window given as a volume."""

import os
from dataclasses import KW_ONLY, dataclass
from typing import Any

from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Mask:
    """A window of any shape: the voxels of a volume that are not 0.

    Parameters
    ----------
    source : path or (z, y, x) array
    voxel_size : length, or one for each of x, y, z
        By default the file's own, or else that of the scan.
    origin : x, y, z
        The centre of the first voxel. By default the file's own, or else that of the scan, or 0.
    """

    source: str | os.PathLike[str] | ArrayLike
    _: KW_ONLY
    voxel_size: Any = None
    origin: ArrayLike | None = None
