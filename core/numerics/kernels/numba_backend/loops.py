"""Defines `upto`, a `range` for the kernels' many short loops that about halves their run time and compile time.

LLVM cannot see that the counter of Numba's `range` is never negative, so it adds a wrap-around to every index. It also
unrolls each loop eight times, though few of these run that often.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model, type_callable


def upto(*bounds: int) -> range:
    """Count as `range` does. The start must not be negative, and the step must be positive."""
    return range(*bounds)


class _CounterType(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("Counter", types.intp)


_COUNTER = _CounterType()


@register_model(_CounterType)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: _CounterType) -> None:
        members = [("next", types.EphemeralPointer(types.intp)), ("stop", types.intp), ("step", types.intp)]
        super().__init__(manager, kind, members)


@type_callable(upto)
def _type(_: Any) -> Any:
    return lambda first, stop=None, step=None: _COUNTER


@lower_builtin(upto, types.VarArg(types.Integer))
def _start(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    builder.function.attributes.add("optsize")
    bounds = [context.cast(builder, value, kind, types.intp) for value, kind in zip(values, signature.args)]
    start, stop, step = [*[cgutils.intp_t(0)][len(bounds) - 1 :], *bounds, cgutils.intp_t(1)][:3]
    counter = context.make_helper(builder, _COUNTER)
    counter.next, counter.stop, counter.step = cgutils.alloca_once_value(builder, start), stop, step
    return counter._getvalue()


@lower_builtin("iternext", _CounterType)
@iternext_impl(RefType.UNTRACKED)
def _advance(context: Any, builder: ir.IRBuilder, signature: Any, values: Any, result: Any) -> None:
    counter = context.make_helper(builder, _COUNTER, values[0])
    index = builder.load(counter.next)
    builder.assume(builder.icmp_signed(">=", index, index.type(0)))
    result.set_valid(builder.icmp_signed("<", index, counter.stop))
    result.yield_(index)
    builder.store(builder.add(index, counter.step, flags=["nsw"]), counter.next)
