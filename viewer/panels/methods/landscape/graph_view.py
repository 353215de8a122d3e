"""The Morse complex graph, as in the paper's figures."""

from __future__ import annotations

import math

import numpy as np
from imgui_bundle import ImVec2, ImVec4, imgui, implot

from .....compute.methods.landscape.drawing import Drawing, draw, pen, place_labels
from .....compute.methods.landscape.wording import headline
from ....scene.memo import Memo
from ...theme import Icon, Theme, em, faded, packed
from ...time_axis import PLOT_FLAGS
from ...widgets import icon_button, note, tell, tooltip
from . import plotting
from .plotting import BARRIER, CHOSEN, Subject, dots, line, to_pixels, under_pointer, write

HELP = (
    "Blue dots are minima and red dots barriers; a hollow one rests on few samples. The lower the climb from "
    "a minimum, the bolder its half of the line. Dashed arrows leave through a face of the cell, toward the "
    "minimum at their tip.\n\nClick a minimum or a barrier to choose it. Shift-click a second minimum for "
    "the lowest-barrier path to it. Drag pans and the wheel zooms."
)
LABEL_SIZE = 0.8  # of the font


class GraphView:
    def __init__(self) -> None:
        self._memo = Memo()
        self._fitted: object = None
        self._hovered = False
        self._untouched = True  # the view keeps fitting the graph until the user pans or zooms

    def draw(self, subject: Subject) -> None:
        result, settings = subject.result, subject.layer.settings
        inputs = (result.graph, settings.max_barrier, settings.all_links)
        drawing = self._memo("drawing", inputs, lambda: draw(*inputs))
        if icon_button(Icon.FRAME, "Fit the graph in the view") or self._fitted is not result.graph.hierarchy:
            self._fitted, self._untouched = result.graph.hierarchy, True
        imgui.same_line()
        imgui.align_text_to_frame_padding()
        shown = "" if drawing.is_whole else "; only the lowest are drawn"
        note(f"{headline(result)}{shown}.  Shift-click for a path.")
        tooltip(HELP)

        # Before the plot begins, as fitting locks its axes for the frame.
        if self._hovered and (imgui.get_io().mouse_wheel or imgui.is_mouse_dragging(0)):
            self._untouched = False
        room = imgui.get_content_region_avail()
        implot.push_style_var(implot.StyleVar_.plot_padding, ImVec2(0, 0))
        if min(room.x, room.y) > em(2) and implot.begin_plot(
            "##graph", room, PLOT_FLAGS | implot.Flags_.equal
        ):
            bare = implot.AxisFlags_.no_decorations
            implot.setup_axes("", "", bare, bare)
            if self._untouched:
                _fit(drawing, room, imgui.calc_text_size(subject.words.label(0)).x * LABEL_SIZE)
            self._plot(subject, drawing)
            self._hovered = implot.is_plot_hovered()
            if self._hovered and imgui.is_mouse_double_clicked(0):
                self._untouched = True
            implot.end_plot()
        implot.pop_style_var()

    def _plot(self, subject: Subject, drawing: Drawing) -> None:
        focus = subject.focus
        scale = implot.get_plot_size().x / implot.get_plot_limits().x.size()
        radius = min(max(0.2 * drawing.spacing * scale, em(0.2)), em(0.66))
        weight = max(radius / em(0.66), 0.4)
        hovered = under_pointer(drawing.nodes, radius + em(0.2))
        half = under_pointer(drawing.dot, em(0.45)) if hovered is None else None

        # In a crowded graph, the lines of the minimum in hand stand out from the rest.
        centre = hovered if hovered is not None else focus.start if focus.way is None else None
        near = (drawing.minimum == centre) | (drawing.other == centre)
        if focus.way is not None and hovered is None:
            near = np.isin(drawing.row, focus.way.rows)
        is_crowded = len(drawing.row) > (40 if focus.way is None or hovered is not None else 160)
        dimmed = ~near if near.any() and is_crowded else np.zeros(len(near), bool)
        if focus.way is not None:
            line(
                drawing.spines(np.isin(drawing.row, focus.way.rows)),
                faded(CHOSEN, 0.85),
                8 * weight,
                segments=True,
            )
        for halves, strength in ((dimmed, 0.3), (~dimmed, 1.0)):
            for strokes, shade, width in drawing.inked(halves):
                line(strokes, _blend(Theme.TEXT, pen(shade)[1] * strength), width * weight, segments=True)
            red = _blend(BARRIER, strength)
            dots(drawing.dot[halves & ~drawing.weak], red, 0.33 * radius)
            if radius > em(0.35):
                dots(drawing.dot[halves & drawing.weak], _blend(BARRIER, 0), 0.3 * radius, red)

        implot.push_plot_clip_rect()
        if subject.layer.style.labels:
            self._labels(subject, drawing, scale, radius)
        if radius >= em(0.5):
            _destinations(drawing, drawing.periodic & ~dimmed)
        plotting.numbered(drawing.nodes, np.arange(len(drawing.nodes)), radius, focus)
        implot.pop_plot_clip_rect()

        if hovered is not None:
            tell(subject.words.minimum(hovered))
        elif half is not None:
            tell(subject.words.barrier(int(drawing.row[half])))
        if plotting.clicked() and half is not None:
            subject.choose_hop(int(drawing.row[half]), forward=half < len(drawing.row) // 2)
        elif plotting.clicked():
            subject.choose(hovered)

    def _labels(self, subject: Subject, drawing: Drawing, scale: float, radius: float) -> None:
        """Those that have room at this zoom."""
        size = round(em(LABEL_SIZE))

        def measured() -> tuple[list[str], np.ndarray]:
            texts = [subject.words.label(node) for node in range(len(drawing.nodes))]
            return texts, np.array([(box.x, box.y) for box in map(imgui.calc_text_size, texts)]) * size / em()

        texts, sizes = self._memo("texts", (subject.result.graph, size), measured)
        zoom = math.floor(6 * math.log2(scale))  # labels are placed anew only every sixth of an octave
        offsets = self._memo(
            "offsets", (drawing, zoom, size), lambda: place_labels(drawing, 2 ** (zoom / 6), sizes, radius)
        )
        canvas, centres = implot.get_plot_draw_list(), to_pixels(drawing.nodes) + offsets * (1, -1)
        backing, muted, ink = map(
            imgui.get_color_u32, (faded(_blend(Theme.TEXT, 0), 0.75), Theme.MUTED, Theme.TEXT)
        )
        low, high = canvas.get_clip_rect_min(), canvas.get_clip_rect_max()
        visible = ((centres + sizes > (low.x, low.y)) & (centres - sizes < (high.x, high.y))).all(axis=1)
        for node in np.flatnonzero(visible).tolist():
            (x, y), (dx, dy), (place, energy) = (
                centres[node].tolist(),
                (sizes[node] / 2).tolist(),
                texts[node].split("\n"),
            )
            canvas.add_rect_filled(ImVec2(x - dx - 2, y - dy), ImVec2(x + dx + 2, y + dy), backing, 3)
            write(place, x, y - dy / 2, muted, size)
            write(energy, x, y + dy / 2, ink, size)


def _fit(drawing: Drawing, room: ImVec2, label_width: float) -> None:
    extent, size = drawing.extent, np.array([room.x, room.y])
    margins = (label_width + em(1.5), em(4)) if len(drawing.nodes) <= 60 else (em(1), em(1))
    scale = (np.maximum(size - margins, 0.6 * size) / np.maximum(extent[1] - extent[0], 0.3)).min()
    (left, bottom), (right, top) = extent.mean(axis=0) + np.array([[-0.5], [0.5]]) * size / scale
    implot.setup_axes_limits(left, right, bottom, top, imgui.Cond_.always)


def _destinations(drawing: Drawing, halves: np.ndarray) -> None:
    """At the tip of each arrow, the minimum that it leads to."""
    tips = to_pixels(drawing.tips[halves])
    outward = tips - to_pixels(drawing.dot[halves])
    tips += em(0.45) * outward / np.maximum(np.linalg.norm(outward, axis=1, keepdims=True), 1e-9)
    muted = packed(Theme.MUTED)
    for (x, y), other in zip(tips.tolist(), drawing.other[halves].tolist(), strict=True):
        write(str(other), x, y, muted, round(em(0.75)))


def _blend(color: ImVec4, strength: float) -> ImVec4:
    """Opaque, so that crossing lines do not add up."""
    ground = Theme.GROUND if Theme.dark else Theme.FIELD
    red, green, blue = (ground[i] + (color[i] - ground[i]) * strength for i in range(3))
    return ImVec4(red, green, blue, 1)
