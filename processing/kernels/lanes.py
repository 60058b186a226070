"""Sixteen single-precision numbers, real or complex, as one value inside a kernel.

LLVM maps them to whatever vector registers the processor has. It does not find such code itself in loops
as short as ours. numba's cache misses edits to this file, so delete the `__pycache__` folders after one.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])


class _Lanes(types.Type):  # type: ignore[misc]
    pass


REAL, COMPLEX = _Lanes("real_lanes"), _Lanes("complex_lanes")
register_model(_Lanes)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR if kind == REAL else _PAIR)
)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, pointee: Any = _VECTOR) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), pointee.as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def load(typing: Any, array: Any, index: Any) -> Any:
    """From a float32 array, counted from its first element. Nothing checks the bounds."""
    return REAL(array, types.intp), lambda *call: call[1].load(_address(*call), align=4)


@intrinsic  # type: ignore[untyped-decorator]
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, types.intp, REAL), build


@intrinsic  # type: ignore[untyped-decorator]
def add_to(typing: Any, array: Any, index: Any, value: Any, stop: Any) -> Any:
    """The lanes before `stop`, to an array of float32 or float64."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _, _, lanes, count = arguments
        element = context.get_value_type(array.dtype)
        wide = ir.VectorType(element, LANES)
        lanes = lanes if wide == _VECTOR else builder.fpext(lanes, wide)
        with builder.if_else(builder.icmp_signed(">=", count, count.type(LANES)), likely=True) as (
            whole,
            part,
        ):
            with whole:
                address = _address(context, builder, signature, arguments, wide)
                builder.store(builder.fadd(builder.load(address, align=4), lanes), address, align=4)
            with part, cgutils.for_range(builder, count) as loop:
                address = builder.gep(_address(context, builder, signature, arguments, element), [loop.index])
                lane = builder.extract_element(lanes, loop.index)
                builder.store(builder.fadd(builder.load(address), lane), address)

    return types.void(array, types.intp, REAL, types.intp), build


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Of an element that is needed soon. One beyond the array does no harm."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, whole = _address(context, builder, signature, arguments, ir.IntType(8)), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, whole, whole, whole])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, whole(1), whole(3), whole(1)])

    return types.void(array, types.intp), build


@intrinsic  # type: ignore[untyped-decorator]
def splat(typing: Any, value: Any) -> Any:
    """One number in every lane."""
    return REAL(types.float32), lambda _, builder, __, values: _spread(builder, values[0])


@intrinsic  # type: ignore[untyped-decorator]
def join(typing: Any, real: Any, imaginary: Any) -> Any:
    return COMPLEX(REAL, REAL), lambda _, builder, __, parts: _joined(builder, *parts)


@intrinsic  # type: ignore[untyped-decorator]
def real(typing: Any, value: Any) -> Any:
    return REAL(COMPLEX), lambda _, builder, __, values: builder.extract_value(values[0], 0)


@intrinsic  # type: ignore[untyped-decorator]
def imaginary(typing: Any, value: Any) -> Any:
    return REAL(COMPLEX), lambda _, builder, __, values: builder.extract_value(values[0], 1)


@intrinsic  # type: ignore[untyped-decorator]
def transpose(typing: Any, array: Any, index: Any) -> Any:
    """In place, the LANES × LANES numbers from this index on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first, half = _address(context, builder, signature, arguments), LANES // 2
        places = [builder.gep(first, [ir.IntType(32)(row)]) for row in range(LANES)]
        rows = [builder.load(place, align=4) for place in places]
        zips = [
            ir.VectorType(ir.IntType(32), LANES)(
                [start + lane // 2 + lane % 2 * LANES for lane in range(LANES)]
            )
            for start in (0, half)
        ]
        # Each perfect shuffle moves one bit of the row's number into the column's.
        for _ in range(half.bit_length()):
            rows = [
                builder.shuffle_vector(rows[row], rows[row + half], each)
                for row in range(half)
                for each in zips
            ]
        for row, place in zip(rows, places, strict=True):
            builder.store(row, place, align=4)

    return types.void(array, types.intp), build


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _joined(builder: Any, first: Any, second: Any) -> Any:
    return builder.insert_value(builder.insert_value(_PAIR(ir.Undefined), first, 0), second, 1)


def _define(operation: Callable[..., Any], name: str) -> None:
    """For two of a kind, and for a complex value times a real one."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def apply(instruction: str, first: Any, second: Any) -> Any:
            return getattr(builder, instruction)(first, second, flags=("contract",))

        if signature.args[0] == REAL:
            return apply(name, *values)
        a, b = (builder.extract_value(values[0], part) for part in (0, 1))
        if signature.args[1] == REAL:
            return _joined(builder, apply(name, a, values[1]), apply(name, b, values[1]))
        c, d = (builder.extract_value(values[1], part) for part in (0, 1))
        if name != "fmul":
            return _joined(builder, apply(name, a, c), apply(name, b, d))
        ac, bd, ad, bc = (apply(name, *pair) for pair in ((a, c), (b, d), (a, d), (b, c)))
        return _joined(builder, apply("fsub", ac, bd), apply("fadd", ad, bc))

    operands = [(REAL, REAL), (COMPLEX, COMPLEX), *[(COMPLEX, REAL)] * (name == "fmul")]
    type_callable(operation)(lambda _: lambda first, second: first if (first, second) in operands else None)
    lower_builtin(operation, _Lanes, _Lanes)(build)


for _operations, _name in (
    ((operator.add, operator.iadd), "fadd"),
    ((operator.sub,), "fsub"),
    ((operator.mul,), "fmul"),
):
    for _operation in _operations:
        _define(_operation, _name)
