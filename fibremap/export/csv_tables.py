"""CSV: a row for each voxel, fibre, zone, plane or slab."""

from math import prod
from typing import IO, Final

import numpy as np

from fibremap.export import spreadsheet
from fibremap.export.volumes import SLAB_VOXELS, StoredVolume
from fibremap.store.stored_result import StoredResult
from fibremap.summary.keys import Summary
from kdecore.errors import InputError

_ROWS = 2**18
_TEST_RESULTS: Final = ("observed", "expected", "ratio", "p_value")


def write_voxels(result: StoredResult, volumes: dict[str, StoredVolume], file: IO[bytes]) -> None:
    import polars as pl

    summary, root, start = result.summary, result.root, 0
    axes, thickness = summary["axes"][::-1], max(1, SLAB_VOXELS // 8 // prod(summary["grid"][:-1]))
    centres = result.centres()[::-1]
    labels = dict.fromkeys(("intensity", "standard_error"), root["s0/intensity"].attrs["units"])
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


def write_fibres(result: StoredResult, file: IO[bytes]) -> None:
    """With headers that fibremap reads back. What is not known is left empty."""
    import polars as pl

    summary, root, unit = result.summary, result.root, result.summary["unit"]
    if summary.get("n_estimated"):
        raise InputError(
            "This store holds cells of a mask, and no single fibres. Map it again with measure='count' or 'length'."
        )
    n, d = root["fibres/centres"].shape
    axes = "xyz"[:d]
    headers = {
        "centres": [f"{axis} [{unit}]" for axis in axes],
        "ends": [f"{axis}{end} [{unit}]" for end in "12" for axis in axes],
        "length": [f"length [{unit}]"],
        "diameter": [f"diameter [{unit}]"],
        "volume": [f"{'volume' if d == 3 else 'area'} [{unit}^{d}]"],
        "direction": ["dx", "dy", "dz"],
        "weight": ["weight"],
        "cuts": ["cut_ends"],
        "status": ["inside"],
    }
    arrays = {name: root[f"fibres/{name}"] for name in headers if f"fibres/{name}" in root}
    for start in range(0, n, _ROWS):
        rows = {name: np.asarray(array[start : start + _ROWS]) for name, array in arrays.items()}
        rows["status"] = np.minimum(rows["status"], 1)
        columns = {"piece" if "n_merged" in summary else "fibre": start + 1 + np.arange(len(rows["status"]))}
        for name, values in rows.items():
            columns |= dict(zip(headers[name], values.reshape(len(values), -1).T, strict=True))
        pl.DataFrame(columns, nan_to_null=True).write_csv(file, include_header=start == 0)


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
