"""The wall model: what an even specimen is like in the same mould. Zones and planes are both held against it."""

from dataclasses import dataclass

import numpy as np

from fibremap.defects.planes.columns import Column
from fibremap.defects.planes.dips import WallShare
from fibremap.defects.walls import depth_profile
from fibremap.defects.walls.crossings import ThrownFibres
from fibremap.defects.walls.depth_profile import DepthProfile
from fibremap.defects.zones.scan_statistic import ScanStatistic
from fibremap.specimen.moulds import Mould
from fibremap.specimen.specimen import Specimen
from kdecore.arrays import Array
from kdecore.patterns.pattern import Pattern
from kdecore.windows import Window

_ON_CENTRES, _ON_LENGTH = 0.55, 0.8
"""How deep the effect reaches, in spans: on the fibres' centres, and on their length."""


@dataclass(frozen=True)
class WallModel:
    window: Window
    mould: Mould

    @classmethod
    def of(cls, specimen: Specimen) -> "WallModel | None":
        return cls(specimen.window, specimen.faces.mould) if specimen.faces.mould else None

    def content(self, pattern: Pattern, test: ScanStatistic, *, along_fibres: bool) -> DepthProfile | None:
        """The fibre content by depth, for zones. None if a mould is only presumed, and no layer is clearly poor."""
        return depth_profile.measure(pattern, test, self.mould, _ON_LENGTH if along_fibres else _ON_CENTRES)

    def crossings(self, whole: Column) -> WallShare:
        """The share of its neighbours' fibres that crosses a plane. It depends on their directions too."""
        return ThrownFibres(self.window, whole)

    def uncrossed_end(self, way: Array) -> float | None:
        """No fibre crosses a mould, so few cross within this distance of it. None if that end is not moulded."""
        ways = np.vstack([np.eye(len(way)), self.mould.normals])
        span = np.append(self.mould.axis_spans, self.mould.spans)[abs(ways @ way).argmax()]
        return span / 2 if self.mould.closes(way) else None
