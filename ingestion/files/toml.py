"""TOML files, however an editor saved them."""

import re
import tomllib
from typing import Any

from ingestion.files import text
from ingestion.files.location import Location
from kdecore.errors import InputError

_LARGEST, _DEEPEST = 2**20, 32
_LONG_KEY = re.compile(r"(\.[^.,\n]+){500}")
"""The parser's memory grows with the square of a key's parts."""


def load(place: Location) -> dict[str, Any]:
    if not place.exists() or place.is_dir():
        raise InputError(f"{place} does not exist. Check the path.")
    if place.size() > _LARGEST:
        raise InputError(f"{place.name} is over 1 MB, so it is no settings file. Check the path.")
    try:
        with text.opened(place) as file:
            content = file.read()
        if _LONG_KEY.search(content) or _depth(found := tomllib.loads(content)) > _DEEPEST:
            raise RecursionError
    except RecursionError:
        raise InputError(
            f"{place.name} nests its values over {_DEEPEST} deep, so it is no settings file. Check or remove it."
        ) from None
    except ValueError as error:
        raise InputError(
            f"{place.name} is not valid TOML: {error}. Write one name = value on each line, with text in quotes: "
            'voxel_size = "20um". Put a Windows path in single quotes.'
        ) from None
    return found


def _depth(value: Any) -> int:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else None
    return 0 if inner is None else 1 + max(map(_depth, inner), default=0)
