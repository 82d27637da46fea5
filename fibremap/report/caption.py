"""What is said under the two maps, in the picture and in the report."""

from fibremap.store.grid import nearest_voxel
from fibremap.store.layout import ZONES
from fibremap.store.stored_result import StoredResult
from fibremap.summary.formatting import enumerated, plane_word
from fibremap.summary.keys import was_inspected
from fibremap.text import resolution

_SHOWN = 1 / 3
"""The map shows a defect if it has this share of the deviation that was counted."""
_CLEAREST = 5
"""Of the zones, and of the planes."""


def caption(result: StoredResult) -> str:
    sentence = resolution.sentence(result.summary)
    if not was_inspected(result.summary):
        return f"{sentence} No defects were looked for."
    if hidden := _smoothed_away(result):
        return f"{sentence} The map is too smooth to show {enumerated(hidden)}, which counting found."
    return sentence


def _smoothed_away(result: StoredResult) -> list[str]:
    summary, root, centres = result.summary, result.root, result.centres()

    def voxel(place: list[float]) -> tuple[int, ...]:
        return tuple(nearest_voxel(centres, place)[::-1])

    def is_hidden(place: list[float], ratio: float) -> bool:
        shown = root["s0/intensity"][voxel(place)] / summary["mean_intensity"] - 1
        return bool(shown * (ratio - 1) < _SHOWN * (ratio - 1) ** 2)

    # The centre of a bent zone may lie outside it.
    zones = [z for z in summary["zones"][:_CLEAREST] if root[f"{ZONES}/zone"][voxel(z["centre"])] == z["id"]]
    planes = summary.get("planes", [])[:_CLEAREST]
    return [
        *(f"zone {zone['id']}" for zone in zones if is_hidden(zone["centre"], zone["ratio"])),
        *(f"{plane_word(summary)} P{plane['id']}" for plane in planes if is_hidden(plane["centre"], plane["ratio"])),
    ]
