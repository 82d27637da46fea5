"""A result that stays in memory: NumPy arrays under the paths that they have in a store."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import zarr

from kdecore.arrays import Array

if TYPE_CHECKING:
    import xarray


@dataclass
class MemoryGroup:
    attrs: dict[str, Any] = field(default_factory=dict)
    _arrays: dict[str, tuple[Sequence[str], Array, dict[str, Any]]] = field(default_factory=dict)
    _prefix: str = ""

    @classmethod
    def of(cls, root: Any) -> "MemoryGroup":
        """A copy of a finished store."""
        held = cls(dict(root.attrs))
        for path, array in root.members(max_depth=None):
            if isinstance(array, zarr.Array):
                about: Any = array.metadata
                held.add(path, about.dimension_names, array[:], dict(array.attrs))
        return held

    def add(self, path: str, dims: Sequence[str], values: Any, attributes: dict[str, Any]) -> Any:
        self._arrays[self._prefix + path] = dims, values, attributes
        return values

    def require_group(self, path: str) -> "MemoryGroup":
        return replace(self, _prefix=f"{self._prefix}{path}/")

    def __getitem__(self, path: str) -> Any:
        """An array, or a group."""
        if path not in self:
            raise KeyError(path)
        return found[1] if (found := self._arrays.get(self._prefix + path)) else self.require_group(path)

    def __contains__(self, path: str) -> bool:
        return any(f"{known}/".startswith(f"{self._prefix}{path}/") for known in self._arrays)

    def dataset(self, group: str) -> "xarray.Dataset":
        import xarray

        named = ((*path.rpartition("/"), variable) for path, variable in self._arrays.items())
        return xarray.Dataset({name: each for parent, _, name, each in named if parent == self._prefix + group})
