"""The innermost loop of smoothing with a bandwidth for each node, written with explicit vectors.

LLVM does not keep a short row of partial sums in registers when the loop is written in Python.
It lowers these vectors to whatever the processor has. numba's cache does not notice a change to
this file: after one, touch `adaptive.py`.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16


def _box_sum(
    typing: Any, values: Any, first: Any, plane: Any, row: Any, taps: Any, column: Any, nz: Any, ny: Any
) -> tuple[Any, Any]:
    """The sum of `taps[0, k] * taps[1, j] * taps[2, column + i] * values[first + k * plane + j * row + i]`.

    It runs over k < nz, j < ny and i < LANES. Both arrays are C-contiguous float32, and nothing is checked.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values, first, plane, row, taps, column, nz, ny = args
        values = context.make_array(signature.args[0])(context, builder, values).data
        taps = context.make_array(signature.args[4])(context, builder, taps)
        width = builder.extract_value(taps.shape, 1)
        vector = ir.VectorType(ir.FloatType(), LANES)
        lane = ir.IntType(32)

        def load(data: Any, index: Any) -> Any:
            return builder.load(builder.bitcast(builder.gep(data, [index]), vector.as_pointer()), align=4)

        def add_scaled(total: Any, tap: Any, addend: Any) -> None:
            single = builder.insert_element(vector(None), builder.load(builder.gep(taps.data, [tap])), lane(0))
            scale = builder.shuffle_vector(single, single, ir.VectorType(lane, LANES)(None))
            product = builder.fmul(scale, addend, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)

        box = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, nz) as z:
            sheet = cgutils.alloca_once_value(builder, vector(None))
            corner = builder.add(first, builder.mul(z.index, plane))
            with cgutils.for_range(builder, ny) as y:
                line = load(values, builder.add(corner, builder.mul(y.index, row)))
                add_scaled(sheet, builder.add(width, y.index), line)
            add_scaled(box, z.index, builder.load(sheet))
        last = load(taps.data, builder.add(builder.add(width, width), column))
        sums, half = builder.fmul(builder.load(box), last), LANES // 2
        while half:
            turn = ir.VectorType(lane, LANES)([(i + half) % LANES for i in range(LANES)])
            sums, half = builder.fadd(sums, builder.shuffle_vector(sums, sums, turn)), half // 2
        return builder.extract_element(sums, lane(0))

    index = types.intp
    return types.float32(values, index, index, index, taps, index, index, index), build


box_sum: Any = intrinsic(_box_sum)
