"""The zones and planes of a summary as an engineer names them. A joint and the poor zones along it are one defect."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from fibremap.summary.formatting import by, enumerated, number, place, plural, volume_unit
from fibremap.summary.keys import Findings, Plane, Zone
from kdecore.arrays import Array

_EMPTY, _CROWDED = 1 / 3, 2
"""A void has at most, and a fibre ball at least, so many times the usual fibres."""
_STOUT = 0.4
"""The shortest side of either is at least this share of its longest."""
_SHORTEST_IN_CONCRETE = 5
"""Fibres of fewer mm are those of a moulding."""
_ON_THE_PLANE = 0.25
"""A zone lies along a plane if their distance is under this share of the zone's extent across the plane."""
_SHEET = 2.2
"""The zone that a joint makes is at most so many fibres, or smallest searched regions, thick: one to each side."""
_CLEAR_FACTOR, _FAINT = 1.3, 20
"""The volume of a clear zone is known to this factor. The second, over its score squared, adds to the logarithm."""


@dataclass(frozen=True)
class Defect:
    """A zone; or a plane, with any zones along it. Its `kind` says what it looks like, and not what caused it."""

    kind: str
    plane: Plane | None
    zones: tuple[Zone, ...]
    summary: Findings

    @property
    def found(self) -> Plane | Zone:
        return self.plane or self.zones[0]

    @property
    def label(self) -> str:
        """As it is marked in pictures."""
        return f"P{self.found['id']}" if self.plane else str(self.found["id"])

    @property
    def tone(self) -> str:
        """One of plane, poor and rich."""
        return "plane" if self.plane else self.found["kind"]

    @property
    def name(self) -> str:
        return f"{self.kind} {self.label}"

    @property
    def centre(self) -> list[float]:
        return self.found["centre"]

    @property
    def extent(self) -> Array:
        return np.ptp(self.plane["corners"] if self.plane else self.zones[0]["extent"], axis=0)

    @property
    def place(self) -> str:
        return place(self.centre, self.summary)

    @property
    def size(self) -> str:
        if not self.plane:
            volume = f"{number(self.zones[0]['volume'])} {volume_unit(self.summary)}"
            return f"{by(self.extent)} {self.summary['unit']}, about {volume}"
        normal = np.abs(self.plane["normal"])
        tilt = round(float(np.degrees(np.arccos(min(normal.max(), 1)))))
        way = f"across {self.summary['axes'][normal.argmax()]}" + (f", tilted by {tilt}°" if tilt else "")
        return f"{way}, over {100 * self.plane['share']:.0f} % of the section"

    @property
    def evidence(self) -> str:
        """What was counted there."""
        found, summary = self.found, self.summary
        counts = f"{plural(round(found['observed']), 'fibre')}, where sound material has {found['expected']:,.0f}"
        if self.plane:
            way = "through" if summary["planes_by"] == "crossings" else "in"
            text = f"The count {way} it is {counts}."
            for zone in self.zones:
                text += (
                    f" The material along it is short of fibres too: zone {zone['id']}, of {number(zone['volume'])} "
                    f"{volume_unit(summary)} around {place(zone['centre'], summary)}, has {_share(zone['ratio'])}."
                )
            return text
        text = f"It has {_share(found['ratio'])}"
        if summary["intensity_unit"].startswith("fibres") and summary.get("zones_by", "count") == "count":
            text += f": {counts}"
        air = self.zones[0]["porosity"] if self.zones[0].get("is_pore") else 0
        return f"{text}. {100 * air:.0f} % of it is air." if air else f"{text}."


def volume_interval(zone: Zone, summary: Findings) -> tuple[float, float]:
    """The fainter a zone, the more its outline follows the noise. `benchmarks.defects` measures how often it holds."""
    score_squared = 4 * (zone["observed"] ** 0.5 - zone["expected"] ** 0.5) ** 2 / summary["test_dispersion"]
    factor = _CLEAR_FACTOR * float(np.exp(_FAINT / max(score_squared, _FAINT / 2)))
    return zone["volume"] / factor, min(zone["volume"] * factor, max(summary["window_volume"], zone["volume"]))


def _share(ratio: float) -> str:
    amount = f"{100 * ratio:.0f} % of" if ratio < _CROWDED else f"{ratio:.1f} times"
    return f"{amount} the usual fibre content"


def of(summary: Findings) -> list[Defect]:
    """Planes come first. Among planes, and among zones, the first is the least likely to be chance."""
    zones, found = {zone["id"]: zone for zone in summary["zones"]}, []
    for plane in summary.get("planes", []):
        reach = _SHEET * max(
            [summary["lengths"]["weighted_mean"] if "lengths" in summary else 0, *summary["test_sizes"][:1]]
        )
        along = [zones.pop(id) for id, zone in list(zones.items()) if _lies_along(zone, plane, reach)]
        found.append(Defect(plane_kind(summary), plane, tuple(along), summary))
    return found + [Defect(_zone_kind(zone), None, (zone,), summary) for zone in zones.values()]


def plane_kind(summary: Findings) -> str:
    if len(summary["axes"]) < 3:
        return "fibre-poor line"
    if summary["unit"] != "mm" or "lengths" not in summary:
        return "fibre-poor plane"
    return "cold joint" if summary["lengths"]["weighted_mean"] >= _SHORTEST_IN_CONCRETE else "weld line"


def _zone_kind(zone: Zone) -> str:
    if zone.get("is_pore"):
        return "air void"
    sides = np.ptp(zone["extent"], axis=0)
    if sides.min() >= _STOUT * sides.max():
        if zone["ratio"] >= _CROWDED:
            return "fibre ball"
        if zone["ratio"] <= _EMPTY and "is_pore" not in zone:  # a grey scan shows that it is no air
            return "void"
    return f"fibre-{zone['kind']} zone"


def _lies_along(zone: Zone, plane: Plane, reach: float) -> bool:
    """One that is thicker than `reach` holds more than the joint explains, such as a void beside it."""
    if zone["kind"] != "poor" or zone.get("is_pore"):
        return False
    sides, offset = np.ptp(zone["extent"], axis=0), np.subtract(zone["centre"], plane["centre"])
    near = plane["thickness"] + _ON_THE_PLANE * sides @ np.abs(plane["normal"])
    is_within = (abs(offset) <= np.ptp(plane["corners"], axis=0) / 2 + near).all()
    thickness = (sides - np.ptp(plane["corners"], axis=0))[np.abs(plane["normal"]).argmax()] - plane["thickness"]
    return bool(abs(offset @ plane["normal"]) <= near and is_within and thickness <= reach)


def tally(defects: list[Defect]) -> str:
    """Such as "1 cold joint and 2 voids"."""
    return enumerated([plural(count, kind) for kind, count in Counter(each.kind for each in defects).items()])
