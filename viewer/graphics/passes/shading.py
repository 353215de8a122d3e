"""Deferred shading of the G-buffer, with depth cueing and outlines, over the background."""

from contextlib import nullcontext

from ..device import Device
from ..targets import CLEAR
from ..view import View, shrink
from .occlusion import Occlusion


def shade(
    device: Device, view: View, target: str, occlusion: Occlusion | None, factor: int, drawn: str | None
) -> None:
    """A pixel of the target is the mean of `factor` × `factor` of the view's.

    It is left as the background where the depth buffer `drawn`, of the target's size, is empty.
    """
    targets, defines, size = device.targets, [f"FACTOR {factor}"], shrink(view.size, factor)
    inputs = view.uniforms | {
        "u_colors": targets.texture(view.size, "colors"),
        "u_normals": targets.texture(view.size, "normals"),
        "u_depths": targets.texture(view.size, "depth"),
    }
    if occlusion is not None:
        scale = occlusion.height / view.whole[1]
        inputs["u_open"] = occlusion.texture
        inputs["u_to_open"] = *(side * scale - occlusion.offset for side in view.corner), scale
        inputs["u_occlusion"] = view.look.ambient_occlusion
        defines.append("OCCLUSION")
    if view.look.outlines > 0:
        inputs["u_outline"] = max(view.look.outlines * view.point, 0.75)
        defines.append("OUTLINES")
    device.overwrite()
    background = CLEAR if view.transparent else (*view.look.background_color, 1.0)
    targets.use(size, target, clear=background)
    with device.where_drawn(size, target, drawn) if drawn else nullcontext():
        device.programs.fill("shade.frag", inputs, defines)
