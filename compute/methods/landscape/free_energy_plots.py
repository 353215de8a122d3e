"""How the basins' free energies converge, when the run was in each, and the figure of a free energy."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...plots.colors import Themed, Tint, category_color, legible
from ...plots.plot import EM, Axis, Band, Figure, Line, Mark, Markers, Plot, Rule, Texts, xy
from ...words import with_unit
from . import plots
from .diagram import CHOSEN
from .paths import Focus
from .result import Landscape
from .slices import Slice

MOST_CURVES = 6
TAIL = 12  # frames
MOST_DOTS = 4000


def convergence_plot(result: Landscape, legend: bool = True) -> Plot:
    """Each basin's free energy as it stood along the run, over its last value ± 2 errors."""
    history, shares = result.history, result.shares
    assert history is not None and shares is not None
    times, unit = history.times, history.time_unit
    times, unit = (times / 1000, "ns") if unit == "ps" and times[-1] >= 5000 else (times, unit)
    course = history.course(result.graph)[:, : MOST_CURVES + 1]
    marks: list[Mark] = []
    seen = [0.0, *course[len(course) // 8 :].ravel()]
    colors = {minimum: _color(result, minimum) for minimum in range(1, course.shape[1])}
    for minimum, color in colors.items():
        value = shares.free_energy[minimum]
        if np.isfinite(reach := 2 * shares.free_energy_error[minimum]):
            low, high = np.full(2, value - reach), np.full(2, value + reach)
            marks.insert(0, Band(times[[0, -1]], low, high, Tint(color, 0.16)))
            seen += [value - reach, value + reach]
        share, energy = shares.texts(minimum)
        label = f"{minimum}: {energy}" + f" ({share}%)" * bool(share) if legend else ""
        marks.append(Line(xy(times, course[:, minimum]), color, label=label, name=f"minimum {minimum}"))
    low, high = float(np.nanmin(seen)), float(np.nanmax(seen))
    margin, placed = 0.08 * (high - low) or 1.0, []
    for minimum, color in colors.items():  # the numbers of curves that end together stand side by side
        value = shares.free_energy[minimum]
        taken = {column for at, column in placed if abs(at - value) < 1.6 * margin}
        placed.append((value, column := min(set(range(MOST_CURVES)) - taken)))
        offset = (5 + 0.7 * EM * column, 0)
        marks.append(Texts(xy(times[-1], value), [str(minimum)], color, offset=offset, anchor=(0, 0.5)))
    room = 0.06 + 0.04 * max((column for _, column in placed), default=0)
    return Plot(
        Axis(with_unit("Time", unit), (times[0], times[-1] + room * (np.ptp(times) or 1)), grid=True),
        Axis(
            with_unit("ΔF from basin 0" if legend else "ΔF", result.surface.unit),
            (low - margin, high + margin),
            grid=True,
        ),
        marks,
        title="Convergence, and the last values ± 2 errors",
        notice="" if marks else "There is no second basin to compare.",
        legend="below",
    )


def _color(result: Landscape, minimum: int) -> Themed:
    """Over a conformation map, that of the basin's largest conformation."""
    hue = minimum - 1 if result.conformations is None else [*result.conformations[minimum], -1][0]
    return legible(category_color(hue))


def frames_of(result: Landscape, focus: Focus) -> np.ndarray:
    """Those of the chosen minimum's basin, or at the top of the chosen path, from the most typical."""
    if result.track is None or focus.start is None:
        return np.empty(0, int)
    if focus.way is None or not len(focus.way.rows):
        return result.track.in_basin(result.graph, focus.start)
    return result.track.on_barrier(result.graph, int(focus.way.rows[np.argmax(focus.way.barriers)]))


def frame_marks(result: Landscape, plane: Slice, frame: int) -> list[Mark]:
    """A frame on the plot of the surface, with a tail through the last few."""
    track = result.track
    if track is None or not track.frames[0] <= frame <= track.frames[-1]:
        return []
    stop = int(np.searchsorted(track.frames, frame, "right"))
    places, extent = track.values[max(stop - TAIL, 0) : stop, list(plane.axes)], plane.extent
    wraps, periods = np.array(result.surface.periodic)[list(plane.axes)], np.ptp(extent, axis=1)
    places = np.where(wraps, (places - extent[:, 0]) % periods + extent[:, 0], places)
    if len(plane.axes) == 1:
        return [Rule(float(places[-1, 0]), color="accent", width=2)] if np.isfinite(places[-1, 0]) else []
    tail = Markers(places[:-1], Tint("#ffffff", 0.55), 2.2)
    return [tail, Markers(places[-1:], "#ffffff", 5.5, "#000000", "diamond", 1.5)]


def visits_plot(result: Landscape, chosen: np.ndarray) -> Plot:
    """The basin of each frame, with the `chosen` frames marked."""
    assert result.track is not None
    frames, minima = result.track.frames, result.track.minima(result.graph)
    some = np.arange(0, len(frames), 1 + len(frames) // MOST_DOTS)
    rows = np.union1d(some, np.flatnonzero(np.diff(minima))[:MOST_DOTS] + 1)
    marked = np.searchsorted(frames, np.sort(chosen)[:: 1 + len(chosen) // MOST_DOTS])
    dots = np.where(minima >= 0, minima, np.nan)
    marks = [Markers(xy(frames[rows], dots[rows]), "muted", 1.5)]
    marks += [Markers(xy(frames[marked], dots[marked]), CHOSEN, 2.5)] if len(marked) else []
    return Plot(
        Axis(time=True), Axis("Basin", (max(len(result.minima), 1) - 0.4, -0.6), whole=True, grid=True), marks
    )


def figure(result: Landscape, focus: Focus | None = None, style: plots.PlotStyle | None = None) -> Figure:
    """That of any landscape. A free energy's leads with its surface, and shows how it converges."""
    usual = plots.figure(result, focus, style)
    if result.history is None:
        return usual
    drawn = {name: plot for name, plot in usual.plots.items() if name != "persistence"}
    if result.surface.dimensions <= 2 and isinstance(surface := drawn["surface"], Plot):
        drawn["surface"] = replace(surface, title="Free energy")
    rows = [["surface", "graph"], ["profile" if "profile" in drawn else "surface", "convergence"]]
    size, heights = ((11.5, 7.6), (1.6, 1)) if "profile" in drawn else ((11.5, 5.8), (1, 1))
    return Figure({**drawn, "convergence": convergence_plot(result)}, size, rows, (1.1, 1), heights)
