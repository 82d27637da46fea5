"""Open the two sides, and check that they can be compared."""

from typing import Any

from fibremap.batch import series
from fibremap.batch.ledger import Ledger
from fibremap.judging.gathering import gathered
from fibremap.store.stored_result import StoredResult
from fibremap.summary.keys import was_mapped
from ingestion.files.location import Location
from kdecore.errors import InputError

Sides = tuple[list[StoredResult], list[StoredResult]]


def opened(a: Any, b: Any) -> Sides:
    sides = _side(a, "a"), _side(b, "b")
    first = sides[0][0].summary
    for result in (*sides[0], *sides[1]):
        other = result.summary
        for key, what, remedy in (
            ("axes", "axes", "Map both in 3D, or project both along one axis."),
            ("measure", "measure", "Map both with the same measure."),
            ("unit", "unit", "Map them again with unit or voxel_size, so that both are in mm."),
            ("intensity_unit", "unit", "Map both from the same kind of input, or with measure = volume."),
        ):
            if (one := first.get(key)) != (another := other.get(key)):
                raise InputError(
                    f"{first['name']} and {other['name']} differ in their {what}: {one} and {another}. {remedy}"
                )
    return sides


def reading(result: StoredResult) -> tuple[str, float]:
    """How the fibres were found, and in voxels of about what size. Results that share both share their errors."""
    scan = result.record["input"]
    kind = "grey scan" if "clarity" in scan else "volume" if "shape" in scan else "table"
    sheet = " and ".join(name for name in ("fibre_diameter", "fibre_length") if name in scan)
    parts = [f"{kind} with {sheet}" if sheet else kind]
    if result.summary["window"]["auto"]:
        parts.append("outline found")
    if "margins" not in result.summary:
        parts.append("by release 0.1.0")
    return ", ".join(parts), max(scan.get("voxel_size", [0]))


def _side(given: Any, name: str) -> list[StoredResult]:
    results = gathered(given, name, _stores_in)
    for result in results:
        if not was_mapped(result.summary):
            raise InputError(f"{result.summary['name']} holds too few fibres to compare. Leave it out of {name}.")
    return results


def _stores_in(results: Location) -> list[Location]:
    ledger = Ledger(results)
    return [results / entry.store for entry in series.done_and_current(ledger.entries(), ledger.current())]
