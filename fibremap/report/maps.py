"""What the report, the picture and the thumbnails share of the two maps."""

from collections.abc import Callable

import numpy as np

from fibremap.store.grid import nearest_voxel
from fibremap.store.layout import AGAINST_SOUND, ZONES
from fibremap.store.stored_result import StoredResult
from fibremap.summary import defects
from fibremap.summary.formatting import enumerated
from fibremap.summary.keys import was_inspected
from fibremap.text import resolution
from kdecore.arrays import Array
from kdecore.estimators.evaluation import Surface
from kdecore.lattices.levels import Field

_SHOWN = 1 / 3
"""The map shows a defect if it has this share of the deviation that was counted."""
_NAMED = 8


def shows_mould(result: StoredResult) -> bool:
    """Whether it is mapped against a sound specimen too. No store of an earlier release is."""
    return AGAINST_SOUND in result.root


def against_sound(result: StoredResult, centres: list[Array]) -> Array:
    """The fibre content over that of a sound specimen in the same mould, on a grid with those `centres`."""
    lattice, window = result.root[AGAINST_SOUND][:], result.window
    values = Surface(Field(lattice, tuple(n - 1 for n in lattice.shape[1:]))).on(window.scaled_axes(centres))
    return np.where(window.inside(centres), values, np.nan)


def start(result: StoredResult) -> list[float]:
    """The place through which slices are cut: the first defect, or the middle."""
    found = defects.of(result.summary)
    return found[0].centre if found else [float(along.mean()) for along in result.centres()]


def cut(corners: Array, slices: dict[int, float]) -> Array:
    """The ends of a plane's outline in the slice at one place along one axis, if any; in 2D, of the line."""
    for axis, place in slices.items():
        others = np.roll(corners, 1, axis=0)
        passes = (corners[:, axis] < place) != (others[:, axis] < place)
        first, way = corners[passes], (others - corners)[passes]
        corners = first + way * ((place - first[:, axis]) / way[:, axis])[:, None]
    return corners


def caption(result: StoredResult) -> str:
    """What the bandwidth map says of this specimen."""
    sentence = resolution.sentence(result.summary)
    if not was_inspected(result.summary):
        return f"{sentence} No defects were looked for."
    voxels, mean = result.root["s0/intensity"], result.summary["mean_intensity"]
    return sentence + _smoothed_away(result, "The map of the fibre content", lambda voxel, _: voxels[voxel] / mean)


def hidden_against_sound(result: StoredResult) -> str:
    """A sentence, if that map does not show a defect."""
    return _smoothed_away(result, "This map", lambda _, at: against_sound(result, list(np.c_[at])).item())


def _smoothed_away(result: StoredResult, which: str, ratio: Callable[[tuple[int, ...], list[float]], float]) -> str:
    """`ratio` is the map's value at a voxel, which is also given as a place."""
    centres, hidden = result.centres(), []
    for defect in defects.of(result.summary)[:_NAMED]:
        voxel, lack = tuple(nearest_voxel(centres, defect.centre)[::-1]), defect.found["ratio"] - 1
        # The centre of a bent zone may lie outside it.
        is_within = defect.plane or result.root[f"{ZONES}/zone"][voxel] == defect.found["id"]
        if is_within and (ratio(voxel, defect.centre) - 1) * lack < _SHOWN * lack**2:
            hidden.append(defect.name)
    return f" {which} is too smooth to show {enumerated(hidden)}, which counting found." if hidden else ""
