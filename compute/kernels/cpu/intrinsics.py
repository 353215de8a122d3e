"""What kernels need of LLVM and cannot say in Python."""

from typing import Any

from .jit import intrinsic


@intrinsic
def use_widest_vectors(_: Any) -> Any:
    """LLVM keeps to 256 bits on processors that have 512, unless the calling function asks for more."""
    from numba import types

    def ask(context: Any, builder: Any, *_: Any) -> Any:
        if isinstance(attributes := builder.function.attributes, set):
            set.add(attributes, '"prefer-vector-width"="512"')  # llvmlite's own `add` knows only bare names
        return context.get_dummy_value()

    return types.none(), ask


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    """The larger of two float32. A loop that uses Python's `max` is not vectorised."""
    from llvmlite import ir
    from numba import float32

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        function = builder.module.declare_intrinsic(
            "llvm.maxnum", [kind], ir.FunctionType(kind, [kind, kind])
        )
        return builder.call(function, arguments, fastmath=("nnan", "nsz"))

    return float32(float32, float32), generate


@intrinsic
def trailing_zeros(_: Any, bits: Any) -> Any:
    """Of an integer that is not 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        from numba.core.cgutils import true_bit

        return builder.cttz(arguments[0], true_bit)

    return bits(bits), generate
