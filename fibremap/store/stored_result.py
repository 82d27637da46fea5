"""Read a finished store, or a result in memory."""

import copy
import json
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

import zarr

from fibremap.store import windows
from fibremap.store.destination import is_unfinished
from fibremap.store.in_memory import MemoryGroup
from fibremap.store.layout import FORMAT, TYPES, Record, created, record_at
from fibremap.store.strict_zarr import Strict
from fibremap.summary.keys import Reason, Summary, Verdict, was_mapped
from fibremap.version import __version__
from ingestion.files.location import Location
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.estimators.evaluation import Surface
from kdecore.lattices.levels import Field
from kdecore.windows import Window

if TYPE_CHECKING:
    import xarray


class StoredResult:
    """What a `Result`, a report and an export are made from."""

    def __init__(self, root: Any, place: Location | None = None, fibre_type: str | None = None) -> None:
        """With a `fibre_type`, it is the result for the fibres of that type alone."""
        self._root, self.place, self.fibre_type, self._group = root, place, fibre_type, ""
        self.record: Record = root.attrs["fibremap"]
        if fibre_type is not None:
            types = self.record["summary"]["types"]
            self._group = f"{TYPES}/{list(types).index(fibre_type)}"
            self.record = self.record.copy()
            self.record["summary"], self.record["history"] = types[fibre_type], []

    @classmethod
    def at(cls, place: Location) -> "StoredResult":
        return cls(_open_root(place), place)

    @property
    def summary(self) -> Summary:
        return self.record["summary"]

    @property
    def types(self) -> dict[str, "StoredResult"]:
        return {name: StoredResult(self._root, self.place, name) for name in self.summary.get("types", {})}

    @property
    def is_of_type(self) -> bool:
        return bool(self._group)

    def of_type(self, name: str) -> "StoredResult":
        if name not in (types := self.types):
            known = f"Its types are {', '.join(types)}." if types else "Map the specimen with fibre_types."
            raise InputError(f"This result has no fibres of the type {name!r}. {known}")
        return types[name]

    @property
    def root(self) -> Any:
        """The arrays, by their paths."""
        return self._checked_root()[self._group] if self._group else self._checked_root()

    def _checked_root(self) -> Any:
        if self.place and created(self.place) != self.record["created"]:
            raise InputError(f"{self.place} has been replaced or removed since it was opened. Open it again.")
        return self._root

    @cached_property
    def window(self) -> Window:
        return windows.restore(self.summary["window"], self._checked_root())

    @property
    def surface(self) -> Surface:
        """The intensity, on its own lattice."""
        lattice = self.root["lattice/intensity"]
        return Surface(Field(lattice, tuple(n - 1 for n in lattice.shape[1:])))

    def centres(self, group: str = "s0") -> list[Array]:
        """Of a group's voxels along each axis, in x, y, z order."""
        root = self.root
        return [root[f"{group}/{axis}"][:] for axis in self.summary["axes"]]

    def dataset(self, group: str) -> "xarray.Dataset":
        import xarray

        if isinstance(root := self.root, MemoryGroup):
            return root.dataset(group)
        return xarray.open_zarr(root.store, group=f"{self._group}/{group}".lstrip("/"), chunks=None, consolidated=True)

    def judged(self, verdict: Verdict, reasons: list[Reason], spec: dict[str, Any]) -> "StoredResult":
        """The same, as it is shown with a later verdict."""
        settings = {**self.record.get("settings", {}), "spec": spec}
        return self._with(summary={**self.summary, "verdict": verdict, "reasons": reasons}, settings=settings)

    def with_details(self, details: dict[str, str]) -> "StoredResult":
        return self._with(details=details)

    def _with(self, **entries: Any) -> "StoredResult":
        other = copy.copy(self)
        other.record = cast(Record, {**self.record, **entries})
        return other

    def in_memory(self) -> "StoredResult":
        """A copy that outlives the store."""
        return StoredResult(MemoryGroup.of(self.root))


def identities(result: StoredResult) -> set[str]:
    """Results of one specimen share one of these."""
    summary, scan = result.summary, result.record["input"]
    counts = json.dumps([summary["n_inside"], summary["mean_intensity"], summary["profiles"]])
    found = {counts if was_mapped(summary) else result.record["created"]}
    if "sha256" in scan:  # one scan may hold several specimens, each in its own window or dataset
        settings = result.record.get("settings", {})
        found.add(json.dumps([scan["sha256"], settings.get("dataset"), summary["window"], result.fibre_type]))
    return found


def _open_root(place: Location) -> Any:
    record = record_at(place)
    if record is None:
        if is_unfinished(place):
            raise InputError(f"{place} is not finished. Wait for its run, or start the same run again to resume it.")
        if not place.exists():
            raise InputError(f"{place} does not exist. Check the path.")
        raise InputError(f"{place} is not a finished fibremap store. Make one with `fibremap run`.")
    if record["format"] > FORMAT:
        raise InputError(
            f"{place} has store format {record['format']}, and fibremap {__version__} reads up to {FORMAT}. "
            "Upgrade fibremap."
        )
    return zarr.open_group(Strict.at(place, read_only=True), mode="r")
