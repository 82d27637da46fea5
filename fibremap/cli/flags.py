"""A flag for each option, for `fibremap` and `fibremap-service`."""

import os
from dataclasses import asdict, dataclass, field, fields, make_dataclass, replace
from typing import Annotated, Any, get_args

from cyclopts import Parameter

from fibremap.settings import OPTIONS, Settings, with_paths


def _flag(name: str, kind: Any) -> tuple[str, Any, Any]:
    """An option that is a number or a switch is parsed as one. Any other reaches its check as text."""
    kinds = set(get_args(kind) or [kind]) - {type(None)}
    parsed = kinds.pop() if kinds in ({int}, {float}, {bool}) else str
    if OPTIONS[name].repeated:
        several = f"{OPTIONS[name].help} Give it once for each."
        about = Parameter(group=OPTIONS[name].group, help=several, negative=(), consume_multiple=False)
        return name, Annotated[list[str] | None, about], field(default=None)
    negative = f"--no-{name.replace('_', '-')}" if parsed is bool else ()
    about = Parameter(
        group=OPTIONS[name].group, help=OPTIONS[name].help, negative=negative, allow_leading_hyphen=name == "frame"
    )
    return name, Annotated[parsed | None, about], field(default=None)


_Declared: Any = make_dataclass("_Declared", [_flag(each.name, each.type) for each in fields(Settings)], kw_only=True)


@Parameter(name="*")
@dataclass(kw_only=True)
class Flags(_Declared):
    pass


def given(flags: Flags | None) -> dict[str, Any]:
    """The options that are set. Paths are made absolute, as a flow may run in another folder."""
    options = {name: value for name, value in asdict(flags or Flags()).items() if value is not None}
    every = {name: replace(about, per_scan=True) for name, about in OPTIONS.items()}
    return with_paths(options, lambda path: os.path.abspath(path) if path and os.path.exists(path) else path, every)
