"""The bandwidths in use, as people read them."""

from dataclasses import dataclass

import numpy as np

from fibremap.summary import defects
from fibremap.summary.formatting import enumerated, number, place
from fibremap.summary.keys import Summary
from kdecore.arrays import Array
from kdecore.kernels import families

_ALIKE = 1.5
"""Half-widths within this factor of each other are spoken of as one."""


def kernel_size(half_widths: Array, usual: Array) -> Array:
    """One length for each kernel of an array (axis, ...). For one of the `usual` shape it is their geometric mean.

    It follows the axis that has narrowed most, as at a joint, down to the kernel's least half-width.
    """
    usual = np.maximum(usual, 1e-30)
    scales = (np.exp(np.log(usual).mean()) / usual).astype(half_widths.dtype)
    return np.asarray(np.maximum((half_widths.T * scales).T.min(axis=0), half_widths.min(axis=0)))


@dataclass(frozen=True)
class InUse:
    """Half-widths along x, y and z, in the kernel's own measure. None is wider than `whole`."""

    whole: Array
    """Of a kernel as wide as the specimen. Along such an axis the map follows no trend."""
    usual: Array
    """The median over the specimen. A store from an earlier release gives only the widest."""
    finest: Array
    """Where the kernel is smallest."""
    resolved: Array
    """Whether the kernel is narrower than the specimen anywhere, for each axis."""
    to_length: Array
    """The factor from those to the length over which the map averages."""

    @classmethod
    def of(cls, summary: Summary) -> "InUse":
        narrowest, widest = np.array(summary["bandwidth_range"])
        if found := summary.get("bandwidths"):
            whole, usual, finest = np.array([found["whole"], found["usual"], found["finest"]])
            size = np.array(found["size"])
        else:  # a store from an earlier release
            size = np.multiply(summary["grid"], summary["spacing"])
            is_beta = summary["kernel"].endswith("beta")
            kernel = families.Boundary() if is_beta else families.named(summary["kernel"])
            whole = kernel.reported(np.ones(len(size))) * size
            usual, finest = widest, narrowest
        return cls(whole, np.minimum(usual, whole), np.minimum(finest, whole), _below(narrowest, whole), size / whole)

    def size_of(self, half_widths: Array) -> Array:
        """`kernel_size` of an array (axis, ...), over the axes that have a trend."""
        axes = self.resolved if self.resolved.any() else ~self.resolved
        whole = self.whole.reshape(-1, *[1] * (half_widths.ndim - 1))
        return kernel_size(np.minimum(half_widths, whole)[axes], self.usual[axes])

    @property
    def varies(self) -> bool:
        return bool(_ALIKE * self.size_of(self.finest) < self.size_of(self.usual))


def rows(summary: Summary) -> list[tuple[str, str]]:
    """For a table of labelled lines."""
    used = InUse.of(summary)
    if np.allclose(used.usual, used.finest, rtol=0.05):
        return [("Bandwidth", _by_axis(used.usual, used, summary))]
    found = summary.get("bandwidths")
    how, where = ("usually", f"; at {place(found['finest_at'], summary)}") if found else ("up to", "")
    return [
        ("Bandwidth", f"{how} {_by_axis(used.usual, used, summary)}"),
        ("Smallest bandwidth", f"{_by_axis(used.finest, used, summary)}{where}"),
    ]


def sentence(summary: Summary) -> str:
    """What the bandwidth map means."""
    used, local = InUse.of(summary), summary["method"] == "local"
    if not used.resolved.any():
        if not local:
            return "The bandwidth is larger than the specimen, so the map is all but flat."
        if summary["trend_removed"]:
            return f"Nothing but {_slope(summary)} stands out from chance, so the map averages over the whole specimen."
        return (
            "The map is flat because the fibres are too evenly spread, or too few, to support any detail. It "
            "averages over the whole specimen, and faint or small features may go unseen."
        )
    usual = _averaging(used, summary)
    if used.varies:
        return f"Detail down to {_detail(used, summary)} is resolved {_where(summary)}; elsewhere the map {usual}."
    if summary["fallback_share"] == 1 and not local:
        return f"One bandwidth is used everywhere: the map {usual}."
    return f"The bandwidth is about the same everywhere: the map {usual}."


def _below(half_widths: Array, whole: Array) -> Array:
    return np.asarray(half_widths < 0.99 * whole)


def _axes(chosen: Array, summary: Summary) -> list[str]:
    return [axis for axis, is_chosen in zip(summary["axes"], chosen, strict=True) if is_chosen]


def _about(length: float, summary: Summary) -> str:
    return f"{number(float(f'{length:.2g}'))} {summary['unit']}"


def _sloping(summary: Summary) -> str:
    """The axes along which the map follows a linear trend, whatever the kernel."""
    if "bandwidths" in summary:
        return summary["bandwidths"]["linear_along"]
    return summary["axes"] if summary["trend_removed"] else ""


def _slope(summary: Summary) -> str:
    return f"a steady slope along {enumerated(_sloping(summary))}" if "bandwidths" in summary else "a steady slope"


def _no_trend(flat: Array, summary: Summary) -> list[str]:
    axes = _axes(flat, summary)
    linear, none = ([axis for axis in axes if (axis in _sloping(summary)) == wanted] for wanted in (True, False))
    phrases = (("at most a steady slope", linear), ("no change", none))
    return [f"{phrase} along {enumerated(along)}" for phrase, along in phrases if along]


def _by_axis(half_widths: Array, used: InUse, summary: Summary) -> str:
    narrow = _below(half_widths, used.whole)
    widths = zip(_axes(narrow, summary), half_widths[narrow], strict=True)
    parts = [f"{number(h)} {summary['unit']} along {axis}" for axis, h in widths]
    return ", ".join([*parts, *_no_trend(~narrow, summary)])


def _lengths(half_widths: Array, used: InUse, summary: Summary) -> str:
    """Of the axes along which the kernel is narrower than the specimen."""
    narrow = _below(half_widths, used.whole)
    lengths, axes = (half_widths * used.to_length)[narrow], _axes(narrow, summary)
    if lengths.max() > _ALIKE * lengths.min():
        return enumerated(
            [f"{_about(length, summary)} along {axis}" for length, axis in zip(lengths, axes, strict=True)]
        )
    length = _about(float(np.exp(np.log(lengths).mean())), summary)
    return length if narrow.all() else f"{length} along {enumerated(axes)}"


def _detail(used: InUse, summary: Summary) -> str:
    lengths = used.finest * used.to_length
    return _lengths(np.where(lengths < _ALIKE * lengths[used.resolved].min(), used.finest, used.whole), used, summary)


def _averaging(used: InUse, summary: Summary) -> str:
    flat = ~_below(used.usual, used.whole)
    if flat.all():
        return f"follows only {_slope(summary)}" if _sloping(summary) else "averages over the whole specimen"
    trends = f", with {' and '.join(_no_trend(flat, summary))}" if flat.any() else ""
    return f"averages over {_lengths(used.usual, used, summary)}{trends}"


def _where(summary: Summary) -> str:
    """The defect at which the kernel is smallest, or else that place."""
    if "bandwidths" not in summary:
        return "in places"
    at, reach = np.array(summary["bandwidths"]["finest_at"]), np.min(summary["bandwidths"]["finest"])
    for defect in defects.of(summary):
        if plane := defect.plane:
            is_there = abs((at - plane["centre"]) @ plane["normal"]) < reach + plane["thickness"]
        else:
            low, high = defect.zones[0]["extent"]
            is_there = np.all((low - reach < at) & (at < high + reach))
        if is_there:
            return f"at {defect.name}"
    return f"at {place(at, summary)}"
