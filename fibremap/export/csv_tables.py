"""CSV: a row for each voxel, zone or slab."""

from math import prod
from typing import IO, Final

import numpy as np

from fibremap.export import spreadsheet
from fibremap.export.volumes import SLAB_VOXELS, StoredVolume
from fibremap.store.finished import Finished
from fibremap.summary.keys import Summary

_ZONE_FIGURES: Final = ("observed", "expected", "ratio", "p_value")


def write_voxels(result: Finished, volumes: dict[str, StoredVolume], file: IO[bytes]) -> None:
    import polars as pl

    summary, root, start = result.summary, result.root, 0
    axes, thickness = summary["axes"][::-1], max(1, SLAB_VOXELS // 8 // prod(summary["grid"][:-1]))
    centres = [root[f"s0/{axis}"][:] for axis in axes]
    labels = {"intensity": root["s0/intensity"].attrs["units"], "standard_error": root["s0/intensity"].attrs["units"]}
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


def zones(summary: Summary) -> bytes:
    unit, axes = summary["unit"], summary["axes"]
    places = [f"{part}_{axis} [{unit}]" for part in ("centre", "from", "to") for axis in axes]
    rows = (
        [
            z["id"],
            z["kind"],
            *z["centre"],
            *z["extent"][0],
            *z["extent"][1],
            z["volume"],
            *(z[name] for name in _ZONE_FIGURES),
        ]
        for z in summary["zones"]
    )
    return spreadsheet.table(["zone", "kind", *places, f"volume [{unit}^{len(axes)}]", *_ZONE_FIGURES], rows)


def profiles(summary: Summary) -> bytes:
    rows = (
        [name, *row]
        for name, p in summary["profiles"].items()
        for row in zip(p["edges"], p["edges"][1:], p["ratio"], p["low"], p["high"], strict=False)
    )
    return spreadsheet.table(
        ["along", f"from [{summary['unit']}]", f"to [{summary['unit']}]", "ratio", "low", "high"], rows
    )
