"""How these loops are compiled. Leaving out wrappers that nothing calls shortens the first use."""

from typing import Any

from llvmlite import ir
from numba import float32, njit
from numba.extending import intrinsic

from ..periodic import nearest_image

_COMMON: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = {**_COMMON, "no_cpython_wrapper": True}

kernel: Any = njit(cache=True, **_COMMON)
helper: Any = njit(**_INNER)  # only for kernels to call; it is cached inside them
# No NaN reaches these loops, and their sums may be taken in any order.
vector_helper: Any = njit(fastmath={"nnan", "nsz", "reassoc", "contract"}, **_INNER)

shortest = helper(nearest_image.py_func)  # typed once, and not again for each caller


@intrinsic
def _larger(context: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        function = builder.module.declare_intrinsic(
            "llvm.maxnum", [kind], ir.FunctionType(kind, [kind, kind])
        )
        return builder.call(function, arguments, fastmath=("nnan", "nsz"))

    return float32(float32, float32), generate


larger: Any = _larger  # max of two float32; a loop that uses Python's own is not vectorised
