"""Between a specimen with its measurements and the keys that the summary was released with."""

from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fibremap.measurements.directions import TENSOR_COMPONENTS
from fibremap.measurements.measurement import Value
from fibremap.measurements.part import Whole
from fibremap.specimen.lengths import LengthDistribution
from fibremap.specimen.specimen import Specimen
from fibremap.summary import keys
from ingestion.source import GreySource, TracedSource

_QUANTILES = (5, 25, 50, 75, 95)
_BINS, _SHOWN = 30, 0.999


class _Place(NamedTuple):
    """Paths in the summary, with a slash between keys."""

    value: str
    interval: str = ""
    half_width: str = ""


_RELEASED = {
    "mean_intensity": _Place("mean_intensity", "mean_interval"),
    "dosage": _Place("dosage", "dosage_interval"),
    "volume_fraction": _Place("volume_fraction", "volume_fraction_interval"),
    "porosity": _Place("porosity", "porosity_interval"),
    "mean_length": _Place("lengths/mean", "lengths/mean_interval"),
    "weight_average_length": _Place("lengths/weighted_mean", "lengths/weighted_mean_interval"),
    "length_intensity": _Place("orientation/length_intensity"),
    **{
        f"orientation_{a}": _Place(f"orientation/factor/{a}", half_width=f"orientation/factor_margin/{a}")
        for a in "xyz"
    },
    **{
        f"a_{pair}": _Place(f"orientation/tensor/{pair}", f"orientation/tensor_interval/{pair}")
        for pair in TENSOR_COMPONENTS
    },
    "orientation_load": _Place("orientation/factor_along_load", half_width="orientation/factor_along_load_margin"),
    **{f"crossings_{a}": _Place(f"orientation/crossings/{a}") for a in "xyz"},
}


def _place(name: str) -> _Place:
    return _RELEASED.get(name) or _Place(f"measurements/{name}/value", f"measurements/{name}/interval")


def stored(summary: Any, name: str) -> Value | None:
    """A measurement as `entries` wrote it."""
    value, interval, half_width = (
        reduce(lambda at, key: at and at.get(key), path.split("/"), summary) for path in _place(name)
    )
    if value is None:
        return None
    return Value(value, interval) if half_width is None else Value.plus_minus(value, half_width)


def entries(whole: Whole, measured: Mapping[str, Value]) -> dict[str, Any]:
    """All of the summary but the maps, the defects and the verdict."""
    specimen, totals, source = whole.specimen, whole.totals, whole.specimen.source
    found: dict[str, Any] = {
        **specimen_entries(specimen),
        "measure": whole.measure,
        "n_cut": totals.cut,
        "cut_corrected": whole.counting.rule is not None,
        "n_counted": totals.counted,
        "margins": whole.budget.margins(),
        "bundling": whole.bundling,
        "at_centres": not whole.counting.clipped,
    }
    if specimen.estimated_count:  # the window has counted cells of a mask
        found["n_inside"], found["n_outside"] = specimen.estimated_count, 0
    if whole.measure == "volume" and isinstance(source, TracedSource):
        found["n_estimated"] = bool(specimen.estimated_count)
    if source.sheet.diameter and specimen.thickness:
        found["measured_diameter"] = specimen.thickness
    if whole.pores and whole.pores.smallest:
        found["smallest_pore"] = whole.pores.smallest
    if specimen.faces.lengths:
        found["lengths"] = _distribution(specimen.faces.lengths)
    return with_values(found, measured)


def with_values(found: dict[str, Any], measured: Mapping[str, Value]) -> dict[str, Any]:
    """Adds them to `found`, under a summary's keys."""
    for name, value in measured.items():
        interval = None if value.interval is None else [float(end) for end in value.interval]
        for path, number in zip(_place(name), (float(value.value), interval, value.half_width), strict=True):
            if path and number is not None:
                *parents, key = path.split("/")
                reduce(lambda at, key: at.setdefault(key, {}), parents, found)[key] = number
    if lengths := found.get("lengths"):
        lengths |= {"number_average": lengths["mean"], "weight_average": lengths["weighted_mean"]}
    return found


def specimen_entries(specimen: Specimen) -> keys.SpecimenEntries:
    source, outline = specimen.source, specimen.outline
    found: keys.SpecimenEntries = {
        "name": source.name,
        "n_fibres": specimen.count,
        "unit": specimen.frame.unit,
        "axes": specimen.frame.axes,
        "frame": specimen.frame.record(),
        "n_inside": specimen.n_inside,
        "n_outside": len(specimen.fibres) - specimen.n_inside,
        "n_repeated": specimen.n_repeated,
        "window": specimen.window.describe() | {"auto": not outline.is_given},
        "window_volume": specimen.window.volume,
    }
    if outline.made_from:
        found["window"]["made_from"] = outline.made_from
    if outline.before_exclusion:
        found["excluded_volume"] = max(outline.before_exclusion.volume - outline.shape.volume, 0.0)
    if outline.from_air:
        found["window"]["from_air"] = True
    if specimen.rounding:
        found["rounding"] = specimen.rounding.steps.tolist()
    if source.merged:
        found["n_merged"] = True
    if isinstance(source, GreySource) and source.voxels and not specimen.fibre_type:
        found["tracing"] = {
            "diameter": source.thickness * source.resolution,
            "matrix": source.matrix,
            "contrast": source.contrast,
            "clarity": source.contrast_to_noise,
            "explained_share": source.explained_share,
        }
    return found


def _distribution(lengths: LengthDistribution) -> dict[str, Any]:
    edges = np.linspace(0, 1.1 * lengths.quantiles(np.array(_SHOWN)), _BINS + 1)
    quantiles = lengths.quantiles(np.divide(_QUANTILES, 100)).tolist()
    return {
        "quantiles": dict(zip(map(str, _QUANTILES), quantiles, strict=True)),
        "unseen_share": lengths.unseen,
        "edges": edges.tolist(),
        "shares": np.histogram(np.minimum(lengths.values, edges[-1]), edges, weights=lengths.shares)[0].tolist(),
    }
