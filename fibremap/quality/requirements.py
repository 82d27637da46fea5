"""Refuse a specification that the options, the input or a stored result cannot serve."""

from collections.abc import Collection, Iterator, Mapping

from fibremap.measurements.catalogue import CRITERIA, QUANTITIES
from fibremap.measurements.criterion import Criterion, Need
from fibremap.measurements.quantities.crossings import OF_A_PLANE
from fibremap.measurements.spec import SECTIONS, Spec
from fibremap.quality.specification import ALLOWED
from ingestion import units
from kdecore.errors import InputError

_REMEDIES: dict[Need, str] = {
    "density": "density, such as 7850 for steel",
    "volumes": "the fibres' volumes, in 3D, as from fibre_diameter",
    "directions": "the fibres' directions, in 3D",
    "ends": "the fibres' directions and lengths, in 3D",
    "pores": "a grey scan with no threshold, which shows the pores",
}


def _criteria(spec: Spec, section: str = "") -> Iterator[tuple[Criterion, Spec]]:
    yield from ((ALLOWED[section][key], spec) for key in spec.limits)
    for name in SECTIONS:
        for own in getattr(spec, name).values():
            yield from _criteria(own, name)


def check_needs(spec: Spec | None, lacking: Collection[Need]) -> None:
    for criterion, _ in _criteria(spec) if spec else ():
        for need in filter(lacking.__contains__, criterion.needs):
            raise InputError(
                f"The specification's {criterion.key} needs {_REMEDIES[need]}. Give that, or drop the criterion."
            )


def check_names(spec: Spec, types: Collection[str], parts: Mapping[str, Collection[str]], *, has_layers: bool) -> None:
    """`parts` holds the names that the options `regions` and `planes` give."""
    for name, own in spec.types.items():
        if name not in types:
            known = f"fibre_types has {', '.join(types)}" if types else "no fibre_types were given"
            raise InputError(f"The specification has criteria for the type {name!r}, but {known}. Name it there.")
        check_names(own, (), parts, has_layers=has_layers)
    for section, example in (("regions", "box:0,0,0,50,50,50"), ("planes", "x:275"), ("layers", "z:10")):
        for name, own in getattr(spec, section).items():
            if own.is_loaded and own.oblique_load is not None and section != "planes" and not own.where:
                raise InputError(
                    f"The specification's load_axis for the {section[:-1]} {name!r} is none of the axes, so that must "
                    f'be measured anew. Add its place, such as where = "{example}".'
                )
            if not (own.where or (has_layers if section == "layers" else name in parts[section])):
                raise InputError(
                    f"The specification has criteria for the {section[:-1]} {name!r}, and neither it nor the option "
                    f'{section} says where that is. Add its place, such as where = "{example}".'
                )


def check_fits(spec: Spec, axes: str, unit: str, measure: str) -> None:
    """Refuse what no measurement on those axes, and in that unit, could be held against."""
    for criterion, own in _criteria(spec):
        if own.vertical and own.vertical not in axes:
            raise InputError(
                f"The specification's vertical is {own.vertical}, and the map has only {axes}. Name one of those."
            )
        if criterion in CRITERIA.values():
            written = QUANTITIES[criterion.measurement_for(own, axes)].unit
            in_mm = "{" in written and not (written == "{intensity}" and measure == "volume")
        else:
            in_mm = criterion is OF_A_PLANE["min_crossings"]
        is_local = "local_size" in criterion.uses and own.local_size
        if unit != units.MM and (in_mm or is_local):
            raise InputError(
                f"The specification's {'local_size' if is_local else criterion.key} is in mm, and the input's unit is "
                "not known. Give unit or voxel_size."
            )
