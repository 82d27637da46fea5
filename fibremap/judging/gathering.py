"""Open the results that a user names: one or several, as results, stores, folders of stores or patterns."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from fibremap.quality.specification import MOST_SPECIMENS
from fibremap.result import Result
from fibremap.store.layout import LEDGER, record_at
from fibremap.store.stored_result import StoredResult, identities
from ingestion.files.location import Location
from kdecore.errors import InputError

InFolder = Callable[[Location], list[Location]]
"""Gives the stores of a results folder."""


def gathered(given: Any, name: str, in_folder: InFolder) -> list[StoredResult]:
    """No specimen may be among them twice."""
    is_one = isinstance(given, Result | str | os.PathLike) or not isinstance(given, Iterable)
    members = [member for item in ([given] if is_one else given) for member in _members(item, name, in_folder)]
    if not 0 < len(members) <= MOST_SPECIMENS:
        raise InputError(f"{name} has {len(members):,} specimens. Give 1 to {MOST_SPECIMENS:,}.")
    results = [StoredResult.at(member) if isinstance(member, Location) else member for member in members]
    seen: dict[str, StoredResult] = {}
    for result in results:
        if twin := next((seen[key] for key in identities(result) if key in seen), None):
            raise InputError(
                f"{name} holds one specimen twice: {twin.place or twin.summary['name']} and "
                f"{result.place or result.summary['name']}. Leave one out."
            )
        seen |= dict.fromkeys(identities(result), result)
    return results


def _members(item: Any, name: str, in_folder: InFolder) -> Iterator[StoredResult | Location]:
    if isinstance(item, Result):
        yield item._stored
        return
    if not isinstance(item, str | os.PathLike):
        raise InputError(f"{name} holds a {type(item).__name__}. Give results or stores: map each specimen first.")
    for place in Location.matching(os.fspath(item)):
        if (place / LEDGER).exists():
            yield from in_folder(place)
        elif record_at(place) is None and place.is_dir():
            stores = [child for child in place.children() if child.name.endswith(".zarr") or record_at(child)]
            yield from stores or [place]
        else:
            yield place
