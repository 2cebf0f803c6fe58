"""A SIMD vector type for Numba, so that a kernel written for one pixel works on sixteen at once, one in each lane.

Numba vectorises few loops by itself, and which ones depends on its version. LLVM maps this type to the vector registers
of any processor. Arithmetic works lane by lane, and takes plain numbers too. A comparison gives 1 or 0. A quad is a
vector of four lanes.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any, Callable

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES

LANES = 16
QUAD = 4
REGISTER = 8 if "+avx512f" in _FEATURES else 4
"""One vector register holds this many doubles. Loops with many running sums use it, so that none spills to memory."""

Lanes = Any
Operation = Callable[..., ir.Value]


class LanesType(types.Type):
    """The Numba type of a vector of ``width`` numbers."""

    def __init__(self, width: int, number: Any = types.float64) -> None:
        self.width, self.number = width, number
        super().__init__(f"Lanes{width}_{number}")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.number).get_value_type(), kind.width))


def _common(*kinds: Any) -> Any:
    if not all(isinstance(kind, (LanesType, types.Number, types.Boolean)) for kind in kinds):
        return None
    return next((kind for kind in kinds if isinstance(kind, LanesType)), None)


def _shuffled(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, *orders: list[int]) -> list[ir.Value]:
    return [builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(order))(order)) for order in orders]


def _lowering(operation: Operation) -> Callable[..., ir.Value]:
    """Return a code generator for ``operation(builder, *vectors)`` that first broadcasts scalars to every lane."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        kind = _common(*signature.args, signature.return_type)
        vector, vectors = context.get_value_type(kind), []
        for value, own in zip(values, signature.args):
            if own != kind:
                number = context.cast(builder, value, own, kind.number)
                first = builder.insert_element(vector(None), number, ir.IntType(32)(0))
                (value,) = _shuffled(builder, first, first, [0] * vector.count)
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
        shape, full = ir.FunctionType(a.type, [a.type]), f"llvm.{name}.v{a.type.count}{a.type.element.intrinsic_name}"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, full), [a])

    return call


def _truth(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
    return builder.fcmp_ordered(">", a, a.type(None))


def spreader(kind: LanesType) -> Any:
    """Return a function that broadcasts a number to every lane of a vector of this ``kind``."""
    return intrinsic(lambda _, number: (kind(number), _lowering(lambda _, a: a)))


spread, spread_quad = spreader(LanesType(LANES)), spreader(LanesType(QUAD))


@intrinsic
def root(_: Any, a: Any) -> Any:
    """Return the square root of each lane."""
    return a(a), _lowering(_built_in("sqrt"))


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    """Return the absolute value of each lane."""
    return a(a), _lowering(_built_in("fabs"))


@intrinsic
def rounded_down(_: Any, a: Any) -> Any:
    """Return the floor of each lane."""
    return a(a), _lowering(_built_in("floor"))


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """Return the larger of ``a`` and ``b`` in each lane, or ``b`` where ``a`` is NaN."""
    return a(a, b), _lowering(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def smaller(_: Any, a: Any, b: Any) -> Any:
    """Return the smaller of ``a`` and ``b`` in each lane, or ``b`` where ``a`` is NaN."""
    return a(a, b), _lowering(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@intrinsic
def where(_: Any, condition: Any, a: Any, b: Any) -> Any:
    """Return ``a`` in the lanes where the ``condition`` is above 0, and ``b`` in the others."""
    return condition(condition, a, b), _lowering(lambda builder, c, a, b: builder.select(_truth(builder, c), a, b))


@intrinsic
def total(_: Any, a: Any) -> Any:
    """Return the sum of the lanes."""

    def operation(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
        while (half := a.type.count // 2) > 0:
            a = builder.fadd(*_shuffled(builder, a, a, list(range(half)), list(range(half, 2 * half))))
        return builder.extract_element(a, ir.IntType(32)(0))

    return types.float64(a), _lowering(operation)


@intrinsic
def negatives(_: Any, a: Any) -> Any:
    """Return an integer in which bit i is set if lane i is below 0."""

    def operation(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
        bits = builder.bitcast(builder.fcmp_ordered("<", a, a.type(None)), ir.IntType(a.type.count))
        return builder.zext(bits, cgutils.intp_t)

    return types.intp(a), _lowering(operation)


@intrinsic
def anywhere(_: Any, condition: Any) -> Any:
    """Say whether any lane is above 0."""

    def operation(builder: ir.IRBuilder, a: ir.Value) -> ir.Value:
        bits = ir.IntType(a.type.count)
        return builder.icmp_unsigned("!=", builder.bitcast(_truth(builder, a), bits), bits(0))

    return types.boolean(condition), _lowering(operation)


def transpose_quads(builder: ir.IRBuilder, rows: Sequence[ir.Value]) -> list[ir.Value]:
    """Emit the shuffles that turn n quads into the four columns of their matrix. n is a power of two, from 4 up."""
    joined = [list(rows[first::QUAD]) for first in range(QUAD)]
    for parts in joined:
        while len(parts) > 1:
            order = list(range(2 * parts[0].type.count))
            parts[:] = [_shuffled(builder, *pair, order)[0] for pair in zip(parts[::2], parts[1::2])]

    def interleaved(a: ir.Value, b: ir.Value, *orders: tuple[int, ...]) -> list[ir.Value]:
        """Apply each of the ``orders`` within every quad. Indices 0 to 3 pick from ``a``, and 4 to 7 from ``b``."""
        starts = range(0, len(rows), QUAD)
        places = ([start + n % QUAD + n // QUAD * len(rows) for start in starts for n in order] for order in orders)
        return _shuffled(builder, a, b, *places)

    upper, lower = (interleaved(*joined[n], *joined[n + 1], (0, 4, 1, 5), (2, 6, 3, 7)) for n in (0, 2))
    return [column for pair in zip(upper, lower) for column in interleaved(*pair, (0, 1, 4, 5), (2, 3, 6, 7))]


@intrinsic
def transposed(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Transpose the 4 × 4 matrix whose rows are four quads, and return its columns."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, rows: Any) -> ir.Value:
        return context.make_tuple(builder, signature.return_type, transpose_quads(builder, rows))

    return types.UniTuple(a, QUAD)(a, b, c, d), generate
