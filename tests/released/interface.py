"""What programs may rely on, as nested dicts. It must be possible to run this on any release."""

import contextlib
import dataclasses
import inspect
import io
import json
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np

import fibremap
import kdecore
from fibremap.settings import Settings

FLOWS = ("flows.inbox.inbox", "flows.specimen.specimen")
VALUES = {
    "unit": ["nm", "um", "µm", "mm", "cm", "m", "in", "voxel"],
    "voxel_size": [0.02, "20um", "20,20,50um", (1, "2mm", 3)],
    "columns": ["A,B", "2,3,4", ["A", "B", "C", "D", "E", "F"], "x=A,y=B,z=C,length=D", {"x": "A", "y": "B"}],
    "decimal": [".", ","],
    "min_volume": [0.5, "8um3"],
    "threshold": [30000, "0.5", "otsu"],
    "measure": ["count", "length", "volume"],
    "window": ["auto", "box:0,0,1,1", "box:0,0,0,1,1,1", "cylinder:0,0,0,0,0,2,1", {"source": "s3://lab/a.tif"}],
    "method": ["local", "global", "lo-local", "lo-global", "cvl", "abramson", "beta", "modified-beta"],
    "inflation": ["standard", "balanced"],
    "kernel": ["quartic", "triweight", "gaussian", "beta:6"],
    "edge": ["none", "global", "mass"],
    "bandwidth": [5, "5,5,2mm"],
    "grid": [2, 16384],
    "project": ["xy", "xz", "yz"],
    "alpha": [1e-9, 0.25],
    "spec": [
        {"nominal_intensity": 1, "tolerance": "5%", "min_local_ratio": 0.5, "local_size": "2cm"},
        {"max_zone_volume": "2cm3", "max_top_bottom_difference": 0.1, "vertical": "y"},
        {"nominal_dosage": 40, "min_orientation_factor": 0.4, "min_crossings": 0.01, "load_axis": "x"},
    ],
}
PROTOCOLS = ("__len__", "_repr_html_")


def parameters(function):
    found = inspect.signature(function).parameters.values()
    variable = [p for p in found if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    named = {
        p.name: ("keyword" if p.kind == p.KEYWORD_ONLY else f"place {place}")
        + ("" if p.default is p.empty else f" = {p.default!r}")
        for place, p in enumerate(found)
        if p not in variable and not p.name.startswith("_")
    }
    required = [p.name for p in found if p.default is p.empty and p not in variable]
    return named | {f"({p.kind.description})": True for p in variable} | {"(required)": required}


def members(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    public = (name for name in {*dir(kind), *fields} if not name.startswith("_") or name in PROTOCOLS)
    return {
        name: parameters(member) if inspect.isfunction(member := getattr(kind, name, None)) else True
        for name in sorted(public)
    }


def described(thing):
    if inspect.ismodule(thing):
        return {name: described(getattr(thing, name)) for name in thing.__all__}
    if inspect.isclass(thing) and issubclass(thing, BaseException):
        return {base.__name__: True for base in thing.__mro__}
    if inspect.isclass(thing):
        made_by_users = thing in (fibremap.Box, fibremap.Cylinder, fibremap.Mask, fibremap.Fibres)
        return members(thing) | ({"__init__": parameters(thing)} if made_by_users else {})
    return parameters(thing) if callable(thing) else True


def default(parameter):
    return "" if parameter.default is inspect.Parameter.empty else f" = {parameter.default}"


def commands(app):
    found = {}
    for name in (name for name in app if not name.startswith("-")):
        arguments = [each for each in app[name].assemble_argument_collection() if each.name != "*"]
        flags = {
            flag: f"{each.hint} at {each.index}{default(each.field_info)}".replace(
                "pathlib._local", "pathlib"
            )  # Python 3.13
            for each in arguments
            for flag in each.names
        }
        found[name] = flags | {"(required)": [each.name for each in arguments if each.required]}
    return found


def options():
    """Each one's default, whether `read` takes it, and how a store records some values."""

    def read_takes(name):
        try:
            fibremap.read([(0.0, 0.0)], **{name: None})
        except fibremap.InputError:
            return False
        return True

    defaults = {field.name: repr(getattr(Settings(), field.name)) for field in dataclasses.fields(Settings)}
    values = {
        name: {
            repr(value): json.dumps(Settings.of({"method": "global", name: value}).record()[name], sort_keys=True)
            for value in some
        }
        for name, some in VALUES.items()
    }
    grids = [max(fibremap.estimate(scattered(d), bandwidth=1).summary["grid"]) for d in (2, 3)]
    return {
        "defaults": defaults,
        "read": {name: True for name in defaults if read_takes(name)},
        "values": values,
        "grids": grids,
    }


def scattered(d):
    return fibremap.simulate.poisson(50, fibremap.Box([0] * d, [1] * d), seed=0)


def info_keys(app):
    """Of `fibremap info --json`, on a table."""
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()) as printed:
        (table := Path(folder) / "a.csv").write_text("\n".join(["x_mm,y_mm", *(f"{x},{y}" for x, y in scattered(2))]))
        command, given, _ = app.parse_args(["info", str(table), "--window", "box:0,0,1,1", "--json"])
        command(*given.args, **given.kwargs)
    return keys(json.loads(printed.getvalue()))


def comparison_keys():
    """Of two sides that differ in a zone."""
    box, rng = fibremap.Box((0, 0), (1, 1)), np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore", category=fibremap.FibremapWarning):
        a, b = (fibremap.estimate(rng.random((2000, 2)) ** power, window=box, grid=8) for power in (1, 2))
        return keys(fibremap.compare(a, b).summary)


def flow(entry_point):
    module, _, name = entry_point.rpartition(".")
    found = getattr(import_module(module), name)
    return {"name": found.name, "parameters": parameters(found.fn)}


def keys(value):
    """The keys of some JSON to any depth, with the kind of each value. A list stands for its first item."""
    if isinstance(value, list) and value:
        return {"(each)": keys(value[0])}
    if isinstance(value, dict):
        return {key: keys(item) for key, item in value.items()}
    return {str: "text", bool: "yes or no", int: "number", float: "number"}.get(type(value), {})


def result_keys(result):
    """Warnings come and go."""
    return keys({"summary": result.summary | {"warnings": []}, "history": result.history})


def interface():
    estimate = kdecore.estimate(scattered(2), kdecore.Box((0, 0), (1, 1)))
    # A script that was installed earlier still calls these.
    scripts = {"fibremap": import_module("fibremap.cli"), "fibremap-service": import_module("flows.cli")}
    return {
        "fibremap": described(fibremap),
        "kdecore": described(kdecore) | {"(estimate's result)": members(type(estimate))},
        "options": options(),
        "comparison": comparison_keys(),
        "commands": {name: commands(cli.app) | {"(main)": callable(cli.main)} for name, cli in scripts.items()},
        "info": info_keys(scripts["fibremap"].app),
        "flows": {entry_point: flow(entry_point) for entry_point in FLOWS},
    }


def broken(released, current, path=""):
    """What is in `released`, and is gone from `current` or is different there."""
    if released == {}:  # nothing was there to go by
        return []
    if not (isinstance(released, dict) and isinstance(current, dict)):
        return [] if released == current else [f"{path}: was {released!r}, is {current!r}"]
    return [
        fault
        for key, value in released.items()
        for fault in (broken(value, current[key], f"{path}/{key}") if key in current else [f"{path}/{key}: gone"])
    ]
