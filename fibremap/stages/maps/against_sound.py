"""Map a cast specimen against a sound one in the same mould, so that its wall effect does not look like a fault."""

import numpy as np

from fibremap.job.context import Job
from fibremap.store.layout import AGAINST_SOUND
from kdecore.bandwidths.base import Bandwidths
from kdecore.estimators import evaluation
from kdecore.lattices.levels import WINDOW, Level, all_nodes, limited
from kdecore.methods import Plan
from kdecore.patterns.pattern import Pattern

_MOST_CELLS = 2**16


def map_against_sound(job: Job, even: Pattern, level: Level, fixed: Bandwidths | None, dims: list[str]) -> None:
    """`even` has its window weighted by the wall effect, on `level`.

    It gets local bandwidths of its own, unless the user has `fixed` some.
    """
    small, plan = even.in_memory(limited(level, _MOST_CELLS)), Plan("global" if fixed else "local")
    if fixed:
        bandwidths = plan.fixed(np.maximum(fixed.overall, 2 / np.array(small.base)))
    else:
        bandwidths = plan.finished(small, plan.overall(small))
    surface = evaluation.evaluate(small, bandwidths).surface
    density = surface.on([np.linspace(0, 1, cells + 1) for cells in small.base])
    room = small.at(small.base).read(all_nodes(small.base))[WINDOW].sum()
    job.draft.small(AGAINST_SOUND, ["channel", *dims], np.asarray(density[None] * room, np.float32))
