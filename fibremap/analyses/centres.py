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
class Placed:
    points: Array
    """Those inside the window."""
    window: Window
    unit: str
    name: str
    warnings: list[str]

    @classmethod
    def of(cls, source: Any, settings: Settings) -> "Placed":
        with pipeline.first_stages(source, replace(settings, grid=2, spacing=None), until="Find the window") as job:
            points = job.fibres.read(slice(None), job.columns)[job.status[:] != OUTSIDE]
            window = job.window
            if isinstance(window, Voxels):
                window = replace(window, values=np.asarray(window.values[:]))
            return cls(points, window, job.unit, job.source.name, job.warnings)
