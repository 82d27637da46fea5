"""The components of the budget, and how they are joined. docs/methods/uncertainty.md describes each."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import hypot
from typing import Any

import numpy as np

from fibremap.measurements.uncertainty import cut_fibres, kinds, outline, sizes, tracing
from fibremap.measurements.uncertainty.component import MEASURES, Bounds, Component, Evidence
from fibremap.summary.keys import Findings, Margin

COMPONENTS = (
    Component("Volume of the outline", outline.volume, "benchmarks.budget", "window"),
    Component("Empty part of the outline", outline.empty_part, "benchmarks.budget", "window"),
    Component("Empty cells in a table", sizes.empty_cells, "benchmarks.budget"),
    Component("Hooks between the ends", sizes.hooks, "benchmarks.budget"),
    Component("Cut fibres in a 2D outline", cut_fibres.in_flat_outline, "benchmarks.budget"),
    Component("Fibres that were not told apart", tracing.merged_fibres, "benchmarks.budget"),
    Component("Tracing in a grey scan", tracing.grey_scan, "benchmarks.scanner"),
    Component("Corners of hooks", tracing.hook_corners, "benchmarks.budget"),
    Component("Fibres side by side", tracing.side_by_side, "benchmarks.budget"),
    Component("Too few fibres to map", tracing.few_fibres, "benchmarks.budget"),
    Component("Dark fibres that meet air", tracing.dark_fibres, "benchmarks.budget"),
    Component("Clipped grey values", tracing.clipped, "benchmarks.scanner"),
    Component("A misjudged axis", tracing.misjudged_axis, "benchmarks.scanner"),
    Component("Flat fibres traced twice", tracing.flat_fibres, "benchmarks.budget"),
    Component("What the traces do not explain", tracing.unexplained, "benchmarks.budget"),
    Component("Tracing in a mask", tracing.mask, "benchmarks.budget"),
    Component("Lengths from labels", tracing.labels, "benchmarks.budget"),
    Component("Gaps in the traces", tracing.gaps, "benchmarks.budget"),
    Component("Fibres split lengthwise", cut_fibres.slivers, "benchmarks.budget"),
    Component("The rule for cut fibres", cut_fibres.counting_rule, "benchmarks.budget"),
    Component("Fibres that may be cut", cut_fibres.maybe_cut, "benchmarks.budget"),
    Component("Centres that crowd the surface", cut_fibres.crowding_centres, "benchmarks.budget"),
    Component("Measured thickness", sizes.thickness, "benchmarks.budget"),
    Component("Objects too thick to be fibres", sizes.thick_objects, "benchmarks.budget"),
    Component("Disagreement with the data sheet", sizes.data_sheet, "benchmarks.budget"),
    Component("Two kinds of fibre under one data sheet", kinds.under_one_sheet, "benchmarks.budget"),
    Component("Fibres of uncertain type", kinds.uncertain_type, "benchmarks.budget"),
    Component("The data sheets of the types", kinds.of_the_types, "benchmarks.budget"),
    Component("Directions from voxels", tracing.directions, "benchmarks.budget"),
    Component("The grey value of pores", tracing.pores, "benchmarks.scanner"),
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
        """What a store keeps. docs/reference/store.md describes it."""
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
