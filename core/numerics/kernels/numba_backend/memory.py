"""Loads and stores between arrays and the SIMD vectors of `lanes`, and work arrays of such vectors.

An index is a number or a tuple. The lanes run down the array's first axis from there, and may pass its end. Any layout
works, but a load takes a single instruction only where that axis is contiguous.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .lanes import LANES, QUAD, LanesType, transpose_quads

_CACHE_LINE = 64
_STEPS_AHEAD = 2


def _allocation(shape: Any, lanes: LanesType) -> Any:
    kind = types.Array(lanes, len(shape) if isinstance(shape, types.BaseTuple) else 1, "C", aligned=False)

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        sizes = _numbers(context, builder, values[0], signature.args[0])
        strides = [cgutils.intp_t(lanes.number.bitwidth // 8 * lanes.width)]
        for size in reversed(sizes):
            strides.insert(0, builder.mul(strides[0], size))
        block = context.nrt.meminfo_alloc_aligned(builder, strides[0], _CACHE_LINE)
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(context.nrt.meminfo_data(builder, block), array.data.type)
        context.populate_array(array, data=data, shape=sizes, strides=strides[1:], itemsize=strides[-1], meminfo=block)
        return array._getvalue()

    return kind(shape), generate


def allocator(lanes: LanesType) -> Any:
    """Return a function that takes a shape and allocates an uninitialised array of such vectors."""
    return intrinsic(lambda _, shape: _allocation(shape, lanes))


space, quad_space = allocator(LanesType(LANES)), allocator(LanesType(QUAD))


def _converted(context: Any, builder: ir.IRBuilder, vector: ir.Value, lanes: LanesType) -> ir.Value:
    if vector.type == (wanted := context.get_value_type(lanes)):
        return vector
    if isinstance(vector.type.element, ir.IntType):
        return builder.sitofp(vector, wanted)
    return (builder.fpext if lanes.number == types.float64 else builder.fptrunc)(vector, wanted)


def _numbers(context: Any, builder: ir.IRBuilder, value: ir.Value, kind: Any) -> list[ir.Value]:
    items = zip(cgutils.unpack_tuple(builder, value), kind) if isinstance(kind, types.BaseTuple) else [(value, kind)]
    return [context.cast(builder, item, own, types.intp) for item, own in items]


class _Line:
    """Emits the code that addresses an array's items along its first axis, from an index on."""

    def __init__(self, context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        self.builder, kind = builder, signature.args[0]
        array = context.make_array(kind)(context, builder, values[0])
        index = _numbers(context, builder, values[1], signature.args[1])
        strides = cgutils.unpack_tuple(builder, array.strides)
        self.first = builder.bitcast(array.data, cgutils.voidptr_t)
        for number, stride in zip(index, strides):
            self.first = builder.gep(self.first, [builder.mul(number, stride)])
        self.item, self.stride, self.itemsize = array.data.type.pointee, strides[0], kind.dtype.bitwidth // 8
        self.length = builder.sub(cgutils.unpack_tuple(builder, array.shape)[0], index[0])

    def at(self, step: ir.Value) -> ir.Value:
        address = self.builder.gep(self.first, [self.builder.mul(step, self.stride)])
        return self.builder.bitcast(address, self.item.as_pointer())

    def holds(self, width: int) -> ir.Value:
        """Test whether the next ``width`` items exist and are contiguous."""
        adjacent = self.builder.icmp_signed("==", self.stride, self.stride.type(self.itemsize))
        return self.builder.and_(adjacent, self.builder.icmp_signed(">=", self.length, self.length.type(width)))

    def whole(self, width: int) -> ir.Value:
        return self.builder.bitcast(self.first, ir.VectorType(self.item, width).as_pointer())

    def spare(self, width: int) -> tuple[ir.Value, ir.Value]:
        """Allocate room for ``width`` items on the stack, and return pointers to it as items and as one vector."""
        items = cgutils.alloca_once(self.builder, self.item, width)
        return items, self.builder.bitcast(items, ir.VectorType(self.item, width).as_pointer())

    def clipped(self, count: ir.Value, most: ir.Value) -> ir.Value:
        return self.builder.select(self.builder.icmp_signed("<", count, most), count, most)

    def gathered(self, width: int) -> ir.Value:
        """Load ``width`` items one by one, repeating the last for those past the end."""
        builder, last = self.builder, self.builder.sub(self.length, self.length.type(1))

        def item(step: ir.Value) -> ir.Value:
            return builder.load(self.at(self.clipped(step, last)), align=1)

        items, whole = self.spare(width)
        with cgutils.for_range(builder, cgutils.intp_t(width)) as loop:
            builder.store(item(loop.index), builder.gep(items, [loop.index]))
        return builder.load(whole, align=1)

    def prefetch_ahead(self, width: int) -> None:
        """Prefetch the items of a later step, since a kernel reads more streams than the processor can follow."""
        for distance in range(0, width * self.itemsize, _CACHE_LINE):
            self.prefetch(cgutils.intp_t(_STEPS_AHEAD * LANES * self.itemsize + distance))

    def prefetch(self, distance: ir.Value) -> None:
        """Prefetch the memory ``distance`` bytes further on. That is safe at any address."""
        number, builder = ir.IntType(32), self.builder
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0i8")
        builder.call(function, [builder.gep(self.first, [distance]), number(0), number(3), number(1)])


def reader(lanes: LanesType) -> Any:
    """Return a function that loads such a vector from an array and an index.

    Lanes past the end repeat the last item.
    """

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        line, width = _Line(context, builder, signature, values), lanes.width
        with builder.if_else(line.holds(width), likely=True) as (at_once, one_by_one):
            with at_once:
                line.prefetch_ahead(width)
                quick = builder.load(line.whole(width), align=1), builder.block
            with one_by_one:
                slow = line.gathered(width), builder.block
        result = builder.phi(quick[0].type)
        result.add_incoming(*quick)
        result.add_incoming(*slow)
        return _converted(context, builder, result, lanes)

    return intrinsic(lambda _, array, index: (lanes(array, index), generate))


read = reader(LanesType(LANES))


def quad_reader(lanes: LanesType) -> Any:
    """Return a `reader` that loads four columns at once from an array with contiguous rows. All must be in bounds."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        line = _Line(context, builder, signature, values)
        quad = ir.VectorType(line.item, QUAD).as_pointer()
        rows = [builder.load(builder.bitcast(line.at(cgutils.intp_t(n)), quad), align=1) for n in range(lanes.width)]
        columns = [_converted(context, builder, column, lanes) for column in transpose_quads(builder, rows)]
        return context.make_tuple(builder, signature.return_type, columns)

    return intrinsic(lambda _, array, index: (types.UniTuple(lanes, QUAD)(array, index), generate))


def inside_reader(lanes: LanesType) -> Any:
    """Return a `reader` that is unchecked: the items must be contiguous and in bounds."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        line = _Line(context, builder, signature, values)
        return _converted(context, builder, builder.load(line.whole(lanes.width), align=1), lanes)

    return intrinsic(lambda _, array, index: (lanes(array, index), generate))


read_inside = inside_reader(LanesType(LANES))


@intrinsic
def read_quad(_: Any, array: Any, index: Any, skipped: Any) -> Any:
    """Load four contiguous items, starting ``skipped`` quads after the ``index``. All must be in bounds."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        line = _Line(context, builder, signature, values)
        quad = builder.gep(line.whole(QUAD), _numbers(context, builder, values[2], signature.args[2]))
        return _converted(context, builder, builder.load(quad, align=1), signature.return_type)

    return LanesType(QUAD)(array, index, skipped), generate


@intrinsic
def write(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Store a vector in an array of doubles, from the ``index`` on. Lanes past the end are dropped."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        line, width = _Line(context, builder, signature, values), value.width
        doubles = _converted(context, builder, values[2], LanesType(width))
        with builder.if_else(line.holds(width), likely=True) as (at_once, one_by_one):
            with at_once:
                line.prefetch_ahead(width)
                builder.store(doubles, line.whole(width), align=1)
            with one_by_one:
                items, vector = line.spare(width)
                builder.store(doubles, vector, align=1)
                with cgutils.for_range(builder, line.clipped(line.length, line.length.type(width))) as loop:
                    builder.store(builder.load(builder.gep(items, [loop.index])), line.at(loop.index), align=1)

    return (types.void(array, index, value), generate) if array.dtype == types.float64 else None


@intrinsic
def take(_: Any, array: Any, index: Any, steps: Any) -> Any:
    """Gather, for each lane, the item that lies its own number of ``steps`` after the ``index``, unchecked."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        line, number, width = _Line(context, builder, signature, values), ir.IntType(32), steps.width
        rows, result = builder.fptosi(values[2], ir.VectorType(number, width)), ir.VectorType(line.item, width)(None)
        for lane in map(number, range(width)):
            item = builder.load(line.at(builder.sext(builder.extract_element(rows, lane), cgutils.intp_t)), align=1)
            result = builder.insert_element(result, item, lane)
        return _converted(context, builder, result, signature.return_type)

    return steps(array, index, steps), generate


@intrinsic
def take_quads(_: Any, table: Any, rows: Any) -> Any:
    """Gather one of the ``rows`` of a contiguous ``table`` (n, 4) for each lane, and return the four columns."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        data, number = context.make_array(table)(context, builder, values[0]).data, ir.IntType(32)
        first = builder.bitcast(data, ir.VectorType(data.type.pointee, QUAD).as_pointer())
        places = builder.fptosi(values[1], ir.VectorType(number, rows.width))
        starts = (builder.gep(first, [builder.extract_element(places, number(lane))]) for lane in range(rows.width))
        columns = transpose_quads(builder, [builder.load(start, align=1) for start in starts])
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(rows, QUAD)(table, rows), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any, distance: Any) -> Any:
    """Prefetch the memory ``distance`` bytes after the ``index`` into the cache. It need not be in bounds."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        _Line(context, builder, signature, values).prefetch(_numbers(context, builder, values[2], distance)[0])

    return types.void(array, index, distance), generate
