"""What steel fibres would look like in a scan whose samples show too few to measure that.

The scan itself gives the scale: steel lies several times as far above concrete as air lies below it.
"""

import numpy as np

from ingestion.voxels.grey import ridge_image
from ingestion.voxels.grey.air import Air, surrounds
from ingestion.voxels.grey.survey import Survey, Surveyor
from ingestion.voxels.grey.tubes import Appearance
from ingestion.voxels.tracer import ridges
from ingestion.voxels.tracer.parameters import SURVEY

_CONTRAST, _BLUR = 3.0, 0.8
"""In depths of the air; and in voxels. Fibres with half that contrast are still traced."""
_THINNEST, _CLEAR = 1.5, 10
"""They show for sure from so many voxels thick, if they stand this many times as high as the scan's noise."""
_SOLID = 3
"""Material lies this many times the noise above the darkest of the air."""
_FINE = 4


def steel(surveyor: Surveyor, diameter: float) -> Survey | None:
    """None if such fibres could be missed."""
    overview, voxel = surveyor.overview, surveyor.voxel
    if len(voxel) < 3 or diameter < _THINNEST * voxel.max() * (1 - 1e-6):
        return None
    means = overview.means[np.isfinite(overview.means)]
    darkest = np.quantile(means, 0.02)
    rough = np.median(
        solid if len(solid := means[means > darkest + _SOLID * overview.noise]) > len(means) / 10 else means
    )
    matrix = float(np.median(material := means[means >= (darkest + rough) / 2]))
    spread = float(np.median(abs(material - matrix))) / 0.6745
    radius = diameter / 2 / voxel.min()
    side = radius / SURVEY.radius_in_cubes if radius > SURVEY.widest_radius else 1.0
    cubes, radius = surveyor.cubes(side), max(radius / side, 1.2)
    bare = Survey(cubes, Appearance(radius, 1.0, matrix), radius, 1.0, matrix, spread, False, 0.0, 0.0)
    air = Air.of(surveyor.scan, overview, bare)
    # In an inverted scan, what is bright surrounds the rest.
    if not air.depth or air.sign < 0 or surrounds(overview.means, matrix - air.depth / 2):
        return None
    across = (
        np.hypot(*(np.indices((24 * _FINE + _FINE,) * 2) - (25 * _FINE - 1) / 2)) * 2 / _FINE
        < diameter / side / voxel.min()
    )
    section = across.reshape(25, _FINE, 25, _FINE).mean(axis=(1, 3), dtype=np.float32)
    values = _CONTRAST * air.depth * ridges.smoothed(section, _BLUR / side)
    smooth = ridge_image.smoothed(values, radius)
    rise, clarity = float(smooth.max()), float(values.max()) / max(overview.noise, 1e-9 * air.depth)
    if clarity < _CLEAR or (overview.clipped_at[1] or np.inf) < matrix + rise:
        return None
    appearance = Appearance(radius, float(ridge_image.heights(smooth, radius).max()), matrix, rise)
    return Survey(cubes, appearance, radius, 1.0, matrix + float(values.max()), spread, False, clarity, 0.0)
