"""The components of the budget, and how they are joined. docs/fibres.md describes each."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import hypot
from typing import Any

import numpy as np

from fibremap.measurements.uncertainty import cut_fibres, kinds, outline, sizes, tracing
from fibremap.measurements.uncertainty.component import MEASURES, Bounds, Component, Evidence
from fibremap.summary.keys import Findings, Margin

COMPONENTS = (
    Component("Volume of the outline", outline.volume, "benchmarks.dosage", "window"),
    Component("Empty part of the outline", outline.empty_part, None, "window"),
    Component("Empty cells in a table", sizes.empty_cells),
    Component("Hooks between the ends", sizes.hooks),
    Component("Cut fibres in a 2D outline", cut_fibres.in_flat_outline),
    Component("Fibres that were not told apart", tracing.merged_fibres),
    Component("Tracing in a grey scan", tracing.grey_scan, "benchmarks.grey"),
    Component("Corners of hooks", tracing.hook_corners),
    Component("Dark fibres that meet air", tracing.dark_fibres, "benchmarks.grey"),
    Component("Clipped grey values", tracing.clipped),
    Component("Flat fibres traced twice", tracing.flat_fibres, "benchmarks.grey"),
    Component("What the traces do not explain", tracing.unexplained),
    Component("Tracing in a mask", tracing.mask, "benchmarks.dosage"),
    Component("Lengths from labels", tracing.labels),
    Component("Gaps in the traces", tracing.gaps),
    Component("Fibres split lengthwise", cut_fibres.slivers),
    Component("The rule for cut fibres", cut_fibres.counting_rule, "benchmarks.dosage"),
    Component("Fibres that may be cut", cut_fibres.maybe_cut),
    Component("Centres that crowd the surface", cut_fibres.crowding_centres),
    Component("Measured thickness", sizes.thickness, "benchmarks.dosage"),
    Component("Objects too thick to be fibres", sizes.thick_objects),
    Component("Disagreement with the data sheet", sizes.data_sheet),
    Component("Two kinds of fibre under one data sheet", kinds.under_one_sheet),
    Component("Fibres of uncertain type", kinds.uncertain_type),
    Component("The data sheets of the types", kinds.of_the_types),
    Component("Directions from voxels", tracing.directions, "benchmarks.grey"),
    Component("The grey value of pores", tracing.pores),
)


@dataclass(frozen=True)
class Budget:
    """The components that apply to one specimen."""

    rows: tuple[tuple[Component, Bounds], ...]

    @classmethod
    def of(cls, evidence: Evidence) -> "Budget":
        return cls(tuple((component, bounds) for component in COMPONENTS for bounds in component.bounds(evidence)))

    @property
    def warnings(self) -> list[str]:
        return [bounds.warning for _, bounds in self.rows if bounds.warning]

    def _on(self, measure: str, group: str | None = None) -> list[Bounds]:
        return [
            bounds for component, bounds in self.rows if measure in bounds.affects and group in (None, component.group)
        ]

    def margin(self, measure: str) -> Margin:
        segmentation, window = (
            [(each.low, each.high) for each in self._on(measure, g)] for g in ("segmentation", "window")
        )
        widest = max(self._on(measure), key=lambda bounds: bounds.high / bounds.low, default=None)
        return {
            "segmentation": joined(segmentation),
            "window": joined(window),
            "remedy": widest.remedy if widest else "",
        }

    def margins(self) -> dict[str, Margin]:
        return {measure: self.margin(measure) for measure in MEASURES}

    def factors(self, measure: str) -> list[float]:
        """The low and the high one, which no number of fibres would narrow."""
        return _both(self.margin(measure))

    def additive(self, name: str) -> float:
        return hypot(*(bounds.high for bounds in self._on(name)))

    def record(self) -> list[dict[str, Any]]:
        """What a store keeps. docs/store.md describes it."""
        return [
            {
                "name": each.name,
                "affects": list(b.affects),
                "low": float(b.low),
                "high": float(b.high),
                "measured_by": each.measured_by,
            }
            for each, b in self.rows
            if b.affects and b.low < b.high
        ]


def systematic(summary: Findings, measure: str) -> list[float]:
    """`Budget.factors`, from a summary. The first release had no budget."""
    return _both(summary["margins"][measure]) if "margins" in summary else [1.0, 1.0]


def _both(margin: Margin) -> list[float]:
    return joined([margin["segmentation"], margin["window"]])


def joined(factors: Sequence[Any]) -> list[float]:
    """Pairs of a low and a high factor, as one. The errors are independent, so the squares of their logarithms add."""
    low, high = np.sqrt((np.log(np.maximum(np.reshape(factors, (-1, 2)), 1e-300)) ** 2).sum(axis=0))
    return [float(np.exp(-low)), float(np.exp(high))]
