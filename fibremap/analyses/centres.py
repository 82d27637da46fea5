"""Fibre centres in memory with their window, for the estimators that make no map."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fibremap import pipeline
from fibremap.settings import Settings
from ingestion.fibres.stored_points import OUTSIDE
from kdecore.arrays import Array
from kdecore.windows import Voxels, Window


@dataclass(frozen=True)
class Centres:
    points: Array
    """Those inside the window."""
    window: Window
    unit: str
    warnings: list[str]

    @classmethod
    def of(cls, source: Any, settings: Settings) -> "Centres":
        with pipeline.as_far_as_the_window(source, settings) as specimen:
            points = specimen.fibres.read(slice(None), specimen.frame.columns)[specimen.status[:] != OUTSIDE]
            window = specimen.window
            if isinstance(window, Voxels):
                window = replace(window, values=np.asarray(window.values[:]))
            return cls(points, window, specimen.frame.unit, list(specimen.warnings))
