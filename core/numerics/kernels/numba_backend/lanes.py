"""A Numba type for several doubles side by side, so that a kernel written for one pixel works on sixteen at once.

Numba vectorises few loops by itself, and which ones depends on its version. LLVM maps this type to the vector
registers of any processor. Arithmetic works lane by lane, and takes plain numbers too. A comparison gives 1 or 0.
"""

from __future__ import annotations

import operator
from typing import Any, Callable

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
QUAD = 4
"""The widths in use: pixels side by side, and bands side by side."""

Lanes = Any
Operation = Callable[..., ir.Value]


class LanesType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes{width}")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


def _common(*kinds: Any) -> LanesType | None:
    if not all(isinstance(kind, (LanesType, types.Number, types.Boolean)) for kind in kinds):
        return None
    return next((kind for kind in kinds if isinstance(kind, LanesType)), None)


def _mixed(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, *orders: list[int]) -> list[ir.Value]:
    return [builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(order))(order)) for order in orders]


def _lowering(operation: Operation) -> Callable[..., ir.Value]:
    """Code for ``operation(builder, *vectors)``, with each plain number copied to every lane."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        kind = _common(*signature.args, signature.return_type)
        vector, vectors = context.get_value_type(kind), []
        for value, own in zip(values, signature.args):
            if own != kind:
                number = context.cast(builder, value, own, types.float64)
                first = builder.insert_element(vector(None), number, ir.IntType(32)(0))
                (value,) = _mixed(builder, first, first, [0] * vector.count)
            vectors.append(value)
        return operation(builder, *vectors)

    return generate


def _define(symbols: tuple[Callable[..., Any], ...], operation: Operation) -> None:
    for symbol in symbols:
        type_callable(symbol)(lambda _: lambda first, second: _common(first, second))
        for pair in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
            lower_builtin(symbol, *pair)(_lowering(operation))


def _arithmetic(name: str) -> Operation:
    # This flag only lets a product and a sum become one instruction. NaN keeps its meaning.
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(sign: str) -> Operation:
    return lambda builder, a, b: builder.select(
        builder.fcmp_ordered(sign, a, b), a.type([1.0] * a.type.count), a.type(None)
    )


_define((operator.add, operator.iadd), _arithmetic("fadd"))
_define((operator.sub, operator.isub), _arithmetic("fsub"))
_define((operator.mul, operator.imul), _arithmetic("fmul"))
_define((operator.truediv, operator.itruediv), _arithmetic("fdiv"))
_define((operator.lt,), _comparison("<"))
_define((operator.gt,), _comparison(">"))


def _built_in(name: str) -> Operation:
    def call(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
        shape, full = ir.FunctionType(a.type, [a.type]), f"llvm.{name}.v{a.type.count}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, full), [a])

    return call


def _truth(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
    return builder.fcmp_ordered(">", a, a.type(None))


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The ``number`` in each of `LANES` lanes."""
    return LanesType(LANES)(number), _lowering(lambda _, a: a)


@intrinsic
def spread_quad(_: Any, number: Any) -> Any:
    return LanesType(QUAD)(number), _lowering(lambda _, a: a)


@intrinsic
def root(_: Any, a: Any) -> Any:
    return a(a), _lowering(_built_in("sqrt"))


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    return a(a), _lowering(_built_in("fabs"))


@intrinsic
def rounded_down(_: Any, a: Any) -> Any:
    return a(a), _lowering(_built_in("floor"))


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """``b`` where ``a`` is NaN."""
    return a(a, b), _lowering(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def smaller(_: Any, a: Any, b: Any) -> Any:
    """``b`` where ``a`` is NaN."""
    return a(a, b), _lowering(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@intrinsic
def where(_: Any, condition: Any, a: Any, b: Any) -> Any:
    """``a`` in the lanes where the ``condition`` is above 0, and ``b`` in the others."""
    return condition(condition, a, b), _lowering(lambda builder, c, a, b: builder.select(_truth(builder, c), a, b))


@intrinsic
def negatives(_: Any, a: Any) -> Any:
    """A bit for each lane that is below 0."""

    def operation(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
        bits = builder.bitcast(builder.fcmp_ordered("<", a, a.type(None)), ir.IntType(a.type.count))
        return builder.zext(bits, cgutils.intp_t)

    return types.intp(a), _lowering(operation)


@intrinsic
def anywhere(_: Any, condition: Any) -> Any:
    """Whether any lane is above 0."""

    def operation(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
        bits = ir.IntType(a.type.count)
        return builder.icmp_unsigned("!=", builder.bitcast(_truth(builder, a), bits), bits(0))

    return types.boolean(condition), _lowering(operation)


_PAIRS, _HALVES = ([0, 4, 2, 6], [1, 5, 3, 7]), ([0, 1, 4, 5], [2, 3, 6, 7])


@intrinsic
def sums(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The sum of the lanes of each of four quads, as one quad."""

    def operation(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, c: ir.Value, d: ir.Value) -> ir.Value:
        first, second = (builder.fadd(*_mixed(builder, *pair, *_PAIRS)) for pair in ((a, b), (c, d)))
        return builder.fadd(*_mixed(builder, first, second, *_HALVES))

    return a(a, b, c, d), _lowering(operation)


@intrinsic
def transposed(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The columns of the matrix whose rows are four quads."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, rows: Any) -> ir.Value:
        upper, lower = _mixed(builder, *rows[:2], *_PAIRS), _mixed(builder, *rows[2:], *_PAIRS)
        even, odd = (_mixed(builder, *pair, *_HALVES) for pair in zip(upper, lower))
        return context.make_tuple(builder, signature.return_type, [even[0], odd[0], even[1], odd[1]])

    return types.UniTuple(a, QUAD)(a, b, c, d), generate
