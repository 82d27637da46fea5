"""A flag for each option, for `fibremap` and `fibremap-service`."""

import os
from dataclasses import asdict, dataclass, field, fields, make_dataclass
from typing import Annotated, Any, get_args

from cyclopts import Parameter

from fibremap.settings import OPTIONS, Settings


def _flag(name: str, kind: Any) -> tuple[str, Any, Any]:
    """An option that is a number or a switch is parsed as one. Any other reaches its check as text."""
    kinds = set(get_args(kind) or [kind]) - {type(None)}
    parsed = kinds.pop() if kinds in ({int}, {float}, {bool}) else str
    negative = f"--no-{name.replace('_', '-')}" if parsed is bool else ()
    about = Parameter(group=OPTIONS[name].group, help=OPTIONS[name].help, negative=negative)
    return name, Annotated[parsed | None, about], field(default=None)


_Declared: Any = make_dataclass("_Declared", [_flag(each.name, each.type) for each in fields(Settings)], kw_only=True)


@Parameter(name="*")
@dataclass(kw_only=True)
class Flags(_Declared):
    pass


def given(flags: Flags | None) -> dict[str, Any]:
    """The options that are set. Paths are made absolute, as a flow may run in another folder."""
    options = {name: value for name, value in asdict(flags or Flags()).items() if value is not None}
    for name, value in options.items():
        if (names_file := OPTIONS[name].names_file) and names_file(value) and os.path.exists(value):
            options[name] = os.path.abspath(value)
    return options
