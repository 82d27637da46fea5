"""What a mould alone does to a plane. Few fibres cross at a notch's face, or where a dog bone narrows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fibremap.defects.planes import counting
from fibremap.defects.planes.columns import Column
from fibremap.defects.planes.dips import Dip
from kdecore.patterns.hashing import uniform
from kdecore.windows import Window

_THROWN, _PROBES, _SIDE = 150_000, 7, 5
_TURNED_WHOLE, _TURNED_PART = 0.95, 0.8
"""Walls that turn the fibres leave this share across a plane that runs into an edge: of the section, or of a part."""
_CAUTION = 1.5
"""Standard errors of the count of thrown fibres."""


@dataclass(frozen=True)
class ThrownFibres:
    window: Window
    whole: Column

    @cached_property
    def _even(self) -> Column:
        """The specimen's own fibres, thrown anywhere and kept where they fit. No real mould thins them out more."""
        steps = np.diff(np.resize(self.whole.fibres, (_THROWN, 2, 3)), axis=1)
        middles = uniform(0, 3 * _THROWN).reshape(-1, 1, 3)
        middles[..., self.whole.d :] = 0.5
        for share in np.linspace(-0.5, 0.5, _PROBES):
            fits = self.window.contains(self.whole.places((middles + share * steps)[:, 0]))
            middles, steps = middles[fits], steps[fits]
        return replace(self.whole, fibres=middles + steps * [[-0.5], [0.5]])

    def least_share(self, dip: Dip) -> float:
        return (_TURNED_WHOLE if dip.column.is_whole else _TURNED_PART) * self.share(dip)

    def share(self, dip: Dip) -> float:
        """Such fibres in a slab, for its area, over those on its poorer side; at most 1."""
        column = self._even.part(dip.column.lo, dip.column.hi)
        side = np.linspace(dip.thickness + dip.extent / 2, counting.reach(dip.thickness, dip.extent), _SIDE)

        def rate(moves: list[float]) -> tuple[float, int]:
            observed, rays = (
                sum(len(column.met(part, dip.slopes, dip.offset + move, thickness)) for move in moves)
                for part, thickness in ((column.fibres, dip.thickness), (column.rays, 0))
            )
            return observed / max(rays, 1), observed

        (own, observed), beside = rate([0]), min(rate(list(way * side))[0] for way in (-1, 1))
        return float(np.clip(own * (1 - _CAUTION / np.sqrt(observed + 1)) / max(beside, 1e-9), 0, 1))
