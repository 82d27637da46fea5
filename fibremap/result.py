"""A finished job."""

import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from fibremap.store import layout
from fibremap.store.stored_result import StoredResult
from fibremap.summary.keys import Summary, was_inspected
from fibremap.text import printout
from ingestion.files.location import Location
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.windows.base import point

if TYPE_CHECKING:
    import matplotlib.figure
    import xarray

_EAGER_BYTES = 2**28
"""Smaller volumes are loaded when first used; larger ones are read as they are indexed."""


class Result:
    """What `estimate`, `run` and `open` return. Do not construct it yourself."""

    def __init__(self, finished: StoredResult) -> None:
        self._stored = finished

    @classmethod
    def at_place(cls, place: Location) -> "Result":
        return cls(StoredResult.at(place))

    @property
    def path(self) -> str | None:
        """The store's path or URL; None for a result in memory."""
        return self._stored.place.url if self._stored.place else None

    @property
    def summary(self) -> Summary:
        """The measurements, defects, verdict and warnings that `--json` prints."""
        return copy.deepcopy(self._stored.summary)

    @property
    def history(self) -> list[dict[str, Any]]:
        """Each step of the bandwidth iteration: its `stage`, and its `bandwidth` in x, y, z order."""
        return copy.deepcopy(self._stored.record["history"])

    @property
    def global_bandwidth(self) -> tuple[float, ...]:
        """The global kernel half-widths in mm, in x, y, z order."""
        return tuple(self._stored.summary["global_bandwidth"])

    @cached_property
    def intensity(self) -> "xarray.DataArray":
        """Fibres per unit volume, (z, y, x); NaN outside the window."""
        return self._volume("intensity")

    @cached_property
    def bandwidth(self) -> "xarray.DataArray":
        """The kernel's half-widths in mm, (axis, z, y, x); NaN outside the window."""
        return self._volume("bandwidth")

    @cached_property
    def fallback(self) -> "xarray.DataArray":
        """1 where the global bandwidth stands in for a local one, (z, y, x)."""
        return self._volume("fallback")

    @cached_property
    def standard_error(self) -> "xarray.DataArray":
        """Of the intensity and in its unit, (z, y, x). At a sharp edge, smoothing errs by more."""
        return self._volume("standard_error")

    @cached_property
    def zones(self) -> "xarray.DataArray":
        """The `id` of the zone that each voxel lies in, or 0, (z, y, x)."""
        if not was_inspected(self.summary):
            raise InputError("No zones were looked for, as inspect was off. Run the specimen again with inspect on.")
        return self._volume("zone", layout.ZONES)

    @cached_property
    def porosity(self) -> "xarray.DataArray | None":
        """The share of each voxel in pores, (z, y, x); NaN outside the window and just below its surface.

        None unless a grey scan was traced.
        """
        return self._volume("porosity") if "s0/porosity" in self._stored.root else None

    @cached_property
    def orientation(self) -> "xarray.Dataset | None":
        """`tensor`, `factor` and `crossings` on a coarser grid; None where the fibres' directions are not known."""
        return self._stored.dataset("orientation").load() if "orientation" in self._stored.root else None

    def plot(self, through: ArrayLike | None = None) -> "matplotlib.figure.Figure":
        """Slices of intensity and bandwidth through a point: by default the clearest zone, or the middle."""
        from matplotlib import pyplot

        from fibremap.report import picture

        axes = self._stored.summary["axes"]
        return picture.figure(
            self._stored, None if through is None else point(through, "through", (len(axes),)), pyplot.figure
        )

    def at(self, points: ArrayLike) -> Array:
        """The intensity at (n, 3) or (n, 2) points in mm, whatever the grid; NaN outside the window."""
        return self._stored.surface.within(self._stored.window, points)

    def __repr__(self) -> str:
        return printout.text(self._stored.summary)

    def _repr_html_(self) -> str:
        from fibremap.report import page

        return page.notebook(self._stored)

    def _volume(self, name: str, group: str = "s0") -> "xarray.DataArray":
        volume = self._stored.dataset(group)[name]
        return volume.load() if volume.nbytes <= _EAGER_BYTES else volume

    def _in_memory(self) -> "Result":
        return Result(self._stored.in_memory())
