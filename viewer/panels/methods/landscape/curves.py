"""The count of minima against persistence, and the energy along the chosen path."""

from __future__ import annotations

import numpy as np
from imgui_bundle import ImVec2, imgui, implot

from .....compute.methods.landscape.charts import persistence_curve
from .....compute.words import counted, with_unit
from ...theme import em
from ...time_axis import PLOT_FLAGS
from ...widgets import note, tell, tooltip
from . import plotting
from .plotting import BARRIER, CHOSEN, MINIMUM, Subject, dots, line, under_pointer

_FIXED = implot.AxisFlags_.no_highlight


def thresholds(subject: Subject) -> tuple[np.ndarray, np.ndarray]:
    hierarchy = subject.result.graph.hierarchy
    return subject.layer.memo("persistence curve", (hierarchy,), lambda: persistence_curve(hierarchy))


def draw_persistence(subject: Subject) -> None:
    layer, result = subject.layer, subject.result
    steps, counts = thresholds(subject)
    threshold = result.persistence if layer.settings.persistence is None else layer.settings.persistence
    survivors = int(result.graph.hierarchy.count_above(threshold))
    imgui.align_text_to_frame_padding()
    note(f"{counted(survivors, 'minimum', 'minima')} above {threshold:.3g}{subject.words.unit}")
    tooltip("Drag the line. A long flat stretch is a set of minima that does not depend on the threshold.")
    if not implot.begin_plot("##counts", ImVec2(-1, -1), PLOT_FLAGS):
        return
    implot.setup_axes(with_unit("Persistence", result.surface.unit), "Minima", _FIXED, _FIXED)
    implot.setup_axis_scale(implot.ImAxis_.x1, implot.Scale_.log10)
    is_steep = counts[0] > 30 * counts[-1]
    if is_steep:
        implot.setup_axis_scale(implot.ImAxis_.y1, implot.Scale_.log10)
    elif counts[0] <= 6:  # whole numbers only
        implot.setup_axis_ticks(implot.ImAxis_.y1, 0, int(counts[0]) + 1, int(counts[0]) + 2)
    vertical = (0.7 * counts[-1], 1.5 * counts[0]) if is_steep else (0, counts[0] + 1)
    implot.setup_axes_limits(steps[0], steps[-1], *vertical, imgui.Cond_.always)
    implot.plot_stairs(
        "##counts", steps, counts.astype(float), implot.Spec(line_color=MINIMUM, line_weight=em(0.13))
    )
    at = float(np.clip(threshold, steps[1], steps[-2]))
    moved, at, *_ = implot.drag_line_x(0, at, CHOSEN, em(0.13))
    if plotting.clicked() and not moved:
        moved, at = True, implot.get_plot_mouse_pos().x
    if moved:
        layer.settings = layer.settings.replace(
            persistence=float(f"{min(at, steps[-1]):.3g}") if at > steps[0] else 0.0
        )
    implot.end_plot()


def draw_profile(subject: Subject) -> None:
    focus, words = subject.focus, subject.words
    way = focus.way
    imgui.align_text_to_frame_padding()
    if way is None:
        if focus.goal is None:
            note(
                "Click a minimum, then Shift-click another, for the lowest-barrier path. Or click a barrier."
            )
        elif focus.goal == focus.start:
            note(f"No path leads from minimum {focus.start} across the cell to its own image.")
        else:
            note(f"Walls part minimum {focus.start} from minimum {focus.goal}.")
        return
    imgui.text_unformatted(words.path(way))
    tooltip(words.path(way))
    if not implot.begin_plot("##profile", ImVec2(-1, -1), PLOT_FLAGS):
        return
    implot.setup_axes(words.distance, subject.result.surface.label(), _FIXED, _FIXED)
    implot.setup_axis_format(implot.ImAxis_.y1, "%.8g")
    length, low, high = float(way.distance[-1]) or 1.0, float(way.energy.min()), float(way.energy.max())
    margin = 0.14 * (high - low) or 1.0
    implot.setup_axes_limits(-0.05 * length, 1.05 * length, low - margin, high + margin, imgui.Cond_.always)
    profile, radius = np.column_stack([way.distance, way.energy]), em(0.5 if len(way.stops) <= 12 else 0.25)
    line(profile, CHOSEN, 2)
    dots(profile[way.peaks], BARRIER, em(0.22))
    implot.push_plot_clip_rect()
    plotting.numbered(profile[way.stops], way.minima, radius, focus)
    implot.pop_plot_clip_rect()
    if (stop := under_pointer(profile[way.stops], radius + 2)) is not None:
        tell(words.minimum(int(way.minima[stop])))
        if plotting.clicked():
            subject.choose(int(way.minima[stop]))
    elif (peak := under_pointer(profile[way.peaks], em(0.5))) is not None:
        tell(words.barrier(int(way.rows[peak])))
    implot.end_plot()
