"""Translucent surfaces in the right order, whatever order they are drawn in.

The nearest few are peeled off one by one, which is exact. All behind those are averaged by weight, which
keeps their opacity and blurs only their order (McGuire and Bavoil, Weighted Blended Order-Independent
Transparency).
"""

import moderngl

from ..device import OVER, UNDER, Device
from ..targets import CLEAR
from ..view import View
from .surfaces import Item, draw_items

SUM_AND_DARKEN = moderngl.ONE, moderngl.ONE, moderngl.ZERO, moderngl.ONE_MINUS_SRC_ALPHA
NEAREST_LAYER = ("layer", "layer ids", "peel depth 0")


def draw_translucent(device: Device, view: View, items: list[Item], target: str, peels: int) -> None:
    targets, size = device.targets, view.size
    opaque = targets.texture(size, "depth")
    inputs = {"u_opaque_depth": opaque, "u_peeled_depth": opaque, "u_peeled": False, "u_summing": False}

    def lay(source: str, onto: str, factors: tuple[int, ...]) -> None:
        targets.use(size, onto)
        device.blend(factors)
        device.programs.fill("copy.frag", {"u_source": targets.texture(size, source)})

    for peel in range(peels):
        depth = f"peel depth {peel % 2}"
        targets.use(size, *(NEAREST_LAYER if peel == 0 else ("next layer", depth)), clear=CLEAR)
        device.test_depth()
        draw_items(device, view, items, inputs)
        inputs |= {"u_peeled": True, "u_peeled_depth": targets.texture(size, depth)}
        if peel > 0:
            lay("next layer", "layer", UNDER)

    targets.use(size, "sums", "weights", clear=(0.0, 0.0, 0.0, 1.0))
    device.blend(SUM_AND_DARKEN)
    draw_items(device, view, items, inputs | {"u_summing": True})
    targets.use(size, target)
    device.blend(OVER)
    sums = {"u_sums": targets.texture(size, "sums"), "u_weights": targets.texture(size, "weights")}
    device.programs.fill("weighted.frag", sums)
    lay("layer", target, OVER)
