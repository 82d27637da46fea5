"""python -m kdecore.ahead: compile the largest loops that a job needs late, in the order in which it needs them."""

from kdecore.connected import in_block
from kdecore.planes import counting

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
