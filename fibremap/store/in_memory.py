"""A result that stays in memory: NumPy arrays under the paths that they have in a store."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import zarr

from kdecore.arrays import Array

if TYPE_CHECKING:
    import xarray

_UNUSED = "fibres/"
"""What no result reads."""


@dataclass
class MemoryGroup:
    attrs: dict[str, Any] = field(default_factory=dict)
    _arrays: dict[str, tuple[Sequence[str], Array, dict[str, Any]]] = field(default_factory=dict)

    @classmethod
    def of(cls, root: Any) -> "MemoryGroup":
        """A copy of a finished store."""
        held = cls(dict(root.attrs))
        for path, array in root.members(max_depth=None):
            if isinstance(array, zarr.Array) and not path.startswith(_UNUSED):
                about: Any = array.metadata
                held.add(path, about.dimension_names, array[:], dict(array.attrs))
        return held

    def add(self, path: str, dims: Sequence[str], values: Any, attributes: dict[str, Any]) -> Any:
        if not path.startswith(_UNUSED):
            self._arrays[path] = dims, values, attributes
        return values

    def __getitem__(self, path: str) -> Array:
        return self._arrays[path][1]

    def __contains__(self, path: str) -> bool:
        return any(f"{known}/".startswith(f"{path}/") for known in self._arrays)

    def dataset(self, group: str) -> "xarray.Dataset":
        import xarray

        named = ((*path.rpartition("/"), variable) for path, variable in self._arrays.items())
        return xarray.Dataset({name: variable for parent, _, name, variable in named if parent == group})
