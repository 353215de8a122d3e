"""A result as a table, and as a labelled figure."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np

from ...files import write_csv
from ...kernels.backend import CPU
from ...words import shorten, with_unit
from ..figures import ACCENT, HIGHLIGHT, INK, MUTED, figure_file, plain_ticks
from .result import ScaleSpace
from .settings import PAIR_MEASURES
from .strips import Strips, band

_COLUMNS = 1200
_MARKERS = {"rise": "^", "fall": "v", "peak": "o", "valley": "o"}


def per_length(title: str, unit: str) -> str:
    return f"{title} ({unit} per Å)" if unit else f"{title} per Å"


def full_title(result: ScaleSpace) -> str:
    """What was summed, as in "Coulomb energy of protein with resname LIG"."""
    settings, chosen = result.settings, result.chosen
    is_pair = chosen.get("measure", settings.measure) in PAIR_MEASURES
    parts = (("of", settings.select), ("with", chosen.get("partner", settings.partner) if is_pair else None))
    return " ".join([result.title, *(f"{word} {shorten(text, 36)}" for word, text in parts if text)])


def frames_at(result: ScaleSpace, rows: Any) -> Any:
    """The frame numbers of rows, which need not be whole."""
    return result.frames[0] + np.asarray(rows) * frame_step(result)


def frame_step(result: ScaleSpace) -> int:
    return int(result.frames[1] - result.frames[0]) if len(result.frames) > 1 else 1


def write_table(result: ScaleSpace, path: Path) -> None:
    """One row per frame. The column of a bin is named by its edges in Å."""
    edges = result.edges
    header = [
        "frame",
        "series",
        "outside",
        *(f"r_{a:.6g}_{b:.6g}" for a, b in pairwise(edges)),
    ]
    columns = zip(
        result.frames.tolist(), result.series.tolist(), result.outside.tolist(), result.slice, strict=True
    )
    write_csv(path, header, ([*first, *amounts] for *first, amounts in columns))


def write_figure(result: ScaleSpace, path: Path) -> None:
    """The slice, the series and its scale space on one time axis; of a single frame, the profile."""
    single = len(result.frames) == 1
    plots = ["slice"] if result.scales.is_flat else ["slice", "series", "scales"]
    size = (5.0, 3.4) if single else (7.2, 2.2 + 1.35 * len(plots))
    when = f"frame {result.frames[0]}" if single else f"τ = {result.tau:.3g} frames"
    source = f"\nParameters: {result.parameters}" if result.parameters else ""
    title = fill(f"{full_title(result)}, σ = {result.sigma:.3g} Å, {when}", round(13 * size[0])) + source
    distance = f"{shorten(result.distance, 64)} (Å)"
    profile = result.base.mean(axis=0, dtype=np.float64) @ result.matrix(result.sigma) / np.diff(result.edges)
    middles = (result.edges[:-1] + result.edges[1:]) / 2
    with figure_file(path, size) as figure:
        figure.suptitle(title, x=0.01, ha="left", fontsize=10)
        if single:
            only, amount = figure.subplots(), per_length(result.title, result.unit)
            only.axhline(0, color=MUTED, linewidth=0.5)
            only.plot(middles, profile, color=ACCENT)
            only.set(xlabel=distance, ylabel=amount, xlim=result.edges[[0, -1]])
            return
        layout: Any = [["slice", "profile", "bar"], *([name, ".", "."] for name in plots[1:])]
        heights = (2.1, 1, 1)[: len(plots)]
        axes = figure.subplot_mosaic(layout, height_ratios=heights, width_ratios=(1, 0.14, 0.025))
        _draw_slice(result, axes["slice"], axes["bar"])
        axes["slice"].set_ylabel(fill(distance, 36))
        axes["profile"].sharey(axes["slice"])
        axes["profile"].axvline(0, color=MUTED, linewidth=0.5)
        axes["profile"].plot(profile, middles, color=INK, linewidth=0.9)
        axes["profile"].tick_params(labelleft=False)
        axes["profile"].set_title("Mean", fontsize=8)
        if "series" in plots:
            _draw_series(result, axes["series"])
            _draw_scales(result, axes["scales"])
        _share_time(result, [axes[name] for name in plots])


def _share_time(result: ScaleSpace, plots: list[Any]) -> None:
    """Frames along the bottom, and the time along the top where it is known."""
    for axes in plots:
        axes.set_xlim(frames_at(result, [-0.5, len(result.frames) - 0.5]))
        axes.tick_params(labelbottom=axes is plots[-1])
    plots[-1].set_xlabel("Frame")
    plots[0].figure.align_ylabels(plots)
    if result.time_span is not None:
        first, start = result.frames[0], result.time_span[0]
        rate = np.ptp(result.time_span) / np.ptp(result.frames)
        both_ways = (lambda frame: start + (frame - first) * rate, lambda time: first + (time - start) / rate)
        plots[0].secondary_xaxis("top", functions=both_ways).set_xlabel("Time (ps)")


def _draw_slice(result: ScaleSpace, axes: Any, bar: Any) -> None:
    strips = Strips(result, CPU)
    strip, limit = (
        strips.strip(0, len(result.frames), _COLUMNS, result.tau),
        strips.limit(result.sigma, result.tau),
    )
    values = strip.rows @ strips.matrix(result.sigma)
    extent = (*frames_at(result, [strip.start - 0.5, strip.stop - 0.5]), *result.edges[[0, -1]])
    image = axes.imshow(
        values.T, "RdBu_r", vmin=-limit, vmax=limit, origin="lower", extent=extent, aspect="auto"
    )
    axes.figure.colorbar(image, cax=bar, label=per_length(shorten(result.title, 30), result.unit))
    if not result.is_signed:
        bar.set_ylim(0, limit)


def _draw_series(result: ScaleSpace, axes: Any) -> None:
    rows, _, lowest, highest = band(result.totals, 0, len(result.frames), _COLUMNS)
    times = frames_at(result, rows)
    axes.fill_between(times, lowest, highest, color=ACCENT, alpha=0.25, linewidth=0.5)
    axes.plot(times, band(result.series, 0, len(result.frames), _COLUMNS)[1], color=ACCENT, linewidth=0.9)
    for event in result.events[:5]:
        height = result.series[np.searchsorted(result.frames, event.frame)]
        axes.plot(event.frame, height, _MARKERS[event.kind], color=HIGHLIGHT, markersize=4, markeredgewidth=0)
    axes.set_ylabel(with_unit("Sum", result.unit))


def _draw_scales(result: ScaleSpace, axes: Any) -> None:
    scales, count = result.scales, len(result.frames)
    columns = [band(level, 0, count, _COLUMNS) for level in scales.planes[0]]
    times, image = frames_at(result, columns[0][0]), np.array([column[1] for column in columns])
    darkest = image.min() - 1.5 * np.ptp(image) - 1e-30  # only light greys, behind the curves
    greys = {"cmap": "gray", "vmin": darkest, "vmax": image.max()}
    axes.pcolormesh(times, scales.taus, image, shading="gouraud", rasterized=True, **greys)
    rows, taus = scales.crossings(0, count, _COLUMNS * 2 // 3).T
    axes.plot(frames_at(result, rows), taus, color=HIGHLIGHT, linewidth=0.5)
    if scales.taus[0] <= result.tau <= scales.taus[-1]:
        axes.axhline(result.tau, color=ACCENT, linestyle="--", linewidth=0.9)
    axes.set(yscale="log", ylim=(scales.taus[-1], scales.taus[0]), ylabel="τ (frames)")
    plain_ticks(axes.yaxis)
