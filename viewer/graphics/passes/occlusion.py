"""Screen-space ambient occlusion (SSAO), from the G-buffer."""

from dataclasses import dataclass
from typing import Any

import moderngl

from ..device import Device
from ..targets import CLEAR
from ..view import View, shrink

REACH = (0.004, 0.16)  # of the nearest and the furthest sample, as shares of the picture's height
NO_SURFACE = (-1.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Occlusion:
    texture: moderngl.Texture
    height: float  # of the whole picture, in the texture's pixels


def find_occlusion(device: Device, view: View, step: int, samples: int) -> Occlusion:
    """How much sky each pixel sees, at one value for every `step` × `step` pixels of a whole picture."""
    targets, size = device.targets, shrink(view.size, step)
    inputs = view.uniforms | {
        "u_depths": targets.texture(view.size, "depth"),
        "u_normals": targets.texture(view.size, "normals"),
        "u_step": step,
        "u_reach": (max(REACH[0] * view.whole[1], 1.5), max(REACH[1] * view.whole[1], 3.0)),
        "u_samples": samples,
    }
    depth = "depth"
    if step > 1:  # a smaller buffer is quicker to sample, and tells software which pixels to skip
        depth = "coarse depth"
        targets.use(size, depth, clear=CLEAR)
        device.test_depth()
        device.programs.fill("coarse_depth.frag", inputs)
        inputs["u_depths"] = targets.texture(size, depth)

    def fill(shader: str, target: str, **own: Any) -> None:
        device.overwrite()
        with device.where_drawn(size, target, depth):
            device.programs.fill(shader, inputs | own)

    for target in "open", "open blurred":
        targets.use(size, target, clear=NO_SURFACE)
    fill("occlusion.frag", "open")
    for source, target, axis in ("open", "open blurred", (1, 0)), ("open blurred", "open", (0, 1)):
        fill("occlusion_blur.frag", target, u_source=targets.texture(size, source), u_axis=axis)
    return Occlusion(targets.texture(size, "open"), view.whole[1] / step)
