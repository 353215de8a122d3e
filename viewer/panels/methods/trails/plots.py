"""The plots that the automatic cut-offs and coordination radii were read from."""

from __future__ import annotations

import numpy as np
from imgui_bundle import ImVec2, ImVec4, implot

from .....compute.methods.trails import Trails
from .....compute.methods.trails.plateau import WIDTHS
from .....compute.words import species_label
from ...theme import Theme, em, faded
from ...widgets import heading, note

_FLAGS = implot.Flags_.no_menus | implot.Flags_.no_box_select | implot.Flags_.no_title
_FITTED = implot.AxisFlags_.auto_fit | implot.AxisFlags_.no_highlight


def plot_displacements(result: Trails, colors: list[ImVec4], height: float) -> None:
    moved = result.displacements
    heading("Mean squared displacement")
    if not moved.msd.any():
        note("Nothing moves, so any cut-off will do.")
        return
    scale, unit = result.time_unit
    lags, positive = moved.lags * float(scale), moved.msd[moved.msd > 0]
    if implot.begin_plot("##msd", ImVec2(-1, height), _FLAGS | implot.Flags_.no_legend):
        implot.setup_axes(
            f"Lag ({unit})", "Å²", implot.AxisFlags_.no_highlight, implot.AxisFlags_.no_highlight
        )
        limits = (lags[0] / 1.3, lags[-1] * 1.3, positive.min() / 1.6, positive.max() * 1.6)
        implot.setup_axes_limits(*limits, implot.Cond_.always)
        for axis, ends in ((implot.ImAxis_.x1, limits[:2]), (implot.ImAxis_.y1, limits[2:])):
            implot.setup_axis_scale(axis, implot.Scale_.log10)
            ticks = _round_numbers(*ends)
            implot.setup_axis_ticks(axis, values=ticks, labels=[f"{tick:g}" for tick in ticks])
        for kind, color in enumerate(colors):
            if (msd := moved.msd[kind]).any():
                at = slice(moved.plateaus[kind], moved.plateaus[kind] + 1)
                implot.plot_line(
                    f"##curve {kind}", lags, msd, implot.Spec(line_color=color, line_weight=em(0.12))
                )
                dot = implot.Spec(
                    marker=implot.Marker_.circle,
                    marker_size=em(0.28),
                    marker_fill_color=color,
                    marker_line_color=Theme.TEXT,
                )
                implot.plot_scatter(f"##plateau {kind}", lags[at], msd[at], dot)
        implot.end_plot()
    note(f"An automatic cut-off is {WIDTHS:g} √MSD at the dot: the plateau, if there is one.")


def plot_shells(result: Trails, colors: list[ImVec4], height: float) -> None:
    shells, radii = result.shells, result.radii
    if shells is None or radii is None:
        return
    heading("Radial distribution")
    if implot.begin_plot("##rdf", ImVec2(-1, height), _FLAGS):
        implot.setup_axes("Distance (Å)", "g(r)", _FITTED, _FITTED)
        implot.setup_legend(implot.Location_.north_east)
        for kind, (name, color) in enumerate(zip(result.species.names, colors, strict=True)):
            pair = f"{species_label(name)} – {shells.partners[kind]}, {radii[kind]:g} Å###pair {kind}"
            implot.plot_line(
                pair, shells.distances, shells.rdf[kind], implot.Spec(line_color=color, line_weight=em(0.12))
            )
            implot.plot_inf_lines(pair, radii[kind : kind + 1], implot.Spec(line_color=faded(color, 0.8)))
        implot.end_plot()


def _round_numbers(low: float, high: float) -> list[float]:
    """Powers of ten between the two, with 2 and 5 times them where there would be too few."""
    powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    candidates = powers if high / low > 150 else np.outer(powers, (1, 2, 5)).ravel()
    return [float(tick) for tick in candidates if low <= tick <= high] or [low]
