"""Interpolation in a block at a vector of places, for numba kernels. The caveats of `simd` hold here too.

The block is C-ordered, holds bytes or float32, and has at least two values along its last axis.
"""

from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from kdecore.lattices.simd import FLOATS, INT, INTS, LANES, VECTOR, repeated


def _write(context: Any, builder: Any, signature: Any, arguments: Any, *, zero_beyond: bool) -> Any:
    (kind, *_), (image, *places) = signature.args, arguments
    array, voxel = context.make_array(kind)(context, builder, image), context.get_data_type(kind.dtype)
    sizes = [builder.trunc(size, INT) for size in cgutils.unpack_tuple(builder, array.shape)]
    strides, zero = [builder.mul(sizes[1], sizes[2]), sizes[2], INT(1)], FLOATS(None)

    def least(a: Any, b: Any, compare: Any = builder.fcmp_ordered) -> Any:
        return builder.select(compare("<", a, b), a, b)

    offsets, parts, steps, inside = INTS(None), [], [], ir.VectorType(ir.IntType(1), LANES)([1] * LANES)
    for place, size, stride in zip(places, sizes, strides, strict=True):
        last = builder.sub(size, INT(1))
        step, end = least(last, INT(1), builder.icmp_signed), builder.sitofp(repeated(builder, last), FLOATS)
        begun = builder.fcmp_ordered(">=", place, zero)
        inside = builder.and_(inside, builder.and_(begun, builder.fcmp_ordered("<", place, end)))
        at = least(builder.select(begun, place, zero), end)
        whole = least(builder.fptosi(at, INTS), repeated(builder, builder.sub(last, step)), builder.icmp_signed)
        offsets = builder.add(offsets, builder.mul(whole, repeated(builder, stride)))
        parts.append(builder.fsub(at, builder.sitofp(whole, FLOATS)))
        steps.append(builder.mul(step, stride))
    wide, pair = ir.IntType(64), ir.IntType(2 * kind.dtype.bitwidth)
    indices = [builder.zext(builder.extract_element(offsets, INT(lane)), wide) for lane in range(LANES)]

    def blend(low: Any, high: Any, part: Any) -> Any:
        return builder.fadd(low, builder.fmul(builder.fsub(high, low), part, flags=["contract"]), flags=["contract"])

    def in_row(step: Any) -> Any:
        """Two neighbours along x are loaded as one number."""
        first, pairs = builder.gep(array.data, [builder.zext(step, wide)]), ir.VectorType(pair, LANES)(None)
        for lane, index in enumerate(indices):
            both = builder.load(builder.bitcast(builder.gep(first, [index]), pair.as_pointer()), align=1)
            pairs = builder.insert_element(pairs, both, INT(lane))
        values = builder.bitcast(pairs, ir.VectorType(voxel, 2 * LANES))
        sides = [builder.shuffle_vector(values, values, INTS(list(range(k, 2 * LANES, 2)))) for k in (0, 1)]
        low, high = (builder.uitofp(side, FLOATS) for side in sides) if kind.dtype == types.uint8 else sides
        return blend(low, high, parts[2])

    below, above = (blend(in_row(z), in_row(builder.add(z, steps[1])), parts[1]) for z in (INT(0), steps[0]))
    values = blend(below, above, parts[0])
    return builder.select(inside, values, zero) if zero_beyond else values


def _defined(*, zero_beyond: bool) -> Any:
    def between(typing: Any, image: Any, z: Any, y: Any, x: Any) -> Any:
        if image.ndim == 3 and image.layout == "C" and image.dtype in (types.uint8, types.float32):
            return VECTOR(image, VECTOR, VECTOR, VECTOR), partial(_write, zero_beyond=zero_beyond)
        return None

    return intrinsic(between)


or_zero, or_nearest = _defined(zero_beyond=True), _defined(zero_beyond=False)
"""Of a block and the indices z, y and x. They differ in what they give beyond the block."""
