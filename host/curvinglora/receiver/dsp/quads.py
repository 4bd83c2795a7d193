"""Four complex samples in one vector register, for kernels whose loops LLVM cannot vectorise by itself.

These can be called only from kernels. Arrays are contiguous, and nothing is checked against their bounds.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

QUAD = 4
_FLOATS = ir.VectorType(ir.FloatType(), 2 * QUAD)
_FUSE = ("contract",)
# The two steps of a transposition, on two registers at a time: samples change places, and then halves do.
_WITHIN_HALVES = ((0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15))
_OF_HALVES = ((0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15))
_Typed = tuple[Any, Callable[..., Any]]


class _Quad(types.Type):  # type: ignore[misc]
    pass


_quad = _Quad("Quad")
_samples, _taps = types.Array(types.complex64, 1, "C"), types.Array(types.float32, 1, "C")
register_model(_Quad)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
_intrinsic: Callable[[Callable[..., _Typed]], Callable[..., Any]] = intrinsic


def _address(context: Any, builder: Any, array: Any, index: Any, kind: Any = _FLOATS, of: Any = _samples) -> Any:
    data = context.make_array(of)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), kind.as_pointer())


def _shuffled(builder: Any, one: Any, other: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(one, other, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order)))


def _each(builder: Any, quad: Any, real: int, imag: int) -> Any:
    """Each sample's new parts are its old ones of these numbers: 0 for real, 1 for imaginary."""
    return _shuffled(builder, quad, quad, [2 * sample + part for sample in range(QUAD) for part in (real, imag)])


def _signed(builder: Any, quad: Any, real: float, imag: float) -> Any:
    return builder.fmul(quad, ir.Constant(_FLOATS, [real, imag] * QUAD), flags=_FUSE)


@_intrinsic
def load(_: Any, array: Any, index: Any) -> _Typed:
    """array[index : index + 4]"""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, *values), align=4)

    return _quad(_samples, types.intp), build


@_intrinsic
def repeat(_: Any, array: Any, index: Any) -> _Typed:
    """array[index], four times."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        one = builder.load(_address(context, builder, values[0], values[1], ir.VectorType(ir.FloatType(), 2)), align=4)
        return _shuffled(builder, one, one, [0, 1] * QUAD)

    return _quad(_samples, types.intp), build


@_intrinsic
def part(_: Any, array: Any, index: Any) -> _Typed:
    """array.view(float32)[index], which Numba would take half a second to compile."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = _address(context, builder, values[0], context.get_constant(types.intp, 0), ir.FloatType())
        return builder.load(builder.gep(first, [values[1]]))

    return types.float32(_samples, types.intp), build


@_intrinsic
def store(_: Any, array: Any, index: Any, quad: Any) -> _Typed:
    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, *values[:2]), align=4)

    return types.none(_samples, types.intp, _quad), build


@_intrinsic
def plus(_: Any, one: Any, other: Any) -> _Typed:
    return _quad(_quad, _quad), lambda _, builder, __, values: builder.fadd(*values, flags=_FUSE)


@_intrinsic
def minus(_: Any, one: Any, other: Any) -> _Typed:
    return _quad(_quad, _quad), lambda _, builder, __, values: builder.fsub(*values, flags=_FUSE)


@_intrinsic
def times(_: Any, one: Any, other: Any) -> _Typed:
    """The complex product. It is quicker if `other` is the one that a loop does not change."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        one, other = values
        by_real = builder.fmul(one, _each(builder, other, 0, 0), flags=_FUSE)
        imag = _signed(builder, _each(builder, other, 1, 1), -1, 1)
        return builder.fadd(by_real, builder.fmul(_each(builder, one, 1, 0), imag, flags=_FUSE), flags=_FUSE)

    return _quad(_quad, _quad), build


@_intrinsic
def scaled(_: Any, quad: Any, factor: Any) -> _Typed:
    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        factor = builder.insert_element(ir.Constant(_FLOATS, None), values[1], ir.IntType(32)(0))
        return builder.fmul(values[0], _shuffled(builder, factor, factor, [0] * 2 * QUAD), flags=_FUSE)

    return _quad(_quad, types.float32), build


@_intrinsic
def conjugate(_: Any, quad: Any) -> _Typed:
    return _quad(_quad), lambda _, builder, __, values: _signed(builder, values[0], 1, -1)


@_intrinsic
def zeros(_: Any) -> _Typed:
    return _quad(), lambda *_: ir.Constant(_FLOATS, None)


@_intrinsic
def add_weighted(_: Any, total: Any, samples: Any, index: Any, taps: Any, tap: Any) -> _Typed:
    """total + samples[index : index + 4] * taps[tap : tap + 4], for real taps."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        quad = builder.load(_address(context, builder, *values[1:3]), align=4)
        four = builder.load(
            _address(context, builder, values[3], values[4], ir.VectorType(ir.FloatType(), QUAD), _taps), align=4
        )
        weights = _shuffled(builder, four, four, [part // 2 for part in range(2 * QUAD)])
        return builder.fadd(values[0], builder.fmul(quad, weights, flags=_FUSE), flags=_FUSE)

    return _quad(_quad, _samples, types.intp, _taps, types.intp), build


@_intrinsic
def sums(_: Any, a: Any, b: Any, c: Any, d: Any) -> _Typed:
    """The sum of each one's four samples."""

    def build(_: Any, builder: Any, __: Any, values: Any) -> Any:
        def folded(two: Any, orders: Sequence[Sequence[int]]) -> Any:
            return builder.fadd(*(_shuffled(builder, two[0], two[1], order) for order in orders))

        return folded([folded(two, _WITHIN_HALVES) for two in (values[:2], values[2:])], _OF_HALVES)

    return _quad(*[_quad] * QUAD), build


@_intrinsic
def butterfly(_: Any, a: Any, b: Any, c: Any, d: Any) -> _Typed:
    """The DFT of four points, for each of the four places."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = values
        even, odd, ahead = builder.fadd(a, c), builder.fadd(b, d), builder.fsub(a, c)
        turned = _signed(builder, _each(builder, builder.fsub(b, d), 1, 0), 1, -1)
        pairs = (even, odd), (ahead, turned)
        bins = [combine(*pair, flags=_FUSE) for combine in (builder.fadd, builder.fsub) for pair in pairs]
        return context.make_tuple(builder, signature.return_type, bins)

    return types.UniTuple(_quad, QUAD)(*[_quad] * QUAD), build


@_intrinsic
def transposed(_: Any, a: Any, b: Any, c: Any, d: Any) -> _Typed:
    """The first samples of all four, the second samples, and so on."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = [
            [_shuffled(builder, two[0], two[1], order) for two in (values[:2], values[2:])] for order in _WITHIN_HALVES
        ]
        columns = [_shuffled(builder, pair[0], pair[1], order) for order in _OF_HALVES for pair in pairs]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(_quad, QUAD)(*[_quad] * QUAD), build
