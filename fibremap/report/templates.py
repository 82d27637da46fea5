"""Fill a page's template. Pages hold their own style and script, and load nothing."""

import base64
import hashlib
from functools import cache
from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup

from fibremap.summary import formatting as words


def asset(path: str) -> str:
    """A file of the package."""
    return resources.files("fibremap").joinpath(*path.split("/")).read_text(encoding="utf-8")


@cache
def _environment() -> jinja2.Environment:
    # Every value is escaped, and loses the characters that no page can hold.
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: words.printable(value) if type(value) is str else value,
    )
    environment.filters |= {
        "number": words.number,
        "plural": words.plural,
        "chance": words.chance,
        "capitalised": words.capitalised,
        "base64": lambda data: base64.b64encode(data).decode(),
    }
    return environment


def render(template: str, *, style: str = "", script: str = "", **values: Any) -> str:
    """`style` adds to that which all pages share."""
    return (
        _environment()
        .get_template(template)
        .render(
            style=Markup(asset("report/base.css") + style),
            script=Markup(script),
            script_hash=hashlib.sha256(script.encode()).digest(),
            **values,
        )
    )
