"""How these loops are compiled."""

from typing import Any

from llvmlite import ir
from numba import float32
from numba.extending import intrinsic

from ..jit import as_helper, helper
from ..periodic import nearest_image

# No NaN reaches these loops, and their sums may be taken in any order.
vector_helper = as_helper(fastmath={"nnan", "nsz", "reassoc", "contract"})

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
