"""The tables of a result, for data frames and for CSV: its fibres, measurements, layers, regions and crossings."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from fibremap import window_option
from fibremap.execution import runners
from fibremap.execution.workspace import DaskWorkspace
from fibremap.measurements import catalogue
from fibremap.parts import crossings, measuring, options
from fibremap.parts.division import Division
from fibremap.parts.stored_fibres import StoredFibres
from fibremap.store.draft import plain_unit
from fibremap.store.stored_result import StoredResult
from fibremap.summary import keys
from ingestion.fibres.chunked import TYPE, Rows

Warn = Callable[[list[str]], None]


@contextmanager
def on_threads() -> Iterator[DaskWorkspace]:
    with runners.connect(None, None) as runner:
        yield DaskWorkspace(0, runner)


def layers(result: StoredResult, asked: Any, warn: Warn) -> keys.Layers:
    summary, fibres = result.summary, StoredFibres.of(result)
    division = Division.into_layers(result.window, summary["axes"], summary["unit"], options.layers(asked, "layers"))
    with on_threads() as space:
        found = measuring.layers(fibres, division, space)
    warn(measuring.warnings(fibres))
    return found


def region(result: StoredResult, shape: Any, name: str, warn: Warn) -> dict[str, Any]:
    fibres = StoredFibres.of(result)
    division = Division.into_region(result.window, result.summary["unit"], window_option.shape(shape, name), name)
    with on_threads() as space:
        (found,) = measuring.entries(fibres, division, space)
    warn(measuring.warnings(fibres))
    return found


def crossing(result: StoredResult, plane: Any, name: str, warn: Warn) -> Rows:
    summary, fibres = result.summary, StoredFibres.of(result)
    crossings.check(fibres)
    section = crossings.Section.of(result.window, summary["axes"], summary["unit"], options.plane(plane, name), name)
    with on_threads() as space:
        found = crossings.table(fibres, section, space)
    warn(fibres.lacks)
    return _with_type_names(result, found)


def fibres(result: StoredResult) -> Iterator[Rows]:
    """In chunks of rows."""
    stored = StoredFibres.of(result)
    stored.check_single("a table")
    axes = "xyz"[: stored.arrays["centres"].shape[1]]
    headers = {
        "centres": list(axes),
        "ends": [f"{axis}{end}" for end in "12" for axis in axes],
        "length": ["length"],
        "diameter": ["diameter"],
        "volume": ["volume" if len(axes) == 3 else "area"],
        "direction": ["dx", "dy", "dz"],
        "weight": ["weight"],
        "cuts": ["cut_ends"],
        "status": ["inside"],
        TYPE: ["type"],
    }
    for part in stored.row_chunks():
        rows = stored.rows(part, headers)
        rows["status"] = np.minimum(rows["status"], 1)
        columns = {"piece" if "n_merged" in result.summary else "fibre": np.arange(part.start, part.stop) + 1}
        for name in filter(rows.__contains__, headers):
            columns |= dict(zip(headers[name], rows[name].reshape(len(rows[name]), -1).T, strict=True))
        yield _with_type_names(result, columns)


def _with_type_names(result: StoredResult, columns: Rows) -> Rows:
    if TYPE not in columns:
        return columns
    names = np.array([each["name"] for each in result.record["input"]["fibre_types"]], object)
    return columns | {TYPE: names[columns[TYPE].astype(int)]}


def measurements(summary: keys.Summary) -> list[dict[str, Any]]:
    return [
        {
            "name": catalogue.columns(name)[0],
            "label": each.title,
            "value": each.value,
            **dict(zip(("low", "high"), each.interval or (np.nan, np.nan), strict=True)),
            "unit": each.unit,
            "note": each.note,
        }
        for name, each in catalogue.measurements(summary).items()
    ]


def header(rows: list[dict[str, Any]]) -> list[str]:
    """Every column of any of the rows. Those that the fullest row has come in its order."""
    return list(dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row))


def units(summary: keys.Summary) -> Mapping[str, str]:
    """Of the columns that have one."""
    unit, d = summary["unit"], len(summary["axes"])
    lengths = (
        "low",
        "high",
        "length",
        "diameter",
        "embedded_length",
        *(a + end for a in "xyz" for end in ("", "1", "2")),
    )
    found = dict.fromkeys(lengths, unit) | {"volume": f"{unit}^3", "area": f"{unit}^2", "window_volume": f"{unit}^{d}"}
    for name, each in catalogue.measurements(summary).items():
        if each.unit not in ("", "share"):
            found |= dict.fromkeys(catalogue.columns(name), plain_unit(each.unit))
    return found | {"angle": "degrees"}
