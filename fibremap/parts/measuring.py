"""Measure each part of a division, by the code that measures the whole specimen.

A part gets the share of the summary's amount that its fibres hold. So the parts add up to the whole, and whatever
corrected that, such as a data sheet, holds for them too.
"""

from collections.abc import Mapping
from functools import partial
from math import prod
from typing import Any

import numpy as np

from fibremap.measurements import catalogue, serialiser
from fibremap.measurements.directions import Directions
from fibremap.measurements.part import Amount, Part
from fibremap.measurements.quantities.porosity import shows_no_air
from fibremap.measurements.uncertainty.budget import systematic
from fibremap.parts.division import Division
from fibremap.parts.stored_fibres import StoredFibres
from fibremap.parts.sums import LENGTH, MAPPED, MASS, VOLUME, PartSums, Summing
from fibremap.summary import keys
from fibremap.summary.keys import Summary
from ingestion.fibres import chunked
from ingestion.fibres.chunked import Rows
from kdecore.arrays import Array
from kdecore.partial_sums import collect
from kdecore.windows.clipping import Clipper
from kdecore.workspace import Workspace

_AT_RANDOM, _PRIOR = 0.09, 2
"""The variance of an orientation moment for random directions. Few fibres show their own variance badly, so that of
so many random ones is added to it."""
_SLAB = 2**22
"""Voxels of the porosity that are read at once."""


def layers(fibres: StoredFibres, division: Division, space: Workspace) -> keys.Layers:
    axis = fibres.summary["axes"][division.axis]
    return {"axis": axis, "edges": division.edges.tolist(), "layers": entries(fibres, division, space)}


def rows_of(found: keys.Layers) -> list[dict[str, Any]]:
    """As a table."""
    ends = zip(found["edges"], found["edges"][1:], found["layers"], strict=False)
    return [{"low": low, "high": high, **row_of(layer)} for low, high, layer in ends]


def row_of(part: Mapping[str, Any]) -> dict[str, Any]:
    counts = {name: part[name] for name in ("window_volume", "n_fibres", "n_counted") if name in part}
    return counts | catalogue.cells(catalogue.of_part(part))


def warnings(fibres: StoredFibres) -> list[str]:
    if _places_cut_fibres(fibres):
        return fibres.lacks
    return [
        *fibres.lacks,
        "This store is from an earlier release, and does not say where its cut fibres count, so parts of it have no "
        "count and no mean lengths. Map the specimen again for those.",
    ]


def _places_cut_fibres(fibres: StoredFibres) -> bool:
    return "whole" in fibres.arrays or not (fibres.summary.get("n_cut") and "lengths" in fibres.summary)


def entries(
    fibres: StoredFibres, division: Division, space: Workspace, load: Array | None = None
) -> list[dict[str, Any]]:
    """For each part, under the keys that a summary has for the same measurements. `load` is as in `Part`."""
    summary = fibres.summary
    fibres.check_told_apart("For layers and regions, map the mask with measure='volume' (--measure volume).")
    # Each section of a 2D image stands for a unit of length.
    of_sections = summary["measure"] == "length" and len(summary["axes"]) == 2 and "³" in summary["intensity_unit"]
    densities = [own["dosage"] / own["volume_fraction"] for own in summary.get("types", {}).values() if "dosage" in own]
    mapped = "count" if of_sections else summary["measure"]
    clipper = None if fibres.lie_at_centres else Clipper.of(fibres.window)
    work = Summing(fibres, division, mapped, clipper, np.array(densities) if densities else None)
    sums = PartSums._make(each.sum(axis=0) for each in collect(space, "sums", work, fibres.row_chunks(), PartSums))
    # A data sheet's length may set the summary's count.
    found, each_counts = [], summary["n_counted"] / max(sums.centres[-1, 0], 1) if mapped == "count" else 1
    for k, porosity in enumerate(_porosities(fibres, division)):
        own: dict[str, Any] = {"window_volume": float(division.volumes[k])}
        if not summary.get("n_estimated"):
            own["n_fibres"] = int(sums.touching[k] if sums.amounts[-1].any() else sums.centres[k, 0])
            own |= {"n_counted": round(sums.centres[k, 0] * each_counts)} if _places_cut_fibres(fibres) else {}
        measured = catalogue.measure(_part(work, sums, k, porosity, load)) if division.volumes[k] > 0 else {}
        found.append(serialiser.with_values(own, measured))
    return found


def _like_the_whole(porosity: float | None, summary: Summary) -> list[float] | None:
    if porosity is None or not (interval := summary.get("porosity_interval")):
        return None
    whole = summary["porosity"]
    return [min(end * porosity / whole, 1) for end in interval] if whole and porosity else [0.0, interval[1]]


def _part(work: Summing, sums: PartSums, k: int, porosity: float | None, load: Array | None) -> Part:
    fibres, summary, volume = work.fibres, work.fibres.summary, work.fibres.summary["window_volume"]
    bundling = fibres.bundling
    if summary.get("n_estimated"):  # many cells make up one fibre
        bundling *= max(sums.amounts[-1, VOLUME] ** 2 / sums.squares[-1, VOLUME] / summary["n_counted"], 1)

    def amount(mean: float, totals: Array, squares: Array, measure: str) -> Amount | None:
        if not totals[-1]:
            return None
        scale, sample_size = mean * volume / totals[-1], totals[k] ** 2 / (squares[k] or np.inf) / bundling
        of_one = scale * bundling * squares[-1] / totals[-1]
        return Amount(scale * totals[k], sample_size, systematic(summary, measure), of_one)

    content = fibre_volume = density = None
    if work.mapped != "count":
        content = amount(summary["mean_intensity"], sums.amounts[:, MAPPED], sums.squares[:, MAPPED], work.mapped)
    elif _places_cut_fibres(fibres):
        content = amount(summary["mean_intensity"], sums.centres[:, 1], sums.centres[:, 2], summary["measure"])
    if fraction := summary.get("volume_fraction"):
        fibre_volume = amount(fraction, sums.amounts[:, VOLUME], sums.squares[:, VOLUME], "volume")
        if dosage := summary.get("dosage"):
            own, usual = (sums.amounts[row, MASS] / (sums.amounts[row, VOLUME] or np.nan) for row in (k, -1))
            density = dosage / fraction * float(np.nan_to_num(own / usual, nan=1))
    count, length, square = sums.centres[k, 3:]
    has_lengths = count and "lengths" in summary and _places_cut_fibres(fibres)
    return Part(
        volume=float(work.division.volumes[k]),
        content=content,
        fibre_volume=fibre_volume,
        density=density,
        directions=_directions(fibres, sums, k, bundling),
        lengths=(length / count, square / length) if has_lengths else None,
        porosity=porosity,
        porosity_interval=_like_the_whole(porosity, summary),
        alpha=summary["alpha"],
        bundling=bundling,
        draw_sample=partial(_sample, fibres, work.division, k),
        load=load,
    )


def _directions(fibres: StoredFibres, sums: PartSums, k: int, bundling: float) -> Directions | None:
    length, square, overall = sums.amounts[k, LENGTH], sums.squares[k, LENGTH], fibres.summary.get("orientation")
    if not (overall and square > 0):
        return None
    (moments, products, squares), sample_size = sums.moments[k], length**2 / square
    means = moments / length
    scatter = np.maximum(squares - 2 * means * products + means**2 * square, 0) / square
    variances = (sample_size * scatter + _PRIOR * _AT_RANDOM) / max(sample_size - 1, 1)
    scale = overall.get("length_intensity", 1) * fibres.summary["window_volume"] / sums.amounts[-1, LENGTH]
    errors = np.append(np.nan, np.sqrt(variances * bundling / sample_size))
    return Directions(scale * np.append(length, moments), errors, fibres.direction_error, "length_intensity" in overall)


def _sample(fibres: StoredFibres, division: Division, k: int) -> Rows:
    rows = fibres.sample()
    places = rows["centres"][:, fibres.columns]
    inside = fibres.window.contains(places) & (division.layer_of(places[:, division.axis]) == k)
    return chunked.chosen(rows, inside & division.region.contains(places) if division.region else inside)


def _porosities(fibres: StoredFibres, division: Division) -> list[float | None]:
    """From its map, so a layer that is thinner than a voxel has that voxel's."""
    if not fibres.porosity or shows_no_air(fibres.summary):
        return [None] * len(division)
    (values, centres), cell = fibres.porosity, np.array(fibres.summary["spacing"])
    sums, step = np.zeros((2, len(division))), max(_SLAB // prod(values.shape[1:]), 1)
    for first in range(0, values.shape[0], step):
        slab, at = np.asarray(values[first : first + step]), [*centres[:-1], centres[-1][first : first + step]]
        sums += [division.totals(each, at, cell) for each in (np.nan_to_num(slab), np.isfinite(slab))]
    return [float(air / known) if known > 1e-6 else None for air, known in sums.T]
