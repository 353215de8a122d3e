"""What the landscape's plots share: dots, lines and the way a click chooses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from imgui_bundle import ImVec2, ImVec4, imgui, implot

from .....compute.methods.figures import rgb
from .....compute.methods.landscape import Landscape, drawing
from .....compute.methods.landscape.wording import Wording
from ....scene.layers.landscape.focus import NOTHING, Focus, choice, choice_of_hop
from ....scene.layers.landscape.layer import LandscapeLayer
from ...theme import em

MINIMUM, BARRIER, CHOSEN = (ImVec4(*rgb(c), 1) for c in (drawing.MINIMUM, drawing.BARRIER, drawing.CHOSEN))
WHITE = ImVec4(1, 1, 1, 1)


class Subject(NamedTuple):
    """What one frame of the window shows."""

    layer: LandscapeLayer
    result: Landscape
    focus: Focus
    words: Wording

    def choose(self, minimum: int | None) -> None:
        """With Shift, the path from the chosen minimum to this one."""
        start = self.focus.start
        if minimum is None:
            self.layer.restyle(**NOTHING)
        elif imgui.get_io().key_shift and start is not None:
            self.layer.restyle(**choice(self.result, start, minimum))
        else:
            self.layer.restyle(**choice(self.result, minimum))

    def choose_hop(self, row: int, forward: bool = True) -> None:
        self.layer.restyle(**choice_of_hop(self.result, row, forward))


def _columns(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.array(points.reshape(-1, 2).T, np.float64, order="C")
    return x, y


def line(points: np.ndarray, color: ImVec4, width: float, *, segments: bool = False) -> None:
    """A polyline, broken at NaN; or separate (S,2,2) segments. `width` is in points."""
    if len(points):
        flags = implot.LineFlags_.segments if segments else 0
        spec = implot.Spec(line_color=color, line_weight=max(width * em(1 / 15), 1.0), flags=flags)
        implot.plot_line("##line", *_columns(points), spec)


def dots(points: np.ndarray, color: ImVec4, radius: float, edge: ImVec4 | None = None) -> None:
    """`radius` is in pixels."""
    if len(points):
        look = {"marker_fill_color": color, "marker_line_color": edge or color}
        spec = implot.Spec(marker=implot.Marker_.circle, marker_size=radius, **look)  # pyright: ignore[reportArgumentType]
        implot.plot_scatter("##dots", *_columns(points), spec)


def to_pixels(points: np.ndarray) -> np.ndarray:
    """For a plot with linear axes."""
    limits, corner, size = implot.get_plot_limits(), implot.get_plot_pos(), implot.get_plot_size()
    scale = np.array([size.x / limits.x.size(), -size.y / limits.y.size()])
    return (points - (limits.x.min, limits.y.max)) * scale + (corner.x, corner.y)


def under_pointer(points: np.ndarray, reach: float) -> int | None:
    """The nearest of the points within `reach` pixels of the pointer."""
    if not len(points) or not implot.is_plot_hovered():
        return None
    mouse = imgui.get_mouse_pos()
    distances = np.linalg.norm(to_pixels(points) - (mouse.x, mouse.y), axis=1)
    return int(distances.argmin()) if distances.min() <= reach else None


def clicked() -> bool:
    """A click on the plot, as opposed to the end of a drag that panned it."""
    drag = imgui.get_mouse_drag_delta(0)
    return implot.is_plot_hovered() and imgui.is_mouse_released(0) and not (drag.x or drag.y)


def write(words: str, x: float, y: float, color: int, size: float) -> None:
    """One line of text, centred on a pixel."""
    width = imgui.calc_text_size(words).x * size / em()
    implot.get_plot_draw_list().add_text(
        imgui.get_font(), size, ImVec2(x - width / 2, y - size / 2), color, words
    )


def numbered(points: np.ndarray, ids: np.ndarray, radius: float, focus: Focus) -> None:
    """Minima as blue discs, with their ids if these fit. Call it between push and pop of the plot's clip."""
    canvas, corner, size = implot.get_plot_draw_list(), implot.get_plot_pos(), implot.get_plot_size()
    pixels = to_pixels(points)
    inside = (
        np.abs(pixels - (corner.x + size.x / 2, corner.y + size.y / 2))
        < np.array([size.x, size.y]) / 2 + radius
    ).all(axis=1)
    blue, orange, white, black = map(imgui.get_color_u32, (MINIMUM, CHOSEN, WHITE, ImVec4(0, 0, 0, 1)))
    for (x, y), minimum in zip(pixels[inside].tolist(), ids[inside].tolist(), strict=True):
        is_chosen = minimum in (focus.start, focus.goal)
        canvas.add_circle_filled(
            ImVec2(x, y), radius * (1.25 if is_chosen else 1), orange if is_chosen else blue
        )
        if radius >= em(0.42):
            write(
                str(minimum),
                x,
                y,
                black if is_chosen else white,
                round(radius * (1.4 if minimum < 100 else 1.15)),
            )
