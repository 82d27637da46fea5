"""Run as a second process: compile the largest loops that a job needs late, in the order in which it needs them."""

from fibremap.defects.planes import counting
from ingestion.connected import in_block

LOOPS = {
    in_block._runs: "u1[:, ::1], i8",
    counting._sums: "f8[:, :, ::1], f4[:, ::1], i8",
    counting._dips: "i4[:, :, ::1], i4[:, ::1], f8[::1], i8[::1], f8, f8, f8, f8, f4[:, :, ::1]",
}
"""With the types of their arguments."""


def main() -> None:
    from numba.core.sigutils import normalize_signature

    for loop, types in LOOPS.items():
        loop.compile(normalize_signature(f"({types})")[0])


if __name__ == "__main__":
    main()
