"""The clusters along the timeline."""

from __future__ import annotations

import numpy as np
from imgui_bundle import ImVec2, ImVec4, imgui, implot

from ....scene.layers.conformations.parts import row_of
from ...theme import Theme, em, packed
from ...time_axis import PLOT_FLAGS, time_axis
from ...widgets import tell
from .subject import Subject


def stacked(
    frames: np.ndarray, kinds: np.ndarray, count: int, view: tuple[float, float], columns: int
) -> tuple:
    """Step curves x (2B,) and y (count + 1, 2B): kind k fills y[k] to y[k + 1], by its share of each bin."""
    step = frames[1] - frames[0] if len(frames) > 1 else 1
    first, last = np.searchsorted(frames, (view[0] - step, view[1] + step))
    frames, kinds = frames[first:last], kinds[first:last]
    if not len(frames):
        return np.empty(0), np.empty((count + 1, 0))
    each = -(-len(frames) // columns)
    bins = np.arange(len(frames)) // each
    counts = np.bincount(kinds * (bins[-1] + 1) + bins, minlength=count * (bins[-1] + 1)).reshape(count, -1)
    levels = np.vstack([np.zeros(counts.shape[1]), np.cumsum(counts, axis=0) / counts.sum(axis=0)])
    edges = np.append(frames[::each], frames[-1] + step) - step / 2
    return edges.repeat(2)[1:-1].copy(), levels.repeat(2, axis=1)


def draw_strip(subject: Subject) -> None:
    session, result, parts, emphasis = subject.session, subject.result, subject.parts, subject.emphasis
    implot.push_style_var(implot.StyleVar_.plot_padding, ImVec2(em(0.6), em(0.1)))
    if implot.begin_plot("##strip", ImVec2(-1, -1), PLOT_FLAGS):
        with time_axis(session, labels=False):
            implot.setup_axis(
                implot.ImAxis_.y1, None, implot.AxisFlags_.no_decorations | implot.AxisFlags_.lock
            )
            implot.setup_axis_limits(implot.ImAxis_.y1, 0, 1, imgui.Cond_.always)
            view, columns = session.scene.clock.view, max(int(implot.get_plot_size().x / 2), 1)
            colors = [ImVec4(*parts.color(part), 1.0) for part in (*range(len(parts.nodes)), -1)] + [
                Theme.HOVER
            ]

            def curves() -> tuple:
                kinds = parts.of_frame % (len(parts.nodes) + 1)
                kinds = kinds if emphasis is None else np.where(emphasis, kinds, len(colors) - 1)
                return stacked(result.frames, kinds, len(colors), view, columns)

            x, y = subject.memo("strip", (parts, emphasis, view, columns), curves)
            for kind, color in enumerate(colors if len(x) else ()):
                implot.plot_shaded(f"##{kind}", x, y[kind], y[kind + 1], implot.Spec(fill_color=color))
            _describe(subject)
        # The usual cursor is lost against the clusters' colours.
        at, draw = session.scene.clock.time, implot.get_plot_draw_list()
        implot.push_plot_clip_rect()
        for color, width in ((Theme.GROUND, em(0.36)), (Theme.TEXT, em(0.14))):
            draw.add_line(
                implot.plot_to_pixels(at, 0.0), implot.plot_to_pixels(at, 1.0), packed(color), width
            )
        implot.pop_plot_clip_rect()
        implot.end_plot()
    implot.pop_style_var()


def _describe(subject: Subject) -> None:
    frame = (
        subject.session.scene.clock.nearest(implot.get_plot_mouse_pos().x) if implot.is_plot_hovered() else -1
    )
    if (row := row_of(subject.result, frame)) is not None:
        tell(subject.describe(row))
