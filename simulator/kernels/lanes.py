"""Several vectors side by side in one SIMD register.

An element of a LANES array holds one entry of each of WIDTH vectors, and has the arithmetic of a number.
So the linear solver is written once, and compiles both for one right-hand side and for WIDTH of them,
which then share every load of a matrix entry and of its index.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

WIDTH = 8
LANES = np.dtype([("lane", np.float64, WIDTH)])

Vector = Any  # an array of numbers or of LANES
Number = Any  # one element of a Vector

intrinsic: Any = extending.intrinsic  # callers leave out the first parameter, which a type checker would not

REGISTER = ir.VectorType(ir.DoubleType(), WIDTH)


def zeros(shape: tuple[int, ...], dtype: np.dtype) -> Vector:
    """Zeros that start on a cache line, as loads of whole registers require."""
    size = int(np.prod(shape)) * dtype.itemsize
    memory = np.zeros(size + LANES.itemsize, np.uint8)
    start = -memory.ctypes.data % LANES.itemsize
    return memory[start : start + size].view(dtype).reshape(shape)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


LANES_TYPE = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, REGISTER)


def _element(array: Any) -> Any:
    return LANES_TYPE if isinstance(array.dtype, types.Record) else array.dtype


@intrinsic
def flat(_: Any, array: Any) -> Any:
    """The elements of a contiguous array, to be indexed without any test for a negative index."""
    pointer = types.CPointer(_element(array))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.bitcast(data, context.get_value_type(pointer))

    return (pointer(array), generate) if array.layout == "C" else None


@intrinsic
def zero_of(_: Any, array: Any) -> Any:
    """Zero, as an element of this array."""
    element = _element(array)

    def generate(context: Any, *_: Any) -> Any:
        return cgutils.get_null_value(context.get_value_type(element))

    return element(array), generate


def spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(REGISTER(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _spread(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    if numba_type == LANES_TYPE:
        return value
    return spread(builder, context.cast(builder, value, numba_type, types.float64))


@intrinsic
def all_within(_: Any, value: Any, bound: Any) -> Any:
    """value <= bound, in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        within = builder.fcmp_ordered("<=", *arguments)
        if value != LANES_TYPE:
            return within
        return builder.icmp_unsigned("==", builder.bitcast(within, ir.IntType(WIDTH)), ir.IntType(WIDTH)(-1))

    return types.boolean(value, value), generate


def _define(instruction: str, *operators: Any) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pair = (_spread(context, builder, *each) for each in zip(arguments, signature.args, strict=True))
            return getattr(builder, instruction)(*pair, flags=("contract",))

        return LANES_TYPE(left, right), generate

    def select(left, right):  # type: ignore[no-untyped-def]  # Numba compares this signature with the lambda's
        return (lambda left, right: apply(left, right)) if LANES_TYPE in (left, right) else None

    for each in operators:
        overload(each, jit_options={"forceinline": True})(select)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)
