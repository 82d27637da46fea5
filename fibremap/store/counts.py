"""The coarse counts in a store."""

import numpy as np

from fibremap.store.draft import Draft
from fibremap.store.stored_result import StoredResult
from ingestion.fibres.sorting import TASK_ROWS
from kdecore.lattices.levels import all_nodes, cubic, limited, nodes
from kdecore.patterns.binning import bin_points, bin_window
from kdecore.patterns.coarse import MOST_CELLS, Coarse
from kdecore.patterns.points import ArrayPoints


def write(draft: Draft, measure: str, coarse: Coarse, dims: list[str]) -> None:
    draft.small(f"counts/{measure}/binned", ["channel", *dims], coarse.binned)
    draft.small(f"counts/{measure}/noise", ["row", "scale"], coarse.noise)


def read(result: StoredResult, measure: str) -> Coarse | None:
    """A store from an earlier release has none. If it maps plain centres, they are binned now."""
    root, summary = result.root, result.summary
    if (group := f"counts/{measure}") in root:
        return Coarse(root[f"{group}/binned"][:], root[f"{group}/noise"][:])
    is_plain = summary["measure"] == measure == "count" and not summary["cut_corrected"]
    if not is_plain or "fibres/centres" not in root or "fibres/weight" in root or "wall_effect" in summary:
        return None
    window, centres = result.window, root["fibres/centres"]
    level = limited(cubic(window.size[::-1], window.size.min() / MOST_CELLS), MOST_CELLS)
    block = all_nodes(level)
    points, room = np.zeros(nodes(level), np.float32), bin_window(window, level, block)
    for start in range(0, centres.shape[0], TASK_ROWS):
        some = centres[start : start + TASK_ROWS]
        some = some[window.contains(some)]
        points += bin_points(ArrayPoints(some, np.ones(len(some))), window, level, block)
    noise = [[0], [summary["n_counted"] / summary["test_dispersion"]], [1]]
    return Coarse(np.stack([points / points.sum(), room, room]), np.array(noise))
