"""What the views show, as functions for `Panel.derive`."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .....compute.derive import derived
from .....compute.errors import BackendError
from .....compute.kernels.backend import CPU, Backend
from .....compute.kernels.choice import choose_backend
from .....compute.kernels.cuda.device import is_in_use
from .....compute.kernels.protocols.scalespace import ScaleSpaceKernels
from .....compute.kernels.threads import one_blas_thread
from .....compute.methods.scalespace import ScaleSpace
from .....compute.methods.scalespace.changes import FEWEST_ROWS
from .....compute.methods.scalespace.events import Event
from .....compute.methods.scalespace.plots import (
    Slice,
    full_title,
    profile_plot,
    row_at,
    scale_plot,
    series_plot,
    series_points,
    slice_plot,
    value_at,
)
from .....compute.methods.scalespace.residue_map import ResidueMap
from .....compute.methods.scalespace.residue_plots import bars_plot, made_map
from .....compute.methods.scalespace.strips import Window, color_limit, density_matrix, row_of, strip_of
from .....compute.plots.colors import category_color
from .....compute.plots.plot import Line, Plot
from ....scene.layers.scalespace.style import ScaleSpaceStyle
from ....scene.on_card import Fill, resident, written

_MARGIN = 0.15  # of the view, fetched beyond each side so that a pan shows no gap


class Request(NamedTuple):
    """One result of the stack, at the sliders' scales."""

    result: ScaleSpace
    sigma: float
    tau: float
    style: ScaleSpaceStyle
    events: tuple[Event, ...] = ()


class Row(NamedTuple):
    request: Request
    made: Slice
    plot: Plot
    curve: Line

    def residue_at(self, height: float) -> int:
        """Which of the rows of a residue map lies there."""
        return min(max(round(-height), 0), len(self.made.matrix) - 1)


class Contents(NamedTuple):
    rows: list[Row]
    scales: Plot | None
    backend: Backend

    def value_at(self, row: Row, frame: float, distance: float) -> float | None:
        result, strip = row.made.result, row.made.strip
        column = math.floor((row_at(result, frame) + 0.5 - strip.start) / strip.stride)
        if not 0 <= column < len(strip.rows):
            return None
        if isinstance(result, ResidueMap):
            return float(row.made.values[column, row.residue_at(distance)])
        return value_at(result, self.backend.to_host(strip.rows[column]) @ row.made.matrix, distance)


def contents(stack: tuple[Request, ...], leader: int, view: Any, pixels: int, backend: Any) -> Contents:
    """The slices of the frames in `view`, and the scale view of the result number `leader`."""
    chosen = choose_backend(backend, large=is_in_use())  # a slice alone is not worth starting a card for
    try:
        with chosen.guard(), one_blas_thread():
            return _contents(stack, leader, view, pixels, chosen)
    except BackendError:  # the card is full, and the CPU is quick enough
        return _contents(stack, leader, view, pixels, CPU)


def _contents(stack: tuple[Request, ...], leader: int, view: Any, pixels: int, backend: Backend) -> Contents:
    rows, has_series = [], not stack[leader].result.scales.is_flat
    for k, request in enumerate(stack):
        result, sigma, tau, style, events = request
        window, color = _window(result, view, pixels), category_color(k) if len(stack) > 1 else "accent"
        if isinstance(result, ResidueMap):
            made, plot = made_map(
                result, window, tau, style.rows == "all", style.colormap, style.limit, events
            )
        else:
            # Slices of one measure share their colours, to be compared, unless that would leave one blank.
            alike = [
                color_limit(*one[:3])
                for one in stack
                if one.result.title == result.title and not isinstance(one.result, ResidueMap)
            ]
            limit = style.limit or max(one for one in alike if one <= 4 * color_limit(result, sigma, tau))
            made = _slice(result, window, sigma, tau, backend)
            made = replace(made, limit=limit, colormap=style.colormap, shell=style.shell, events=events)
            plot = slice_plot(made)
        points = series_points(result, window, tau) if has_series else np.empty((0, 2))
        curve = Line(points, color, 1.8 if k == leader else 1.2, name=full_title(result))
        rows.append(Row(request, made, plot, curve))
    (result, _, tau, *_), made, _, own = rows[leader]
    if not has_series:
        return Contents(rows, None, backend)
    window, curves = (
        _window(result, view, pixels),
        [row.curve for row in rows if row.made.result.title == result.title],
    )
    series, has_scales = series_plot(made, window, curves, own), len(result.frames) >= FEWEST_ROWS
    return Contents(rows, scale_plot(result, window, tau, series) if has_scales else series, backend)


def _window(result: ScaleSpace, view: tuple[float, float], pixels: int) -> Window:
    low, high = (row_at(result, frame) for frame in view)
    count, margin = len(result.frames), _MARGIN * (high - low) + 1
    start = min(max(math.floor(low - margin), 0), count - 1)
    stop = min(max(math.ceil(high + margin) + 1, start + 1), count)
    return Window(
        start, stop, max(2, math.ceil(min(pixels, 4096) * min((stop - start) / max(high - low, 1), 2)))
    )


@derived
def _slice(result: ScaleSpace, window: Window, sigma: float, tau: float, backend: Backend) -> Slice:
    """On a card, the blur in distance writes straight into the buffer that is drawn."""
    strip, matrix = strip_of(result, window, tau, backend), density_matrix(result, sigma)

    def kernel(on: Backend) -> Fill:
        rows = strip.rows if on is backend else strip_of(result, window, tau, on).rows
        if on is CPU:
            return partial(np.matmul, rows, matrix)
        return partial(on.load(ScaleSpaceKernels).blur_space, rows, resident(on, matrix))

    return Slice(result, strip, matrix, written(backend, (len(strip.rows), matrix.shape[1]), kernel))


def profiles(shown: Contents, frame: int) -> list[tuple[Plot, np.ndarray | None]]:
    """Of each slice at one frame, with its values."""
    found = []
    for (result, _, tau, style, _), made, *_ in shown.rows:
        if isinstance(result, ResidueMap):
            found.append((bars_plot(result, style.rows == "all"), None))
            continue
        row = round(row_at(result, frame))
        with one_blas_thread():
            values = row_of(result, row, tau) @ made.matrix if 0 <= row < len(result.frames) else None
        found.append((profile_plot(made, values, "Now"), values))
    return found


class Findings(NamedTuple):
    suggested_tau: float
    events: tuple[Event, ...]
    notice: str


def findings(results: tuple[ScaleSpace, ...]) -> list[Findings]:
    return [Findings(result.suggested_tau, result.events, result.notice()) for result in results]
