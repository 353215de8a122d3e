import moderngl
import numpy as np

from ...scene.primitives import Spheres
from ..view import outline_of
from .call import Call

FEW = 2000  # below this, a second shader costs more than sprites save
ANY_SIZE = 1e30


def draw_spheres(call: Call, spheres: Spheres) -> None:
    count = len(spheres.positions)
    call.inputs["a_position"] = call.stream(spheres.positions, count, 3)
    call.set_radius(spheres.radius, count, spheres.scale)
    call.set_color(spheres.color, count)
    limit = call.device.largest_sprite if count > FEW else 0.0
    large = count <= FEW or _widest(call, spheres) >= limit
    if large:
        call.inputs["u_pixels"] = limit, ANY_SIZE
        call.draw_quads("spheres.vert", "spheres.frag", count)
    if count > FEW:
        call.inputs["u_pixels"] = 0.0, limit if large else ANY_SIZE
        call.defines.add("SPRITES")
        call.draw("spheres.vert", "spheres.frag", moderngl.POINTS, count)


def _widest(call: Call, spheres: Spheres) -> float:
    """A generous guess at the width on screen of the largest sphere."""
    store, radii = call.device.store, spheres.radius
    points = outline_of(store, spheres)
    if points is None or not isinstance(radii, int | float | np.number | np.ndarray):
        return ANY_SIZE
    radius = store.get("largest", (radii,), lambda: float(np.fmax.reduce(np.ravel(radii)))) * spheres.scale
    nearest = call.view.to_eye(points)[:, 2].min() + (call.shifts @ call.view.axes[2]).min()
    return 3 * radius / call.view.pixel_length(max(nearest, 1e-9))
