"""A finished job."""

import copy
import os
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fibremap.errors import warn
from fibremap.export import formats, tables, volumes
from fibremap.parts import measuring
from fibremap.store import judgements as records
from fibremap.store import layout
from fibremap.store.stored_result import StoredResult
from fibremap.summary.keys import Summary, was_inspected, was_mapped
from fibremap.text import printout
from ingestion.files.location import Location
from kdecore.arrays import Array
from kdecore.errors import InputError
from kdecore.windows import Window
from kdecore.windows.base import point

if TYPE_CHECKING:
    import matplotlib.figure
    import pandas
    import xarray

_warn = partial(warn, stacklevel=4)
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
        """The store's path or URL; None for a result in memory, and for that of one type of fibre."""
        return self._stored.place.url if self._stored.place and not self._stored.is_of_type else None

    @property
    def summary(self) -> Summary:
        """The measurements, defects, verdict and warnings that `--json` prints."""
        return copy.deepcopy(self._stored.summary)

    @property
    def judgements(self) -> list[records.Judged]:
        """Each time that `judge` has judged its store, the earliest first: the `specification`, and the `verdict`."""
        return records.of(self._stored.place if self.path else None)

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
            if not was_mapped(self.summary):
                raise InputError("No zones were looked for, as the specimen holds too few fibres.")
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

    @cached_property
    def dosage(self) -> "xarray.DataArray":
        """The fibres' mass in kg/m³, (z, y, x), smoothed; NaN outside the window. It needs `density`."""
        import xarray

        axes, values = self._stored.summary["axes"], np.concatenate(list(volumes.dosage(self._stored).slabs()))
        coordinates = {
            axis: (axis, at, {"units": self._stored.summary["unit"]})
            for axis, at in zip(axes, self._stored.centres(), strict=True)
        }
        return xarray.DataArray(values, coordinates, list(axes[::-1]), "dosage", {"units": "kg/m^3"})

    @property
    def types(self) -> dict[str, "Result"]:
        """For each of `fibre_types`, the result of its fibres alone."""
        return {name: Result(own) for name, own in self._stored.types.items()}

    @cached_property
    def fibres(self) -> "pandas.DataFrame":
        """A row for each fibre that was read, with the columns of `export(what="fibres")`. Lengths are in mm."""
        import pandas

        return self._with_units(pandas.concat(map(pandas.DataFrame, tables.fibres(self._stored)), ignore_index=True))

    @property
    def measurements(self) -> "pandas.DataFrame":
        """A row for each, by name: its `label`, `value` and `unit`, and the `low` and `high` end of its interval."""
        import pandas

        return pandas.DataFrame(tables.measurements(self._stored.summary)).set_index("name")

    def layers(self, axis: str, n: int | None = None, *, thickness: float | str | None = None) -> "pandas.DataFrame":
        """The measurements of `n` equal layers along x, y or z, or of layers of some `thickness`.

        There is a row for each, from the window's low end: `low` and `high`, then `dosage`, `volume_fraction`,
        `a_xx` and the others, each with the ends of its interval, such as `dosage_low`. Nothing is smoothed.

        Examples
        --------
        >>> import fibremap
        >>> points = np.random.default_rng(0).uniform(0, 10, (5000, 3))
        >>> result = fibremap.estimate(points, window="box:0,0,0,10,10,10", grid=8)
        >>> result.layers("z", 2)[["low", "high", "mean_intensity"]].round().values.tolist()
        [[0.0, 5.0, 5.0], [5.0, 10.0, 5.0]]
        """
        import pandas

        rows = measuring.rows_of(tables.layers(self._stored, {"axis": axis, "n": n, "thickness": thickness}, _warn))
        return self._with_units(pandas.DataFrame(rows, columns=tables.header(rows)))

    def region(self, shape: Window | str) -> dict[str, Any]:
        """The measurements of what lies in a `Box` or a `Cylinder`, under the summary's keys. Nothing is smoothed."""
        return tables.region(self._stored, shape, "The region", _warn)

    def crossings(self, point: ArrayLike, normal: ArrayLike) -> "pandas.DataFrame":
        """A row for each fibre that crosses a plane inside the specimen.

        It has the place `x`, `y`, `z`; the `angle` to the normal, in degrees; and the `embedded_length` on the fibre's
        shorter side.
        """
        import pandas

        return self._with_units(pandas.DataFrame(tables.crossing(self._stored, (point, normal), "The plane", _warn)))

    def export(
        self,
        path: str | os.PathLike[str],
        what: str | None = None,
        *,
        overwrite: bool = False,
        layers: Any = None,
        regions: Any = None,
        planes: Any = None,
        voxel_size: Any = None,
    ) -> None:
        """Write a file for another tool, as `fibremap export` does. Its ending gives the format.

        Parameters
        ----------
        path : path
            .tif for ImageJ; .vti or .vtk for ParaView, or .vtp for the centre lines; .csv for a table.
        what : str
            One volume, such as "intensity", "dosage" or "a_xx". For TIFF also "labels", which draws the fibres. For CSV
            also "fibres", "measurements", "layers", "regions", "crossings", "zones", "planes" or "profiles".
        layers, regions, planes
            For CSV, as the options of the same names.
        voxel_size : length
            Of a label volume, in mm.
        """
        request = formats.Request(what, layers, regions, planes, voxel_size)
        formats.export(self._stored, Path(path).expanduser(), request, _warn, overwrite=overwrite)

    def plot(self, through: ArrayLike | None = None) -> "matplotlib.figure.Figure":
        """Slices of intensity and bandwidth through a point: by default the first defect, or the middle."""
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
        return printout.text(self._stored.record)

    def _repr_html_(self) -> str:
        from fibremap.report import page

        return page.notebook(self._stored)

    def _with_units(self, frame: "pandas.DataFrame") -> "pandas.DataFrame":
        frame.attrs["units"] = {
            name: unit for name, unit in tables.units(self._stored.summary).items() if name in frame
        }
        return frame

    def _volume(self, name: str, group: str = "s0") -> "xarray.DataArray":
        volume = self._stored.dataset(group)[name]
        return volume.load() if volume.nbytes <= _EAGER_BYTES else volume

    def _in_memory(self) -> "Result":
        return Result(self._stored.in_memory())
