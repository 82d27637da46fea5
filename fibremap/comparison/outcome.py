"""`compare`, and what it returns."""

import copy
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from fibremap import errors
from fibremap.comparison import keys, measures, places, sides, words
from fibremap.options import PathOrUrl
from fibremap.result import Result
from fibremap.settings import Settings
from fibremap.store.files import check_writable, write_file
from fibremap.store.stored_result import StoredResult
from ingestion.files.location import Location
from kdecore.arrays import Array
from kdecore.errors import InputError

if TYPE_CHECKING:
    import xarray

Side: TypeAlias = Result | PathOrUrl | Iterable[Result | PathOrUrl]


class Comparison:
    """What `compare` returns. Do not construct it yourself."""

    def __init__(self, summary: keys.ComparisonSummary, mapped: places.DifferenceMap | None) -> None:
        self._summary, self._mapped = summary, mapped

    @property
    def summary(self) -> keys.ComparisonSummary:
        """The measurements, differences and zones that `--json` prints."""
        return copy.deepcopy(self._summary)

    @property
    def difference(self) -> "xarray.DataArray | None":
        """The intensity of b less that of a, each over its own mean, (z, y, x). None if their shapes differ."""
        return self._volume(self._mapped.ratios[1] - self._mapped.ratios[0], self._mapped) if self._mapped else None

    @property
    def zones(self) -> "xarray.DataArray | None":
        """The `id` of the zone that each voxel of `difference` lies in, or 0."""
        return self._volume(self._mapped.labels.copy(), self._mapped) if self._mapped else None

    def __repr__(self) -> str:
        return words.text(self._summary)

    @staticmethod
    def _volume(values: Array, mapped: places.DifferenceMap) -> "xarray.DataArray":
        import xarray

        return xarray.DataArray(
            values, dict(zip(mapped.grid.axes, mapped.grid.centres(), strict=True)), mapped.grid.dims
        )


def compare(
    a: Side, b: Side, out: PathOrUrl | None = None, *, overwrite: bool = False, alpha: float = 0.05
) -> Comparison:
    """Whether, how far and where two specimens differ, or two groups of them.

    Parameters
    ----------
    a, b : result, store, folder of stores, or a list of them
    out : path
        An HTML page to write.
    overwrite : bool
        Whether it may replace a file.
    alpha : float
        The chance that two sides which are alike show any difference or zone.

    Examples
    --------
    >>> import numpy as np
    >>> from fibremap import Box, estimate
    >>> rng, cube = np.random.default_rng(0), Box((0, 0, 0), (10, 10, 10))
    >>> a, b = ([estimate(rng.uniform(0, 10, (n + k, 3)), window=cube, grid=8) for k in range(3)] for n in (900, 600))
    >>> compare(a, b).summary["differences"]
    ['mean_intensity']
    """
    found = compared(a, b, None if out is None else Path(out).expanduser(), overwrite=overwrite, alpha=alpha)
    errors.warn(found.summary["warnings"])
    return found


def compared(a: Side, b: Side, out: Path | None, *, overwrite: bool, alpha: float) -> Comparison:
    alpha = Settings.of({"alpha": alpha}).alpha
    if out and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The comparison is a page, and cannot be written to {out.name}. End its name in .html.")
    if out:
        check_writable(out, overwrite=overwrite)
    both = sides.opened(a, b)
    mapped, first = places.map_of(both, alpha), both[0][0].summary
    measured = measures.measure(both, alpha if isinstance(mapped, str) else alpha * (1 - places.SHARE))
    summary: keys.ComparisonSummary = {
        "a": [_specimen(result) for result in both[0]],
        "b": [_specimen(result) for result in both[1]],
        "alpha": alpha,
        "unit": first["unit"],
        "axes": first["axes"],
        "figures": measured.by_name,
        "differences": [name for name, each in measured.by_name.items() if each["differs"]],
        "zones": [],
        "left_out": measured.left_out,
        "warnings": measured.warnings,
    }
    if isinstance(mapped, str):
        summary["left_out"].append(f"The map. {mapped}")
    else:
        summary["zones"], summary["zones_by"] = mapped.zones, mapped.measure
    found = Comparison(summary, None if isinstance(mapped, str) else mapped)
    if out:
        from fibremap.comparison import page

        content = page.html(summary, found._mapped, out)
        write_file(out, lambda file: file.write(content), overwrite=overwrite)
    return found


def _specimen(result: StoredResult) -> keys.ComparedSpecimen:
    summary, scan = result.summary, result.record["input"].get("path")
    return {
        "name": summary["name"],
        "folder": Location(scan).parent.name if scan else "",
        "store": result.place.url if result.place else None,
        "verdict": summary["verdict"],
        "warnings": summary["warnings"],
    }
