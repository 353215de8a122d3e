"""Sixteen numbers at once, for loops that the compiler does not turn into good vector code by itself.

LLVM fits them to the processor's own vectors. Operators work lane by lane. Their first operand sets the type, and a
single number as the second stands for every lane. Given `ONE` in place of `sixteen()`, the functions work on single
numbers, so the same code can do what is left over. Integers are taken as signed, and nothing checks an index.
"""

import operator
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from .jit import Intrinsic

LANES, ONE = 16, np.int32(0)
_ARITHMETIC = "add", "sub", "mul", "and_", "or_", "rshift"
_COMPARISONS = {"gt": ">", "lt": "<", "eq": "==", "ne": "!="}


class _OnLanes(Intrinsic):
    @cached_property
    def compiled(self) -> Any:
        _lanes()  # Numba must know the operators before it starts on a kernel
        return super().compiled


on_lanes: Any = partial(_OnLanes, options={})


@cache
def _lanes() -> Any:
    """Numba's type for them."""
    from llvmlite import ir
    from numba import types
    from numba.extending import lower_builtin, models, register_model, type_callable

    class Lanes(types.Type):
        def __init__(self, dtype: Any) -> None:
            self.dtype = dtype
            super().__init__(f"lanes({dtype})")

    @register_model(Lanes)
    class Model(models.PrimitiveModel):
        def __init__(self, manager: Any, kind: Lanes) -> None:
            super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES))

    def result(name: str, a: Any, _: Any) -> Any:
        return None if not isinstance(a, Lanes) else Lanes(types.boolean) if name in _COMPARISONS else a

    for name in (*_ARITHMETIC, *_COMPARISONS):
        type_callable(getattr(operator, name))(lambda _, name=name: lambda a, b: result(name, a, b))
        lower_builtin(getattr(operator, name), Lanes, types.Any)(partial(_operate, name))
    return Lanes


def _operate(name: str, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind, other = signature.args
    a, b, is_float = values[0], _convert(context, builder, values[1], other, kind), "float" in kind.dtype.name
    if name in _COMPARISONS:
        return (builder.fcmp_ordered if is_float else builder.icmp_signed)(_COMPARISONS[name], a, b)
    return getattr(builder, "f" * is_float + name.replace("rshift", "ashr"))(a, b)


def _like(lanes: Any, dtype: Any) -> Any:
    return _lanes()(dtype) if isinstance(lanes, _lanes()) else dtype


def _convert(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    from llvmlite import ir

    if given == wanted or not isinstance(wanted, _lanes()):
        return context.cast(builder, value, given, wanted)
    if isinstance(given, _lanes()):  # of integers
        resize = builder.sext if given.dtype.bitwidth < wanted.dtype.bitwidth else builder.trunc
        return resize(value, context.get_value_type(wanted))
    empty, index = context.get_value_type(wanted)(ir.Undefined), ir.IntType(32)
    first = builder.insert_element(empty, context.cast(builder, value, given, wanted.dtype), index(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(index, LANES)(None))


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: Any) -> Any:
    from numba import intp

    (array, index, *_), (data, at, *_) = signature.args, values
    start = context.make_array(array)(context, builder, data).data
    first = builder.gep(start, [context.cast(builder, at, index, intp)])
    return builder.bitcast(first, context.get_value_type(kind).as_pointer())


@on_lanes
def sixteen(_: Any) -> Any:
    """The lanes' own numbers, from 0 on."""
    from numba import int32

    kind = _lanes()(int32)
    return kind(), lambda context, *_: context.get_value_type(kind)(list(range(LANES)))


@on_lanes
def spread(_: Any, value: Any, lanes: Any) -> Any:
    """A number in every lane."""
    kind = _like(lanes, value)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _convert(context, builder, values[0], value, kind)

    return kind(value, lanes), generate


@on_lanes
def load(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    """From an index of a contiguous array on."""
    kind = _like(lanes, array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, kind), align=1)

    return (kind(array, at, lanes), generate) if array.is_c_contig else None


@on_lanes
def store(_: Any, array: Any, at: Any, numbers: Any) -> Any:
    from numba import types

    kind = _like(numbers, array.dtype)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = _convert(context, builder, values[2], numbers, kind)
        builder.store(stored, _address(context, builder, signature, values, kind), align=1)
        return context.get_dummy_value()

    return (types.none(array, at, numbers), generate) if array.is_c_contig else None


@on_lanes
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Of the type of `no`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.select(values[0], _convert(context, builder, values[1], yes, no), values[2])

    return no(mask, yes, no), generate


@on_lanes
def as_bits(_: Any, mask: Any) -> Any:
    """An integer with a bit for each lane."""
    from llvmlite import ir
    from numba import int64

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        count = LANES if isinstance(mask, _lanes()) else 1
        return builder.zext(builder.bitcast(values[0], ir.IntType(count)), ir.IntType(64))

    return int64(mask), generate


@on_lanes
def in_any(_: Any, bits: Any) -> Any:
    """The bits that are set in any lane."""
    from llvmlite import ir

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if not isinstance(bits, _lanes()):
            return values[0]
        kind = values[0].type
        name, signature = (
            f"llvm.vector.reduce.or.v{LANES}{kind.element}",
            ir.FunctionType(kind.element, [kind]),
        )
        return builder.call(builder.module.declare_intrinsic(name, fnty=signature), values)

    return getattr(bits, "dtype", bits)(bits), generate
