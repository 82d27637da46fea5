"""What programs may rely on, as nested dicts. It must be possible to run this on any release."""

import dataclasses
import inspect
from importlib import import_module

import fibremap
import kdecore
from fibremap.settings import Settings

FLOWS = ("flows.inbox.inbox", "flows.specimen.specimen")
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


def commands(app):
    found = {}
    for name in (name for name in app if not name.startswith("-")):
        arguments = [each for each in app[name].assemble_argument_collection() if each.name != "*"]
        flags = {flag: f"{each.hint} at {each.index}" for each in arguments for flag in each.names}
        found[name] = flags | {"(required)": [each.name for each in arguments if each.required]}
    return found


def options():
    """Each one's default, and whether `read` takes it."""

    def read_takes(name):
        try:
            fibremap.read([(0.0, 0.0)], **{name: None})
        except fibremap.InputError:
            return False
        return True

    defaults = {field.name: repr(getattr(Settings(), field.name)) for field in dataclasses.fields(Settings)}
    return {"defaults": defaults, "read": {name: True for name in defaults if read_takes(name)}}


def flow(entry_point):
    module, _, name = entry_point.rpartition(".")
    found = getattr(import_module(module), name)
    return {"name": found.name, "parameters": parameters(found.fn)}


def keys(value):
    """The keys of a summary, to any depth. Those of a list are those of its first item."""
    if isinstance(value, list) and value:
        return keys(value[0])
    return {key: keys(item) for key, item in value.items()} if isinstance(value, dict) else {}


def interface():
    estimate = kdecore.estimate(fibremap.simulate.poisson(50, box := kdecore.Box((0, 0), (1, 1)), seed=0), box)
    # A script that was installed earlier still calls these.
    scripts = {"fibremap": import_module("fibremap.cli"), "fibremap-service": import_module("flows.cli")}
    return {
        "fibremap": described(fibremap),
        "kdecore": described(kdecore) | {"(estimate's result)": members(type(estimate))},
        "options": options(),
        "commands": {name: commands(cli.app) | {"(main)": callable(cli.main)} for name, cli in scripts.items()},
        "flows": {entry_point: flow(entry_point) for entry_point in FLOWS},
    }


def broken(released, current, path=""):
    """What is in `released`, and is gone from `current` or is different there."""
    if not (isinstance(released, dict) and isinstance(current, dict)):
        return [] if released == current else [f"{path}: was {released!r}, is {current!r}"]
    return [
        fault
        for key, value in released.items()
        for fault in (broken(value, current[key], f"{path}/{key}") if key in current else [f"{path}/{key}: gone"])
    ]
