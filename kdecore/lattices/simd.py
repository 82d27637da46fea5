"""Vectors of 16 float32 numbers for numba kernels, which LLVM lowers to whatever the processor has.

It does not keep short rows of partial sums in registers when a loop is written with arrays. Nothing
here checks an index. numba's cache does not notice a change to this file: after one, touch its users.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16
FLOATS, INT = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)
INTS = ir.VectorType(INT, LANES)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__(f"float32x{LANES}")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, FLOATS)


VECTOR, _F, _I = _Vector(), types.float32, types.intp


def _operation(result: Any, *kinds: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that writes LLVM code callable from kernels. A kind of None is an array, given as its data."""

    def define(write: Callable[..., Any]) -> Any:
        def build(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
            given = zip(signature.args[0], cgutils.unpack_tuple(builder, packed[0]), kinds, strict=True)
            values = (
                context.cast(builder, value, found, kind)
                if kind
                else context.make_array(found)(context, builder, value).data
                for found, value, kind in given
            )
            return write(builder, *values)

        return intrinsic(lambda typing, *arguments: (result(types.StarArgTuple.from_types(arguments)), build))

    return define


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def repeated(builder: Any, value: Any) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, INT(0))
    return builder.shuffle_vector(single, single, INTS(None))


def _first(builder: Any, count: Any) -> Any:
    return builder.icmp_signed("<", INTS(list(range(LANES))), repeated(builder, builder.trunc(count, INT)))


def _place(builder: Any, data: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), FLOATS.as_pointer())


@_operation(VECTOR, _F)
def spread(builder: Any, value: Any) -> Any:
    """One number in every lane."""
    return repeated(builder, value)


@_operation(VECTOR, _F)
def counting(builder: Any, start: Any) -> Any:
    """start, start + 1, ..."""
    return builder.fadd(repeated(builder, start), FLOATS([float(lane) for lane in range(LANES)]))


@_operation(VECTOR, None, _I)
def load(builder: Any, data: Any, index: Any) -> Any:
    return builder.load(_place(builder, data, index), align=4)


@_operation(VECTOR, None, _I, _I)
def load_first(builder: Any, data: Any, index: Any, count: Any) -> Any:
    """The other lanes are 0, and their memory is not touched."""
    values = _place(builder, data, index), INT(4), _first(builder, count), FLOATS(None)
    return _call(builder, f"llvm.masked.load.v{LANES}f32.p0", FLOATS, *values)


@_operation(types.void, None, _I, VECTOR)
def store(builder: Any, data: Any, index: Any, vector: Any) -> None:
    builder.store(vector, _place(builder, data, index), align=4)


@_operation(types.void, None, _I, VECTOR, _I)
def store_first(builder: Any, data: Any, index: Any, vector: Any, count: Any) -> None:
    values = vector, _place(builder, data, index), INT(4), _first(builder, count)
    _call(builder, f"llvm.masked.store.v{LANES}f32.p0", ir.VoidType(), *values)


@_operation(VECTOR, VECTOR, _I)
def keep_first(builder: Any, vector: Any, count: Any) -> Any:
    """The other lanes become 0."""
    return builder.select(_first(builder, count), vector, FLOATS(None))


@_operation(VECTOR, VECTOR, VECTOR)
def times(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b)


@_operation(VECTOR, VECTOR, VECTOR, VECTOR)
def plus_product(builder: Any, addend: Any, a: Any, b: Any) -> Any:
    return _call(builder, f"llvm.fmuladd.v{LANES}f32", FLOATS, a, b, addend)


@_operation(VECTOR, VECTOR)
def positive(builder: Any, vector: Any) -> Any:
    """Negative lanes become 0."""
    return builder.select(builder.fcmp_ordered(">", vector, FLOATS(None)), vector, FLOATS(None))


@_operation(_F, VECTOR)
def total(builder: Any, vector: Any) -> Any:
    half = LANES // 2
    while half:
        turned = builder.shuffle_vector(vector, vector, INTS([(i + half) % LANES for i in range(LANES)]))
        vector, half = builder.fadd(vector, turned), half // 2
    return builder.extract_element(vector, INT(0))
