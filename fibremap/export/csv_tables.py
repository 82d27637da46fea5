"""CSV: a row for each voxel, zone, plane or slab, and for the rows of `tables.py`."""

from collections.abc import Iterable
from math import prod
from typing import IO, Any, Final

import numpy as np

from fibremap.export import spreadsheet, tables
from fibremap.export.volumes import SLAB_VOXELS, StoredVolume, Volume
from fibremap.store.draft import plain_unit
from fibremap.store.stored_result import StoredResult
from fibremap.summary.keys import Summary
from ingestion.fibres.chunked import Rows

_TEST_RESULTS: Final = ("observed", "expected", "ratio", "p_value")


def write_voxels(result: StoredResult, volumes: dict[str, Volume], file: IO[bytes]) -> None:
    import polars as pl

    summary, root, start = result.summary, result.root, 0
    axes, thickness = summary["axes"][::-1], max(1, SLAB_VOXELS // 8 // prod(summary["grid"][:-1]))
    centres = result.centres()[::-1]
    labels = dict.fromkeys(("intensity", "standard_error"), plain_unit(summary["intensity_unit"])) | {
        "dosage": "kg/m^3"
    }
    labels |= {name: summary["unit"] for axis in axes for name in (axis, f"bandwidth_{axis}")}
    for inside, *slabs in zip(
        *(v.slabs(thickness) for v in (StoredVolume(root["s0/window"]), *volumes.values())), strict=True
    ):
        index = np.nonzero(inside)
        columns = {
            axis: x[i + start * (k == 0)] for k, (axis, x, i) in enumerate(zip(axes, centres, index, strict=True))
        }
        columns = dict(sorted(columns.items())) | {name: slab[index] for name, slab in zip(volumes, slabs, strict=True)}
        named = {f"{name} [{labels[name]}]" if name in labels else name: values for name, values in columns.items()}
        pl.DataFrame(named).write_csv(file, include_header=start == 0)
        start += thickness


def write_columns(result: StoredResult, chunks: Iterable[Rows], file: IO[bytes]) -> None:
    """With headers that fibremap reads back. What is not known is left empty."""
    import polars as pl

    for number, columns in enumerate(chunks):
        named = dict(zip(_with_units(result.summary, columns), columns.values(), strict=True))
        texts = {name: [spreadsheet.cell(each) for each in own] for name, own in named.items() if own.dtype == object}
        pl.DataFrame(named | texts, nan_to_null=True).write_csv(file, include_header=number == 0)


def of_rows(summary: Summary, rows: list[dict[str, Any]], *, with_units: bool = True) -> bytes:
    header = tables.header(rows)
    cells = ([row.get(name, "") for name in header] for row in rows)
    return spreadsheet.table(_with_units(summary, header) if with_units else header, cells)


def _with_units(summary: Summary, names: Iterable[str]) -> list[str]:
    units = tables.units(summary)
    return [f"{name} [{units[name]}]" if name in units else name for name in names]


def zones(summary: Summary) -> bytes:
    unit, axes = summary["unit"], summary["axes"]
    places = [f"{part}_{axis} [{unit}]" for part in ("centre", "from", "to") for axis in axes]
    of_pores = ["porosity", "is_pore"] if "porosity" in summary else []
    rows = (
        [
            z["id"],
            z["kind"],
            *z["centre"],
            *z["extent"][0],
            *z["extent"][1],
            z["volume"],
            *(z[name] for name in _TEST_RESULTS),
            *(z.get(name, "") for name in of_pores),
        ]
        for z in summary["zones"]
    )
    return spreadsheet.table(["zone", "kind", *places, f"volume [{unit}^{len(axes)}]", *_TEST_RESULTS, *of_pores], rows)


def planes(summary: Summary) -> bytes:
    unit, axes = summary["unit"], summary["axes"]
    places = [*(f"centre_{axis} [{unit}]" for axis in axes), *(f"normal_{axis}" for axis in axes)]
    sizes = [f"thickness [{unit}]", f"area [{unit}^2]" if len(axes) == 3 else f"length [{unit}]", "share"]
    rows = (
        [
            p["id"],
            p["kind"],
            *p["centre"],
            *p["normal"],
            p["thickness"],
            p["area"],
            p["share"],
            *(p[name] for name in _TEST_RESULTS),
        ]
        for p in summary.get("planes", [])
    )
    return spreadsheet.table(["plane", "kind", *places, *sizes, *_TEST_RESULTS], rows)


def profiles(summary: Summary) -> bytes:
    rows = (
        [name, *row]
        for name, p in summary["profiles"].items()
        for row in zip(p["edges"], p["edges"][1:], p["ratio"], p["low"], p["high"], strict=False)
    )
    return spreadsheet.table(
        ["along", f"from [{summary['unit']}]", f"to [{summary['unit']}]", "ratio", "low", "high"], rows
    )
