"""A Numba type for eight floats that are worked on at once, one per point of a tile.

Code over lanes reads like scalar code, and LLVM maps it to the vector unit of whatever CPU it runs on. Arithmetic
and comparisons mix lanes with plain numbers. A comparison gives a mask, which takes ``&``, ``|`` and ``~``.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from owcsim.section import Floats

WIDTH = 8

Lanes: TypeAlias = Any
Mask: TypeAlias = Any

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


def aligned_zeros(rows: int, columns: int) -> Floats:
    """Allocate a matrix in which no load of lanes straddles two cache lines, if its columns are a multiple of WIDTH."""
    memory = np.zeros(rows * columns + WIDTH)
    skip = -memory.__array_interface__["data"][0] // 8 % WIDTH
    return memory[skip : skip + rows * columns].reshape(rows, columns)


class VectorType(types.Type):  # type: ignore[misc]
    """Lanes or a mask, as Numba sees them."""


_lanes, _mask = VectorType("lanes"), VectorType("mask")


@register_model(VectorType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _lanes else _BITS)


def _widened(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Repeat each plain number among the arguments across the lanes."""
    result = []
    for value, kind in zip(arguments, signature.args, strict=True):
        if isinstance(kind, types.Number):
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))
        result.append(value)
    return result


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, arguments: emit(
        builder, *_widened(context, builder, signature, arguments)
    )


def _operator(function: Any, operand: VectorType, result: VectorType, emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda a, b: result if operand in (a, b) else None)
    if operand == _lanes:
        for pair in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
            lower_builtin(function, *pair)(_lowering(emit))
    else:
        lower_builtin(function, VectorType, VectorType)(_lowering(emit))


for _name, _emit in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _operator(getattr(operator, _prefix + _name), _lanes, _lanes, getattr(ir.IRBuilder, _emit))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _operator(getattr(operator, _name), _lanes, _mask, lambda b, x, y, sign=_sign: b.fcmp_ordered(sign, x, y))
for _name, _emit in {"and_": "and_", "iand": "and_", "or_": "or_", "ior": "or_"}.items():
    _operator(getattr(operator, _name), _mask, _mask, getattr(ir.IRBuilder, _emit))
for _function, _emit in {operator.neg: "fneg", operator.invert: "not_"}.items():
    type_callable(_function)(lambda _: lambda a: a if isinstance(a, VectorType) else None)
    lower_builtin(_function, VectorType)(_lowering(getattr(ir.IRBuilder, _emit)))


def _llvm(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), arguments)


def _builtin(result: Any, emit: Callable[..., Any]) -> Any:
    """Make a function that kernels can call, from a function that writes its LLVM instructions."""
    typers = {
        1: lambda _, a: (result(a), _lowering(emit)),
        2: lambda _, a, b: (result(a, b), _lowering(emit)),
        3: lambda _, a, b, c: (result(a, b, c), _lowering(emit)),
    }
    return intrinsic(typers[emit.__code__.co_argcount - 1])


def _shifted(builder: Any, shift: Any, x: Any) -> Any:
    return builder.bitcast(shift(builder.bitcast(x, _INTS), _INTS([52] * WIDTH)), _FLOATS)


def _with_bits(builder: Any, combine: Any, x: Any, y: Any) -> Any:
    return builder.bitcast(combine(builder.bitcast(x, _INTS), builder.bitcast(y, _INTS)), _FLOATS)


fill = _builtin(_lanes, lambda b, x: x)
where = _builtin(_lanes, lambda b, mask, x, y: b.select(mask, x, y))
minimum = _builtin(_lanes, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
maximum = _builtin(_lanes, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
sqrt = _builtin(_lanes, lambda b, x: _llvm(b, "sqrt", x))
fma = _builtin(_lanes, lambda b, x, y, z: _llvm(b, "fmuladd", x, y, z))
#: A mask as an integer with bit n for lane n. It is true if any lane is.
bits = _builtin(types.int64, lambda b, mask: b.zext(b.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64)))
#: Operations on the bits of floats. The shifts are by the 52 bits of the mantissa.
shift_up = _builtin(_lanes, lambda b, x: _shifted(b, b.shl, x))
shift_down = _builtin(_lanes, lambda b, x: _shifted(b, b.lshr, x))
bit_or = _builtin(_lanes, lambda b, x, y: _with_bits(b, b.or_, x, y))


def polynomial(coefficients: list[float]) -> Any:
    """Make the function c[0] + c[1] x + ..., as two interleaved Horner chains so that they overlap in the CPU."""

    def emit(builder: Any, x: Any) -> Any:
        square, chains = builder.fmul(x, x), []
        for terms in (coefficients[0::2], coefficients[1::2]):
            total = _FLOATS([terms[-1]] * WIDTH)
            for term in terms[-2::-1]:
                total = _llvm(builder, "fmuladd", total, square, _FLOATS([term] * WIDTH))
            chains.append(total)
        return _llvm(builder, "fmuladd", chains[1], x, chains[0])

    return _builtin(_lanes, emit)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = [context.cast(builder, arguments[n], signature.args[n], types.intp) for n in (1, 2)]
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, signature.args[0], array, index), _FLOATS.as_pointer()
    )


def _load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """``load(array, row, column)``: eight floats of a C-ordered matrix, from that column on."""
    return _lanes(array, row, column), lambda c, b, s, a: b.load(_address(c, b, s, a), align=8, typ=_FLOATS)


def _item(_: Any, array: Any, row: Any, column: Any) -> Any:
    """``item(array, row, column)``: one float, without the test for a negative index that Numba's own makes."""
    return types.float64(array, row, column), lambda c, b, s, a: b.load(_address(c, b, s, a), typ=ir.DoubleType())


def _store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """``store(array, row, column, lanes)``: the reverse of ``load``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)

    return types.void(array, row, column, value), emit


def _lane(_: Any, value: Any, index: Any) -> Any:
    """``lane(lanes, n)``: one of the eight floats."""
    return types.float64(value, index), lambda c, b, s, a: b.extract_element(*a)


def _with_lane(_: Any, value: Any, index: Any, number: Any) -> Any:
    """``with_lane(lanes, n, number)``: the same lanes, but for another number in one of them."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        as_float = context.cast(builder, arguments[2], number, types.float64)
        return builder.insert_element(arguments[0], as_float, arguments[1])

    return _lanes(value, index, number), emit


def _numbers(_: Any) -> Any:
    """``numbers()``: 0, 1, ... 7."""
    return _lanes(), lambda *_: _FLOATS([float(n) for n in range(WIDTH)])


load, item, store, lane, with_lane, numbers = map(intrinsic, (_load, _item, _store, _lane, _with_lane, _numbers))
