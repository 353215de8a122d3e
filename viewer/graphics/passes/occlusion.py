"""Screen-space ambient occlusion (SSAO), from the G-buffer."""

from dataclasses import dataclass
from typing import Any

import moderngl

from ..device import Device
from ..view import View, shrink
from .surfaces import coarse_depth

REACH = (0.004, 0.16)  # of the nearest and the furthest sample, as shares of the picture's height
NO_SURFACE = (-1.0, 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Occlusion:
    texture: moderngl.Texture
    height: float  # of the whole picture, in the texture's pixels
    offset: float  # where in such a pixel its value was found


def find_occlusion(
    device: Device, view: View, step: int, samples: int, depth: str | None = None
) -> Occlusion:
    """How much sky each pixel sees, at one value for every `step` × `step` pixels of a whole picture.

    `depth` is what `coarse_depth` returned for that step, if it has run.
    """
    depth = depth or coarse_depth(device, view, step)  # a smaller buffer is quicker to sample
    targets, size = device.targets, shrink(view.size, step)
    inputs = view.uniforms | {
        "u_depths": targets.texture(size, depth),
        "u_normals": targets.texture(view.size, "normals"),
        "u_step": step,
        "u_reach": (max(REACH[0] * view.whole[1], 1.5), max(REACH[1] * view.whole[1], 3.0)),
        "u_samples": samples,
    }

    def fill(shader: str, target: str, **own: Any) -> None:
        device.overwrite()
        with device.where_drawn(size, target, depth):
            device.programs.fill(shader, inputs | own)

    for target in "open", "open blurred":
        targets.use(size, target, clear=NO_SURFACE)
    fill("occlusion.frag", "open")
    for source, target, axis in ("open", "open blurred", (1, 0)), ("open blurred", "open", (0, 1)):
        fill("occlusion_blur.frag", target, u_source=targets.texture(size, source), u_axis=axis)
    return Occlusion(targets.texture(size, "open"), view.whole[1] / step, (step // 2 + 0.5) / step)
