"""Pair each criterion of a specification with the measurement that it limits: of the whole specimen, or of a part."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import log, nan
from typing import Any

from fibremap import window_option
from fibremap.measurements import catalogue
from fibremap.measurements.criterion import Check, Criterion
from fibremap.measurements.measurement import Measurement
from fibremap.measurements.quantities.crossings import of_a_plane
from fibremap.measurements.spec import Spec
from fibremap.parts import crossings, measuring
from fibremap.parts.division import Division
from fibremap.parts.stored_fibres import StoredFibres
from fibremap.quality.specification import ALLOWED
from fibremap.summary.keys import Findings, NamedPlane, was_mapped
from kdecore.errors import InputError
from kdecore.windows import Window
from kdecore.workspace import Workspace


@dataclass(frozen=True)
class Checker:
    findings: Findings
    open_fibres: Callable[[], StoredFibres]
    """Only a part that the specification itself places needs them."""
    space_for: Callable[[str], Workspace]
    """By a name for each part."""
    replicates: int = 1

    @cached_property
    def _fibres(self) -> StoredFibres:
        return self.open_fibres()

    def checks(self, spec: Spec) -> list[Check]:
        """But those of its types."""
        found = list(self._of(spec, "", catalogue.measurements(self.findings)))
        for section in ("regions", "planes", "layers"):
            for k, (name, own) in enumerate(getattr(spec, section).items()):
                if not was_mapped(self.findings):
                    parts = {0: self._of_nothing(section)}
                else:
                    parts = self._measured(section, name, own, self.space_for(f"judged {section} {k}"))
                words = name if section == "layers" and 0 not in parts else f"{section[:-1]} {name}"
                found += [check for n, each in parts.items() for check in self._of(own, section, each, words, n)]
        return found

    def of_no_fibres(self, spec: Spec) -> list[Check]:
        """For a type of fibre, where all together are too few to tell the types apart."""
        found = self.checks(spec)
        # What all types together do not reach, one alone does not either.
        sure = [check.outcome == "fail" and check.interval[1] < check.limits[0] for check in found]
        why = "It was not measured, as the specimen holds too few fibres to tell their types apart."
        unknown = Measurement(nan, note=why, name="", label="Fibres of this type", unit="")
        return [check if so else replace(check, measured=unknown) for check, so in zip(found, sure, strict=True)]

    def _of(
        self, spec: Spec, section: str, measured: Mapping[str, Measurement], part: str = "", layer: int = 0
    ) -> Iterator[Check]:
        for criterion in (ALLOWED[section][key] for key in spec.limits):
            name = criterion.measurement_for(spec, self.findings["axes"])
            own = measured.get(name) or self._missing(criterion, spec, name, is_part=bool(part))
            yield Check(criterion, spec, own, self.findings, part, layer)

    def _missing(self, criterion: Criterion, spec: Spec, name: str, *, is_part: bool) -> Measurement:
        quantity, why = (
            catalogue.QUANTITIES.get(name),
            criterion.unmeasurable and criterion.unmeasurable(spec, self.findings),
        )
        label = quantity.label if quantity else "Fibre count through the plane"
        if not why and not was_mapped(self.findings):
            why = f"{label}: not measured, as the specimen holds too few fibres."
        elif not why and is_part and name in catalogue.measurements(self.findings):
            why = f"{label}: not measured, as it holds too few fibres or too little material."
        if not why:
            needs = quantity.needs if quantity else "the fibres' ends"
            raise InputError(f"The specification's {criterion.key} needs {needs}. Give that, or drop the criterion.")
        return Measurement(nan, note=why, name=name, label=label, unit="")

    def _of_nothing(self, section: str) -> dict[str, Measurement]:
        """Of any part, where the fibres are too few to map. If there are none at all, it holds none."""
        if self.findings["n_inside"]:
            return {}
        if section == "planes":
            area, most = self.findings["window_volume"] ** (2 / 3), -log(self.findings["alpha"] / 2)
            return of_a_plane(0.0, [0.0, most / area], area, self.findings)
        return {name: each for name, each in catalogue.measurements(self.findings).items() if name != "porosity"}

    def _measured(self, section: str, name: str, spec: Spec, space: Workspace) -> dict[int, dict[str, Measurement]]:
        """By the number of each layer; 0 for any other part."""
        summary = self.findings
        place = (
            placed(section, name, spec, self._fibres.window, summary["axes"], summary["unit"]) if spec.where else None
        )
        if section == "planes":
            plane: NamedPlane
            if isinstance(place, crossings.Section):
                plane = crossings.entry(self._fibres, place, self.replicates, space)
            else:
                plane = summary["named_planes"][name]
            return {0: of_a_plane(plane["crossings"], plane["crossings_interval"], plane["area"], summary)}
        if isinstance(place, Division):
            parts = measuring.entries(self._fibres, place, space, spec.oblique_load)
        else:
            parts = [summary["regions"][name]] if section == "regions" else summary["layers"]["layers"]
        numbers = _numbers(name, spec, len(parts)) if section == "layers" else [0]
        return {number: catalogue.measurements(summary, parts[number - 1]) for number in numbers}


def placed(section: str, name: str, spec: Spec, window: Window, axes: str, unit: str) -> Any:
    """The `Section` or the `Division` that a specification's `where` gives. What misses the specimen is refused."""
    what = f"The specification's {section[:-1]} {name!r}"
    if section == "planes":
        return crossings.Section.of(window, axes, unit, spec.where, what)
    if section == "regions":
        return Division.into_region(window, unit, window_option.shape(spec.where, what), what)
    _numbers(name, spec, len(division := Division.into_layers(window, axes, unit, spec.where)))
    return division


def _numbers(name: str, spec: Spec, count: int) -> list[int]:
    for number in spec.numbers:
        if abs(number) > count:
            raise InputError(
                f"The specification's layers {name!r} have the number {number}, and there are only {count}. Give "
                "numbers up to that."
            )
    return sorted({number if number > 0 else count + 1 + number for number in spec.numbers} or range(1, count + 1))
