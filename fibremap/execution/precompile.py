"""Run as a second process: compile the loops that a job needs late, in the order in which it needs them."""

from typing import Any

import numba
from numba.core.sigutils import normalize_signature

from fibremap.defects.parameters import ZONES
from fibremap.defects.planes import columns, counting
from fibremap.defects.zones import marking, normal_scores
from kdecore.bandwidths import amise, calibration, plugin, risk
from kdecore.patterns import dispersion, lines


def _types(text: str) -> tuple[Any, ...]:
    return tuple(normalize_signature(f"({text})")[0])


LOOPS = {
    dispersion._partial_sums: _types("f4[::1], f4[::1], f4[:, ::1], f4[:, ::1], f4[::1], f8, f8, f8"),
    plugin._products: _types("f4[:, :, ::1], f4[:, :, ::1]"),
    amise._descend: _types("f8[:, ::1], f8, f8[::1], f8[::1], f8[::1]"),
    risk._divide: _types("f4[:, ::1], f4[::1], f4[::1]"),
    risk._terms: _types("f4[::1], " * 4),
    calibration._partial_sums: _types("f4[::1], " * 6),
    calibration._looked_up: _types("f4[::1], f4[:, ::1]"),
    normal_scores._scores: _types("f4[::1], f4[::1], f4[:, ::1]"),
    marking._judge: (*_types("b1[::1], " + "f4[::1], " * 4 + "f8, f4[:, ::1]"), numba.typeof(ZONES)),
    lines._mean_along: _types("f8[:, ::1], f8[:, ::1], f8[:]"),
    columns._clipped: _types("f8[:, :, ::1], i8, f8[::1], f8[::1], i8"),
    counting._sums: _types("f8[:, :, ::1], f4[:, ::1], f4[:, ::1], u4[:, ::1], i4[:, :, ::1], f8[::1]"),
    counting._dips: _types("i4[:, :, :], i4[:, ::1], f8[::1], i8[::1], f8, f8, f8, f8, f8[:, ::1], f4[:, :, ::1]"),
}
"""With the types of their arguments."""


def main() -> None:
    for loop, types in LOOPS.items():
        loop.compile(types)


if __name__ == "__main__":
    main()
