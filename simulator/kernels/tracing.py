"""Plain Python that runs while a kernel compiles, and leaves its arithmetic behind as machine code.

A `staged` function is called with stand-ins for its arguments. Whatever it does with them is recorded;
all else, such as loops over phases, lists, classes and dual numbers, costs nothing at run time. So it cannot
use `if` or `while` on its arguments, and has `where`, `branch`, `search` and `bisect` instead.
"""

import inspect
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import cache, partialmethod
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import registry
from numba.core.typing import templates
from numba.extending import lower_builtin
from numba.np.numpy_support import as_dtype

from simulator.kernels.lanes import LANES, LANES_TYPE, REGISTER, spread

Function = TypeVar("Function", bound=Callable[..., Any])

_FLAG, _INTEGER, _FLOAT = ir.IntType(1), ir.IntType(64), ir.DoubleType()
_KINDS = [_FLAG, _INTEGER, _FLOAT, REGISTER]  # a pair of operands takes the later of their kinds
_NUMBA_TYPES = [types.boolean, types.int64, types.float64, LANES_TYPE]
_builder: ContextVar[ir.IRBuilder] = ContextVar("builder")


class Value:
    """A number or a flag that is known only at run time."""

    def __init__(self, code: ir.Value) -> None:
        self.code = code

    def _apply(self, on_floats: str, on_integers: str, reverse: bool, other: Any) -> Any:
        if not isinstance(other, Value | int | float):
            return NotImplemented
        pair = _alike(other, self) if reverse else _alike(self, other)
        name = on_integers if isinstance(pair[0].type, ir.IntType) else on_floats
        return Value(getattr(_builder.get(), name)(*pair))

    def _compare(self, relation: str, other: Any) -> Any:
        if not isinstance(other, Value | int | float):
            return NotImplemented
        builder, (left, right) = _builder.get(), _alike(self, other)
        compare = builder.icmp_signed if isinstance(left.type, ir.IntType) else builder.fcmp_ordered
        return Value(compare(relation, left, right))

    __add__ = __radd__ = partialmethod(_apply, "fadd", "add", False)
    __mul__ = __rmul__ = partialmethod(_apply, "fmul", "mul", False)
    __sub__, __rsub__ = (
        partialmethod(_apply, "fsub", "sub", False),
        partialmethod(_apply, "fsub", "sub", True),
    )
    __truediv__ = partialmethod(_apply, "fdiv", "sdiv", False)
    __rtruediv__ = partialmethod(_apply, "fdiv", "sdiv", True)
    __and__ = __rand__ = partialmethod(_apply, "", "and_", False)
    __or__ = __ror__ = partialmethod(_apply, "", "or_", False)
    __lt__, __le__ = partialmethod(_compare, "<"), partialmethod(_compare, "<=")
    __gt__, __ge__ = partialmethod(_compare, ">"), partialmethod(_compare, ">=")
    __eq__, __ne__ = partialmethod(_compare, "=="), partialmethod(_compare, "!=")  # type: ignore[assignment]

    def __neg__(self) -> "Value":
        return -1 * self

    def __invert__(self) -> "Value":
        return Value(_builder.get().not_(self.code))

    def __abs__(self) -> "Value":
        builder = _builder.get()
        return Value(builder.call(builder.module.declare_intrinsic("llvm.fabs", [_FLOAT]), [self.code]))

    def __bool__(self) -> bool:
        raise TypeError("this is not known while compiling; use `where` or `branch`")

    def truncated(self) -> "Value":
        return Value(_builder.get().fptosi(self.code, _INTEGER))


class Memory:
    """A contiguous array, or one struct of one. Nothing checks an index."""

    shape: tuple
    dtype: np.dtype
    _address: ir.Value

    def __init__(self, address: ir.Value, dtype: np.dtype, shape: tuple = ()) -> None:
        vars(self).update(_address=address, dtype=dtype.base, shape=(*shape, *dtype.shape))

    def __getitem__(self, index: Any) -> Any:
        return self._element(index)._read()

    def __setitem__(self, index: Any, given: Any) -> None:
        self._element(index).write(given)

    def __getattr__(self, name: str) -> Any:
        return self._field(name)._read()

    def __setattr__(self, name: str, given: Any) -> None:
        self._field(name).write(given)

    def __iter__(self) -> Iterator[Any]:
        return (self[k] for k in range(self.shape[0]))

    def write(self, given: Any) -> None:
        if self.shape:
            for k, each in zip(range(self.shape[0]), given, strict=True):
                self[k] = each
        elif self.dtype.kind in "iu":
            _builder.get().store(_builder.get().trunc(_as(given, _INTEGER), self._kind), self._pointer)
        else:
            _builder.get().store(_as(given, self._kind), self._pointer)

    def _element(self, index: Any) -> "Memory":
        first, *rest = index if isinstance(index, tuple) else (index,)
        stride = self.dtype.itemsize
        for length in self.shape[1:]:
            stride = stride * length
        inner = Memory(self._moved(first * stride), self.dtype, self.shape[1:])
        return inner._element(tuple(rest)) if rest else inner

    def _field(self, name: str) -> "Memory":
        if name not in (self.dtype.fields or ()):
            raise AttributeError(name)
        dtype, offset = self.dtype.fields[name][:2]  # type: ignore[index]
        return Memory(self._moved(offset), dtype)

    def _moved(self, offset: Any) -> ir.Value:
        return _builder.get().gep(self._address, [_as(offset, _INTEGER)], inbounds=True)

    @property
    def _kind(self) -> ir.Type:
        if self.dtype == LANES:
            return REGISTER
        return _FLOAT if self.dtype.kind == "f" else ir.IntType(8 * self.dtype.itemsize)

    @property
    def _pointer(self) -> ir.Value:
        return _builder.get().bitcast(self._address, self._kind.as_pointer())

    def _read(self) -> Any:
        if self.shape or (self.dtype.names and self.dtype != LANES):
            return self
        return _widened(_builder.get().load(self._pointer), self.dtype.kind == "i")


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    """One of two numbers, dual numbers or tuples of them. Both are computed."""
    if not isinstance(condition, Value):
        return then if condition else otherwise
    return _merged(then, otherwise, lambda a, b: Value(_builder.get().select(condition.code, *_alike(a, b))))


def branch(condition: Any, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
    """As `where`, but only the chosen function runs."""
    builder, found, blocks = _builder.get(), [], []
    with builder.if_else(condition.code) as ways:
        for way, function in zip(ways, (then, otherwise), strict=True):
            with way:
                found.append(function())
                blocks.append(builder.block)
    return _merged(found[0], found[1], lambda a, b: _arriving(zip(_alike(a, b), blocks, strict=True)))


def search(start: Any, passed: Callable[[Value], Value]) -> Value:
    """The first whole number from `start` on that is not `passed`."""
    return _loop((start,), lambda k: (passed(k), (k + 1,)))[0]


def bisect(first: Value, stop: Value, reached: Callable[[Value], Value]) -> Value:
    """The last whole number in this range that is `reached`, or else the first."""

    def halve(low: Value, size: Any) -> tuple[Value, tuple]:
        half = size / 2
        return size > 1, (where(reached(low + half), low + half, low), size - half)

    return _loop((first, stop - first), halve)[0]


def staged(function: Function) -> Function:
    """Let kernels call this function. Other staged functions call it as they would any."""

    @cache
    def result_of(given: tuple) -> Any:
        context = registry.cpu_target.target_context
        scratch = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), []), "scratch")
        blanks = [ir.Constant(context.get_value_type(each), ir.Undefined) for each in given]
        return _trace(function, context, ir.IRBuilder(scratch.append_basic_block()), given, blanks)[0]

    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, given: tuple, _: dict) -> Any:
            return result_of(tuple(given))(*given)

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, arguments: list) -> ir.Value:
        return _trace(function, context, builder, signature.args, arguments)[1]

    templates.infer_global(function, types.Function(Template))
    lower_builtin(function, *[types.Any] * len(inspect.signature(function).parameters))(lower)
    return function


def _trace(function: Callable, context: Any, builder: ir.IRBuilder, given: tuple, codes: list) -> tuple:
    """The Numba type and the code of the function's result."""

    def stand_in(kind: Any, code: ir.Value) -> Any:
        if hasattr(kind, "types"):  # a tuple
            parts = [stand_in(part, builder.extract_value(code, k)) for k, part in enumerate(kind)]
            return kind.instance_class(*parts) if hasattr(kind, "instance_class") else tuple(parts)
        if isinstance(kind, types.Record):
            return Memory(builder.bitcast(code, ir.IntType(8).as_pointer()), as_dtype(kind))
        if not isinstance(kind, types.Array):
            return _widened(code, getattr(kind, "signed", False))
        assert kind.layout == "C" or kind.ndim == 1, "staged functions take contiguous arrays"
        data, shape = (
            context.data_model_manager[kind].get(builder, code, name) for name in ("data", "shape")
        )
        lengths = getattr(kind, "shape", [Value(builder.extract_value(shape, k)) for k in range(kind.ndim)])
        return Memory(builder.bitcast(data, ir.IntType(8).as_pointer()), as_dtype(kind.dtype), tuple(lengths))

    def result(found: Any) -> tuple:
        if found is None:
            return types.none, context.get_dummy_value()
        if not isinstance(found, tuple):
            return _NUMBA_TYPES[_rank(found)], _as(found, _KINDS[_rank(found)])
        kinds, parts = zip(*map(result, found), strict=True)
        kind = types.BaseTuple.from_types(kinds)
        return kind, context.make_tuple(builder, kind, parts)

    token = _builder.set(builder)
    try:
        return result(function(*map(stand_in, given, codes)))
    finally:
        _builder.reset(token)


def _loop(start: tuple, advance: Callable[..., tuple[Value, tuple]]) -> list[Value]:
    """Whole numbers, as they are when `advance` first says not to go on."""
    builder = _builder.get()
    entry, body, end = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    now = [_arriving([(_as(each, _INTEGER), entry)]) for each in start]
    goes_on, following = advance(*now)
    for each, then in zip(now, following, strict=True):
        each.code.add_incoming(then.code, builder.block)
    builder.cbranch(goes_on.code, body, end)
    builder.position_at_end(end)
    return now


def _arriving(ways: Any) -> Value:
    """The value that goes with whichever block was left to get here."""
    pairs = list(ways)
    phi = _builder.get().phi(pairs[0][0].type)
    for code, block in pairs:
        phi.add_incoming(code, block)
    return Value(phi)


def _merged(a: Any, b: Any, choose: Callable[[Any, Any], Value]) -> Any:
    if isinstance(a, tuple):
        return tuple(_merged(*pair, choose) for pair in zip(a, b, strict=True))
    for each in (a, b):
        if hasattr(each, "paired"):
            return each.paired(a, b, lambda *pair: _merged(pair[0], pair[1], choose))
    same = a is b or (not isinstance(a, Value) and not isinstance(b, Value) and a == b)
    return a if same else choose(a, b)


def _widened(code: ir.Value, signed: bool) -> Value:
    if code.type in _KINDS:
        return Value(code)
    return Value((_builder.get().sext if signed else _builder.get().zext)(code, _INTEGER))


def _rank(number: Any) -> int:
    if isinstance(number, Value):
        return _KINDS.index(number.code.type)
    return [isinstance(number, kind) for kind in (bool, int, float)].index(True)


def _alike(a: Any, b: Any) -> tuple[ir.Value, ir.Value]:
    kind = _KINDS[max(_rank(a), _rank(b))]
    return _as(a, kind), _as(b, kind)


def _as(number: Any, kind: ir.Type) -> ir.Value:
    if isinstance(number, Value) and number.code.type == kind:
        return number.code
    if kind == REGISTER:
        return spread(_builder.get(), _as(number, _FLOAT))
    if not isinstance(number, Value):
        return kind(float(number) if kind == _FLOAT else int(number))
    whole = _builder.get().zext(number.code, _INTEGER)
    return whole if kind == _INTEGER else _builder.get().sitofp(whole, kind)
