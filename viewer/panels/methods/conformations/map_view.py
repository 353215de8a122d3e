"""The map, with its free energy beneath it on request."""

from __future__ import annotations

import numpy as np
from imgui_bundle import ImVec2, imgui
from numpy.lib.stride_tricks import sliding_window_view

from .....compute.methods.conformations.barriers import Barriers
from ....graphics.pixelmap import Pixelmap
from ....scene.primitives import ColorBar
from ...theme import Icon, Theme, em, faded, packed
from ...widgets import button, combo, icon_button, same_line_if_fits, tooltip
from .cloud import HELP, Cloud
from .subject import Outcome, Subject

ENERGY_BANDS = 6  # of 1 kT each


def barriers_of(subject: Subject) -> Outcome:
    result = subject.result
    return subject.later("Finding barriers", (result,), lambda _: result.barriers())


class MapView:
    def __init__(self, subject: Subject) -> None:
        self.subject, self.cloud = subject, Cloud(subject)
        self._pixelmap: Pixelmap | None = None
        self._written: Barriers | None = None

    def draw(self) -> None:
        subject, result = self.subject, self.subject.result
        self._tools()
        found, problem = barriers_of(subject) if subject.style.energy else Outcome()
        shading = [lambda: self._shade(found), lambda: self._paths(found)] if found else []
        self.cloud.draw(result.xy, ("", ""), *shading)
        lasso_row(subject, self.cloud, problem)

    def release(self) -> None:
        self.cloud.release()
        if self._pixelmap is not None:
            self._pixelmap.release()

    def _tools(self) -> None:
        layer, style = self.subject.layer, self.subject.style
        imgui.set_next_item_width(em(8))
        color = combo("##color", style.color, self.subject.color_choices())
        tooltip("What the colours show. Measurements and the timeline's values are offered too.")
        same_line_if_fits("Join ......")
        _, lines = imgui.checkbox("Join", style.lines)
        tooltip("Join the frames in time order.")
        same_line_if_fits("Free energy ......")
        _, energy = imgui.checkbox("Free energy", style.energy)
        tooltip("Shade the map by −ln(density), and draw the lowest ways between conformations.")
        same_line_if_fits("Axes in Å ...")
        imgui.text_colored(Theme.MUTED, f"{'Axes in Å  ' if self.subject.result.unit else ''}{Icon.INFO}")
        tooltip(f"Similar shapes lie close together. {HELP}")
        if (color, lines, energy) != (style.color, style.lines, style.energy):
            layer.restyle(color=color, lines=lines, energy=energy)

    def _shade(self, found: Barriers) -> None:
        surface, cloud = found.landscape.surface, self.cloud
        self._pixelmap = self._pixelmap or Pixelmap(self.subject.session.ctx)
        if self._written is not found:
            self._pixelmap.write(np.where(surface.values <= ENERGY_BANDS, surface.values, np.nan))
            self._written = found
        cells = (cloud.window - surface.origin.repeat(2)) / surface.steps[0, 0] + 0.5
        cloud.fill(self._pixelmap.draw(cloud.pixels, _bands(), (0, ENERGY_BANDS), cells.tolist()))

    def _paths(self, found: Barriers) -> None:
        """The ways that cross no third conformation's well, each with its height above the deepest well."""
        cloud, landscape = self.cloud, found.landscape
        paths = self.subject.memo("paths", (found.paths,), found.direct_paths)
        for path in paths:
            # A running mean takes out the grid's steps.
            points = sliding_window_view(np.pad(path.position, [(4, 4), (0, 0)], "edge"), 9, axis=0).mean(
                axis=2
            )
            cloud.line(points, packed(Theme.GROUND, 0.8), em(0.26))
            cloud.line(points, packed(Theme.TEXT), em(0.11))
        for path in paths:
            top = int(path.energy.argmax())
            cloud.badge(path.position[top], f"{path.energy[top]:.1f} kT", packed(Theme.MUTED, 0.0))
        cloud.draw_bar(ColorBar(landscape.surface.label(), _bands(), (0, ENERGY_BANDS)), right=False)


def _bands() -> tuple[tuple[float, float, float], ...]:
    """Greys that fade into the background as the energy rises, so that the clusters' colours stay clear."""
    deep, high = (
        ((0.5, 0.54, 0.62), (0.12, 0.13, 0.16)) if Theme.dark else ((0.5, 0.54, 0.62), (0.95, 0.96, 0.97))
    )
    return tuple(map(tuple, np.linspace(deep, high, ENERGY_BANDS).tolist()))


def lasso_row(subject: Subject, cloud: Cloud, problem: str | None = None) -> None:
    """A line over the plot, on the frames that stand out and what can be done with them."""
    if subject.emphasis is None and problem is None:
        return
    imgui.set_cursor_screen_pos(ImVec2(*(cloud.corner + em(0.3))))
    imgui.push_style_color(imgui.Col_.child_bg, faded(Theme.PANEL, 0.85))
    fit = imgui.ChildFlags_.auto_resize_x | imgui.ChildFlags_.auto_resize_y
    if imgui.begin_child("lasso", ImVec2(0, 0), fit, imgui.WindowFlags_.no_scrollbar):
        if subject.emphasis is None:
            imgui.text_unformatted(str(problem))
        else:
            _lasso_tools(subject, subject.emphasis)
    imgui.end_child()
    imgui.pop_style_color()


def _lasso_tools(subject: Subject, emphasis: np.ndarray) -> None:
    result, layer = subject.result, subject.layer
    imgui.align_text_to_frame_padding()
    count = subject.memo("count", (emphasis,), lambda: int(emphasis.sum()))
    imgui.text_colored(Theme.ACCENT, f"  {count:,} frames ({count / len(emphasis):.0%})")
    imgui.same_line()
    blending = layer.style.blend == "cluster"
    if button("Blend", "Blend some of these frames in the 3D view.", primary=blending):
        layer.restyle(blend="none" if blending else "cluster")
    imgui.same_line()
    if button("Save…", "Save the numbers of these frames as a table."):
        columns = {"frame": result.frames[emphasis], "label": result.labels[emphasis]}
        subject.files.export_table("Save the selected frames", "frames.csv", columns)
    imgui.same_line()
    if icon_button(Icon.CLOSE, "Select no frames", Theme.MUTED):
        layer.restyle(lasso="", highlight=None)
