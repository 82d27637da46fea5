"""TOML files, however an editor saved them."""

import tomllib
from typing import Any

from ingestion.files import text
from ingestion.files.location import Location
from kdecore.errors import InputError

_LARGEST = 2**20


def load(place: Location) -> dict[str, Any]:
    if not place.exists() or place.is_dir():
        raise InputError(f"{place} does not exist. Check the path.")
    if place.size() > _LARGEST:
        raise InputError(f"{place.name} is over 1 MB, so it is no settings file. Check the path.")
    try:
        with text.opened(place) as file:
            return tomllib.loads(file.read())
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(
            f"{place.name} is not valid TOML: {error}. Write one name = value on each line, with text in quotes: "
            'voxel_size = "20um". Put a Windows path in single quotes.'
        ) from None
