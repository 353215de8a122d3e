"""One drawer per kind of shape. Each turns a shape into draw calls on the target that is bound."""

from collections.abc import Callable
from typing import Any

from ...scene.primitives import Curves, Cylinders, Lines, Mesh, Spheres
from .call import Call
from .curves import draw_curves
from .mesh import draw_mesh
from .segments import draw_cylinders, draw_lines
from .spheres import draw_spheres

DRAWERS: dict[type, Callable[[Call, Any], None]] = {
    Spheres: draw_spheres,
    Cylinders: draw_cylinders,
    Lines: draw_lines,
    Curves: draw_curves,
    Mesh: draw_mesh,
}
