"""The fibres of a grey scan, its air, and the warnings that they call for."""

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from ingestion.fibres import fibre_types
from ingestion.fibres.fibre_sizes import THICKER, SizeFilter
from ingestion.images.oblique import OnUprightGrid
from ingestion.images.volume import Volume
from ingestion.options import ReadOptions
from ingestion.placement import Scaling
from ingestion.source import GreySource, InputFibres, ScanCells
from ingestion.voxels import sums
from ingestion.voxels.grey import cells, damage, expected, objects, overview
from ingestion.voxels.grey.air import Air
from ingestion.voxels.grey.survey import CLEAR, Survey, Surveyor
from ingestion.voxels.grey.tubes import Appearance
from ingestion.voxels.resampling import Numbers
from ingestion.voxels.views import Viewer
from kdecore import checks
from kdecore.arrays import Shape
from kdecore.errors import InputError
from kdecore.workspace import Workspace

_LEAST_EXPLAINED, _EXPLAINED = 0.3, 0.9
"""If the traces explain less than these shares of what is bright, a scan is refused, or warned of."""
_THIN = 1.5
"""Voxels."""
_FLAT = 0.45
"""The roundness of fibres that are about three times as wide as thick."""
_SOLID = 0.02
"""Of the fibres' volume."""
_BY_CHANCE = 3.2
"""The contrast-to-noise ratio of the usual lines in noise is below this."""
_UNTRACED = 5e-4
"""A scan is not called free of fibres if over this share of it looks as they do."""
_FINER = "Scan with smaller voxels or more projections, or give threshold, or a mask from another tool."


def fibres(
    volume: Volume, options: ReadOptions, scaling: Scaling, size_filter: SizeFilter, space: Workspace
) -> InputFibres:
    name, voxel = volume.place.name, float(scaling.factor.max())
    if not options.separate:
        raise InputError(f"{name} is a grey image, and separate=False is for masks. Leave it out, or give threshold.")
    volume = volume.in_blocks(space, "scan in blocks")
    coarse = overview.of(volume, space)
    scan = Numbers(volume, coarse.least)
    damage.refuse_blank_slices(volume, scan, coarse, space)
    surveyor = Surveyor(scan, scaling.factor[::-1], -1 if options.dark_fibres else 1, coarse, space)
    thinnest = min(size_filter.diameters, default=None)
    survey, refusal = surveyor.survey(thinnest), None
    if not survey or survey.contrast_to_noise < survey.by_chance:
        _refuse_the_other_sign(volume, surveyor, thinnest)
        refusal, is_steel = _no_fibres(volume, survey, options), options.steel and not options.dark_fibres
        # Many lines that are too faint to trace, but clearer than those of noise, may still be fibres.
        are_faint = survey and survey.contrast_to_noise > _BY_CHANCE and survey.by_chance < CLEAR
        if are_faint or not (survey := expected.steel(surveyor, thinnest) if is_steel and thinnest else None):
            raise refusal
    if size_filter.types:
        survey = surveyor.of_types(survey, size_filter.diameters)
    cube = float((scaling.factor[::-1] * survey.cubes.steps).mean())
    survey, warnings = _by_the_sheet(survey, cube, size_filter, name, scaling.unit)
    thickness, kinds = 2 * survey.radius * cube, None
    if survey.thick and not size_filter.types:
        kinds = thickness, 2 * survey.thick.radius * cube
        warnings.append(fibre_types.both_count(*kinds, scaling.unit))
    cell = sums.cell_for(survey.cubes.shape)
    air = Air.of(scan, coarse, survey)
    traced = objects.measure(
        survey, survey.cubes.sign != air.sign, scaling, replace(size_filter, thickest=None), cell, space
    )
    joined, bright = traced.joined, traced.bright
    explained, of_all = (bright.explained / max(bright.explained + rest, 1) for rest in (bright.missed, bright.rest))
    untraced = 0.0
    if refusal and joined.objects < checks.FEWEST:
        if bright.missed > _UNTRACED * prod(survey.cubes.shape):
            raise refusal
        explained, untraced = 1.0, bright.missed * cube**3
    elif of_all < _LEAST_EXPLAINED or not joined.objects:
        raise InputError(
            f"Lines that can be traced explain only {of_all:.0%} of what stands out in {name}, so it holds no "
            f"fibres, or they cannot be told from grains or from each other. {_FINER}"
        )
    warnings += _warnings(survey, explained, (thinnest or thickness) / voxel)
    if flat := len(volume.shape) == 3 and survey.roundness < _FLAT:
        warnings.append(
            "The fibres are far from round in section. A flat one may be traced along each of its edges, and then "
            "counts twice. See the slices in the report; if so, give threshold and measure='volume'."
        )
    if has_solids := bright.solid > _SOLID * bright.explained:
        warnings.append(
            "Bright objects far thicker than the fibres, such as a reinforcing bar, dense stones or a solid clump, "
            f"were left out: {bright.solid / prod(survey.cubes.shape):.2%} of the scan. Their room may show as a "
            "fibre-poor zone, unless it has been excluded from the specimen."
        )
    in_cells, blur = cells.measure(air, scaling.factor[::-1], space)
    clipped, are_cubes = damage.is_clipped(coarse, survey), np.ptp(scaling.factor) < 0.1 * voxel
    off_axis = are_cubes and damage.is_off_axis(blur)
    warnings += damage.warnings(coarse, blur if off_axis else None, clipped=clipped, has_sheet=bool(thinnest))
    matrix, peak = survey.cubes.sign * survey.appearance.matrix, survey.cubes.sign * survey.peak
    levels = [peak, matrix, *np.nanquantile(coarse.means, [0.002, 0.998])]
    viewer = Viewer(
        scan, (min(levels), max(levels)), thickness / float(scaling.factor.min()), air.__getitem__, peak < matrix
    )
    source = GreySource(
        format="grey",
        cell=round(cell * cube / voxel),
        slices=viewer.slices(joined.centre_lines, scaling, traced.points, traced.blocks, space),
        projection=viewer.projection,
        thickness=thickness / voxel,
        separated=True,
        bridged_share=joined.bridged,
        too_thick=bright.solid * cube ** len(volume.shape) if has_solids else None,
        matrix=matrix,
        contrast=peak - matrix,
        contrast_to_noise=survey.contrast_to_noise,
        explained_share=explained,
        flat=flat,
        kinds=kinds,
        untraced_volume=untraced,
        cells=_along_coordinates(in_cells, scaling, volume.shape),
        inverted=air.sign < 0,
        clipped=clipped,
        off_axis=bool(off_axis),
        blur=float(np.nan_to_num(blur * scaling.factor[::-1]).max() / voxel),
    )
    return InputFibres(source, scaling.unit, joined.fibres, joined.centre_lines, warnings + joined.warnings)


def _along_coordinates(found: ScanCells, scaling: Scaling, shape: Shape) -> ScanCells:
    """What lies beyond an oblique scan counts as air, if the scan shows any."""
    if scaling.turn is None:
        return found
    affine, beyond = scaling.in_cells(np.divide(shape, found.air.shape)[::-1]).affine, float(found.air.any())
    outside = {"air": beyond, "grey": -(found.air_depth or 0), "cores": 0, "rims": 0, "core_lack": 0}
    turned: dict[str, Any] = {}
    for name, value in outside.items():
        upright = OnUprightGrid.of(getattr(found, name), affine, outside=value, smooth=True)
        turned[name] = upright[tuple(slice(0, n) for n in upright.shape)]
    return replace(found, **turned)


def _by_the_sheet(
    survey: Survey, cube: float, size_filter: SizeFilter, name: str, unit: str
) -> tuple[Survey, list[str]]:
    """With what the data sheet adds; and warnings. `cube` is the side of one."""

    def of_length(appearance: Appearance, length: float | None) -> Appearance:
        return replace(appearance, length=length and length / cube)

    if not survey.thick:
        return replace(survey, appearance=of_length(survey.appearance, size_filter.length)), []
    if len(types := sorted(size_filter.types, key=lambda each: each.diameter or 0)) == 2:
        first, second = (
            of_length(own, each.length) for own, each in zip((survey.appearance, survey.thick), types, strict=True)
        )
        return replace(survey, appearance=first, thick=second), []
    thin, thick = 2 * cube * survey.radius, 2 * cube * survey.thick.radius
    if size_filter.diameter and thick > THICKER * size_filter.diameter:
        survey = replace(survey, appearance=of_length(survey.appearance, size_filter.length), thick=None)
        return survey, [size_filter.left_out(f"lines that look {thick:.3g} {unit} thick")]
    if size_filter.diameter or size_filter.length:
        raise InputError(
            f"{name} holds two kinds of fibre, which look {thin:.3g} and {thick:.3g} {unit} thick. No one "
            "fibre_diameter or fibre_length fits both. Give fibre_types in their place."
        )
    return survey, []


def _refuse_the_other_sign(volume: Volume, surveyor: Surveyor, diameter: float | None) -> None:
    name, other = volume.place.name, replace(surveyor, sign=-surveyor.sign).survey(diameter, thorough=False)
    if not (other and len(volume.shape) == 3 and other.contrast_to_noise > max(CLEAR, other.by_chance)):
        return
    if surveyor.sign < 0:
        raise InputError(f"No dark fibres were found in {name}, but there are bright lines. Leave out dark_fibres.")
    raise InputError(
        f"No bright fibres were found in {name}, but there are dark lines. If those are the fibres, as polymer is in "
        "concrete, or steel in an inverted scan, give dark_fibres=True (--dark-fibres)."
    )


def _no_fibres(volume: Volume, best: Survey | None, options: ReadOptions) -> InputError:
    name, dark = volume.place.name, options.dark_fibres
    is_stated = dark or (options.steel and (options.fibre_diameter or options.fibre_types))
    steel = "" if is_stated else " If it should hold steel fibres, give density and fibre_diameter to have it judged."
    if len(volume.shape) == 2:
        return InputError(
            f"{name} is a grey image, and no round sections of fibres stand out from its noise. Give a slice across "
            "the fibres, the whole stack, or threshold (--threshold otsu) for fibres that lie in the plane."
        )
    if best:
        return InputError(
            f"The grey image {name} is too noisy or too coarse to trace, or holds no fibres: its best lines stand only "
            f"{best.contrast_to_noise:.1f} times as high as their noise, and it takes {best.by_chance:.1f}. {_FINER}"
        )
    return InputError(
        f"No {'dark fibres' if dark else 'fibres'} were found in the grey image {name}: it has no lines from 2 to 30 "
        "voxels thick and at least 5 times as long. If it holds fibres, they are too faint or too few, or it has too "
        "few slices. For pores or grains, give threshold (--threshold otsu)." + steel
    )


def _warnings(survey: Survey, explained: float, voxels: float) -> list[str]:
    appearance = "See the slices in the report."
    warnings = {
        f"The scan is noisy: a fibre's ridge stands only {survey.contrast_to_noise:.1f} times as high as its noise, "
        f"so traces may be broken or false, and the intervals are wider. {appearance}": survey.contrast_to_noise
        < CLEAR,
        f"The scan is coarse: the fibres are only {voxels:.1f} voxels thick, so close ones are traced as one. Scan "
        "with voxels of at most half their diameter.": voxels < _THIN,
        f"The traces explain only {explained:.0%} of what stands out as they do. The rest may be grains or pores, or "
        f"fibres that were missed, so the intervals allow for more fibres. {appearance}": explained < _EXPLAINED,
    }
    return [warning for warning, holds in warnings.items() if holds]
