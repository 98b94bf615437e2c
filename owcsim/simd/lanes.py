"""A Numba type for eight floats that are worked on at once, one per point of a tile.

Code over lanes reads like scalar code, and LLVM maps it to the vector unit of whatever CPU it runs on. Arithmetic
and comparisons mix lanes with plain numbers. A comparison gives a mask, which takes ``&``, ``|`` and ``~``.

To read a kernel, these are enough:

    fill(x)                  x in every lane             load(matrix, row, column)          eight floats from there on
    numbers()                0, 1, ... 7                 store(matrix, row, column, lanes)  the reverse
    where(mask, a, b)        a where true, else b        item(matrix, row, column)          one float
    fma(a, b, c)             a x b + c                   lane(lanes, n)                     one of the eight
    minimum, maximum, sqrt   lane by lane                bits(mask)                         true if any lane is
    nowhere()                a mask with no lane         looked_up(matrix, row, columns)    a float for each lane
    least, greatest          of the eight

Lanes that are loaded from a float32 matrix have single precision, which takes half the time, and keep it in arithmetic.
``single(x)`` gives x that precision, ``fill(x)`` the double one, and ``like(matrix or lanes, x)`` that of another.

The rest of this file teaches Numba to write them as LLVM instructions.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from owcsim.scene.section import Floats

WIDTH = 8

Lanes: TypeAlias = Any
Mask: TypeAlias = Any

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_SINGLES = ir.VectorType(ir.FloatType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


def aligned_zeros(rows: int, columns: int, dtype: type = np.float64) -> Floats:
    """Allocate a matrix in which no load of lanes straddles two cache lines, if its columns are a multiple of WIDTH."""
    memory: Floats = np.zeros(rows * columns + WIDTH, dtype)
    address = memory.__array_interface__["data"][0]
    skip = -address // memory.itemsize % WIDTH
    return memory[skip : skip + rows * columns].reshape(rows, columns)


class VectorType(types.Type):  # type: ignore[misc]
    """Lanes or a mask, as Numba sees them."""


_lanes = VectorType("lanes")
_singles = VectorType("singles")
_mask = VectorType("mask")
_IN_LLVM = {_lanes: _FLOATS, _singles: _SINGLES, _mask: _BITS}


@register_model(VectorType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, _IN_LLVM[kind])


def _precision_of(*kinds: Any) -> VectorType:
    """Return the type of lanes that goes with some lanes, numbers or matrices."""
    is_single = any(kind == _singles or getattr(kind, "dtype", None) == types.float32 for kind in kinds)
    return _singles if is_single else _lanes


def _converted(context: Any, builder: Any, value: Any, kind: Any, wanted: VectorType) -> Any:
    """Repeat a plain number across the lanes, or change the precision of lanes."""
    vector = _IN_LLVM[wanted]
    if isinstance(kind, types.Number):
        number = context.cast(builder, value, kind, types.float32 if wanted == _singles else types.float64)
        first = builder.insert_element(vector(ir.Undefined), number, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))
    if kind in (wanted, _mask):
        return value
    return builder.fptrunc(value, vector) if wanted == _singles else builder.fpext(value, vector)


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap ``emit(builder, *vectors)`` as the code generator that Numba expects."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        precision = _precision_of(*signature.args)
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_converted(context, builder, value, kind, precision) for value, kind in pairs))

    return generate


def _binary(function: Any, operand: VectorType, result: VectorType, emit: Callable[..., Any]) -> None:
    """Define an operator where either side is of the type ``operand``. Lanes also mix with plain numbers."""

    def result_type(left: Any, right: Any) -> VectorType | None:
        if operand == _lanes and _singles in (left, right):
            return _singles if result == _lanes else result
        return result if operand in (left, right) else None

    type_callable(function)(lambda context: result_type)
    lower_builtin(function, VectorType, VectorType)(_lowering(emit))
    if operand == _lanes:
        lower_builtin(function, VectorType, types.Number)(_lowering(emit))
        lower_builtin(function, types.Number, VectorType)(_lowering(emit))


def _unary(function: Any, emit: Callable[..., Any]) -> None:
    def result_type(operand: Any) -> VectorType | None:
        return operand if isinstance(operand, VectorType) else None

    type_callable(function)(lambda context: result_type)
    lower_builtin(function, VectorType)(_lowering(emit))


def _arithmetic(plain: Any, in_place: Any, emit: Callable[..., Any], operand: VectorType = _lanes) -> None:
    _binary(plain, operand, operand, emit)
    _binary(in_place, operand, operand, emit)


def _comparison(function: Any, sign: str) -> None:
    _binary(function, _lanes, _mask, lambda builder, x, y: builder.fcmp_ordered(sign, x, y))


_arithmetic(operator.add, operator.iadd, ir.IRBuilder.fadd)
_arithmetic(operator.sub, operator.isub, ir.IRBuilder.fsub)
_arithmetic(operator.mul, operator.imul, ir.IRBuilder.fmul)
_arithmetic(operator.truediv, operator.itruediv, ir.IRBuilder.fdiv)
_arithmetic(operator.and_, operator.iand, ir.IRBuilder.and_, operand=_mask)
_arithmetic(operator.or_, operator.ior, ir.IRBuilder.or_, operand=_mask)
_comparison(operator.lt, "<")
_comparison(operator.le, "<=")
_comparison(operator.gt, ">")
_comparison(operator.ge, ">=")
_comparison(operator.eq, "==")
_unary(operator.neg, ir.IRBuilder.fneg)
_unary(operator.invert, ir.IRBuilder.not_)


def _llvm(builder: Any, name: str, *arguments: Any) -> Any:
    """Call one of LLVM's own functions of vectors."""
    vector = arguments[0].type
    full_name = f"llvm.{name}.v{WIDTH}f{32 if vector == _SINGLES else 64}"
    signature = ir.FunctionType(vector, [vector] * len(arguments))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), arguments)


def _builtin(result: Any, emit: Callable[..., Any]) -> Any:
    """Make a function that kernels can call, from ``emit(builder, *vectors)``, which writes its LLVM instructions."""

    def typed(*kinds: Any) -> tuple[Any, Any]:
        return (_precision_of(*kinds) if result == _lanes else result)(*kinds), _lowering(emit)

    # Numba reads the number of arguments from the signature, so each number needs a function of its own.
    by_argument_count = {
        1: lambda context, a: typed(a),
        2: lambda context, a, b: typed(a, b),
        3: lambda context, a, b, c: typed(a, b, c),
    }
    return intrinsic(by_argument_count[emit.__code__.co_argcount - 1])


def _shifted(builder: Any, shift: Any, x: Any) -> Any:
    size, mantissa = (32, 23) if x.type == _SINGLES else (64, 52)
    integers = ir.VectorType(ir.IntType(size), WIDTH)
    return builder.bitcast(shift(builder.bitcast(x, integers), integers([mantissa] * WIDTH)), x.type)


def _with_bits(builder: Any, combine: Any, x: Any, y: Any) -> Any:
    integers = ir.VectorType(ir.IntType(64), WIDTH)
    return builder.bitcast(combine(builder.bitcast(x, integers), builder.bitcast(y, integers)), _FLOATS)


def _extreme(builder: Any, sign: str, x: Any) -> Any:
    """Keep the better of each lane and its partner, among ever nearer partners."""
    for distance in (4, 2, 1):
        partners = ir.VectorType(ir.IntType(32), WIDTH)([n ^ distance for n in range(WIDTH)])
        other = builder.shuffle_vector(x, x, partners)
        x = builder.select(builder.fcmp_ordered(sign, x, other), x, other)
    return builder.fpext(builder.extract_element(x, ir.IntType(32)(0)), ir.DoubleType())


where = _builtin(_lanes, lambda b, mask, x, y: b.select(mask, x, y))
minimum = _builtin(_lanes, lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
maximum = _builtin(_lanes, lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
least = _builtin(types.float64, lambda b, x: _extreme(b, "<", x))
greatest = _builtin(types.float64, lambda b, x: _extreme(b, ">", x))
sqrt = _builtin(_lanes, lambda b, x: _llvm(b, "sqrt", x))
floor = _builtin(_lanes, lambda b, x: _llvm(b, "floor", x))
fma = _builtin(_lanes, lambda b, x, y, z: _llvm(b, "fmuladd", x, y, z))
#: A mask as an integer with bit n for lane n. It is true if any lane is.
bits = _builtin(types.int64, lambda b, mask: b.zext(b.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64)))
#: Operations on the bits of floats. The shifts are by the bits of the mantissa.
shift_up = _builtin(_lanes, lambda b, x: _shifted(b, b.shl, x))
shift_down = _builtin(_lanes, lambda b, x: _shifted(b, b.lshr, x))
bit_or = _builtin(_lanes, lambda b, x, y: _with_bits(b, b.or_, x, y))
#: ``by_precision(lanes, a, b)``: b if the lanes have single precision, and else a.
by_precision = _builtin(_lanes, lambda b, x, if_double, if_single: if_single if x.type == _SINGLES else if_double)


def polynomial(usual: list[float], for_singles: list[float] | None = None) -> Any:
    """Make the function c[0] + c[1] x + ..., as two interleaved Horner chains so that they overlap in the CPU."""

    def emit(builder: Any, x: Any) -> Any:
        coefficients = for_singles if for_singles and x.type == _SINGLES else usual
        square = builder.fmul(x, x)
        chains = []  # Of the even and of the odd terms.
        for terms in (coefficients[0::2], coefficients[1::2]):
            total = x.type([terms[-1]] * WIDTH)
            for term in terms[-2::-1]:
                total = _llvm(builder, "fmuladd", total, square, x.type([term] * WIDTH))
            chains.append(total)
        return _llvm(builder, "fmuladd", chains[1], x, chains[0])

    return _builtin(_lanes, emit)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = [context.cast(builder, arguments[n], signature.args[n], types.intp) for n in (1, 2)]
    pointer = cgutils.get_item_pointer(context, builder, signature.args[0], array, index)
    return builder.bitcast(pointer, _IN_LLVM[_precision_of(signature.args[0])].as_pointer())


def _load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """``load(array, row, column)``: eight floats of a C-ordered matrix, from that column on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = _IN_LLVM[signature.return_type]
        return builder.load(_address(context, builder, signature, arguments), align=4, typ=vector)

    return _precision_of(array)(array, row, column), emit


def _item(_: Any, array: Any, row: Any, column: Any) -> Any:
    """``item(array, row, column)``: one float, without the test for a negative index that Numba's own makes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), typ=context.get_value_type(array.dtype))

    return array.dtype(array, row, column), emit


class _PlainStore(ir.StoreInstr):  # type: ignore[misc]
    """LLVM would make a masked store of one that may put back what was there. On AMD that takes ten times as long."""

    def descr(self, buffer: list[str]) -> None:
        text: list[str] = []
        super().descr(text)
        buffer.append("".join(text).replace("store", "store volatile", 1))


def _store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """``store(array, row, column, lanes)``: the reverse of ``load``."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        lanes = _converted(context, builder, arguments[3], value, _precision_of(array))
        instruction = builder.store(lanes, _address(context, builder, signature, arguments), align=4)
        instruction.__class__ = _PlainStore

    return types.void(array, row, column, value), emit


def _looked_up(_: Any, array: Any, row: Any, columns: Any) -> Any:
    """``looked_up(array, row, columns)``: for each lane, the float in its own column."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        matrix = context.make_array(array)(context, builder, arguments[0])
        its_row = context.cast(builder, arguments[1], signature.args[1], types.intp)
        places = builder.fptosi(arguments[2], ir.VectorType(ir.IntType(32), WIDTH))
        result = _FLOATS(ir.Undefined)
        for n in map(ir.IntType(32), range(WIDTH)):
            column = builder.sext(builder.extract_element(places, n), ir.IntType(64))
            pointer = cgutils.get_item_pointer(context, builder, array, matrix, [its_row, column])
            result = builder.insert_element(result, builder.load(pointer), n)
        return result

    return _lanes(array, row, columns), emit


def _add_pairs(_: Any, array: Any, places: Any, first: Any, second: Any) -> Any:
    """``add_pairs(array, places, a, b)``: for each lane, add a to a flat array at its place, and b at the next."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = context.make_array(array)(context, builder, arguments[0]).data
        indices = builder.fptosi(arguments[1], ir.VectorType(ir.IntType(32), WIDTH))
        pair = ir.VectorType(ir.DoubleType(), 2)
        for n in range(WIDTH):
            index = builder.zext(builder.extract_element(indices, ir.IntType(32)(n)), ir.IntType(64))
            pointer = builder.bitcast(builder.gep(start, [index]), pair.as_pointer())
            added = builder.shuffle_vector(*arguments[2:], ir.VectorType(ir.IntType(32), 2)([n, WIDTH + n]))
            held = builder.load(pointer, align=8, typ=pair)
            builder.store(builder.fadd(held, builder.fpext(added, pair)), pointer, align=8)

    return types.void(array, places, first, second), emit


def _lane(_: Any, value: Any, index: Any) -> Any:
    """``lane(lanes, n)``: one of the eight floats."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(value, index), emit


def _with_lane(_: Any, value: Any, index: Any, number: Any) -> Any:
    """``with_lane(lanes, n, number)``: the same lanes, but for another number in one of them."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        as_float = context.cast(builder, arguments[2], number, types.float64)
        return builder.insert_element(arguments[0], as_float, arguments[1])

    return _lanes(value, index, number), emit


def _in_precision(wanted: VectorType) -> Any:
    """Make the function that turns a number or lanes into lanes of one precision."""

    def convert(_: Any, value: Any) -> Any:
        return wanted(value), lambda context, builder, _, given: _converted(context, builder, given[0], value, wanted)

    return intrinsic(convert)


def _like(_: Any, model: Any, value: Any) -> Any:
    """``like(model, x)``: the same, with the precision of some lanes or of a matrix."""
    wanted = _precision_of(model)
    return wanted(model, value), lambda context, builder, _, pair: _converted(context, builder, pair[1], value, wanted)


def _numbers(_: Any) -> Any:
    """``numbers()``: 0, 1, ... 7."""
    return _lanes(), lambda *_: _FLOATS([float(n) for n in range(WIDTH)])


def _nowhere(_: Any) -> Any:
    """``nowhere()``: a mask that is false in every lane."""
    return _mask(), lambda *_: _BITS([0] * WIDTH)


fill = _in_precision(_lanes)
single = _in_precision(_singles)
like = intrinsic(_like)
load = intrinsic(_load)
item = intrinsic(_item)
store = intrinsic(_store)
looked_up = intrinsic(_looked_up)
add_pairs = intrinsic(_add_pairs)
lane = intrinsic(_lane)
with_lane = intrinsic(_with_lane)
numbers = intrinsic(_numbers)
nowhere = intrinsic(_nowhere)
