"""A result as a table, and as a labelled figure."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ...files import write_csv
from ...kernels.backend import CPU
from ..figures import ACCENT, HIGHLIGHT, INK, MUTED, figure_file, plain_ticks
from .result import ScaleSpace
from .settings import PAIR_MEASURES
from .strips import Strips, band

_COLUMNS = 1200
_MARKERS = {"rise": "^", "fall": "v", "peak": "o", "valley": "o"}


def with_unit(title: str, unit: str, per_length: bool = False) -> str:
    if per_length:
        return f"{title} ({unit} per Å)" if unit else f"{title} per Å"
    return f"{title} ({unit})" if unit else title


def shorten(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def full_title(result: ScaleSpace) -> str:
    """What was summed, as in "Coulomb energy of protein with resname LIG"."""
    settings, chosen = result.settings, result.chosen
    is_pair = chosen.get("measure", settings.measure) in PAIR_MEASURES
    parts = (("of", settings.select), ("with", is_pair and chosen.get("partner", settings.partner)))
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
    """The slice with its mean profile, the series, and the scale space of the series, on one time axis."""
    single = len(result.frames) == 1
    with figure_file(path, (5.0, 3.4) if single else (7.2, 6.2)) as figure:
        scales = f"σ = {result.sigma:.3g} Å" + ("" if single else f", τ = {result.tau:.3g} frames")
        title = full_title(result)
        source = f"\nParameters: {result.parameters}" if result.parameters else ""
        profile = (
            result.base.mean(axis=0, dtype=np.float64) @ result.matrix(result.sigma) / np.diff(result.edges)
        )
        middles = (result.edges[:-1] + result.edges[1:]) / 2
        distance = f"{shorten(result.distance, 44)} (Å)"
        if single:
            axes = figure.subplots()
            axes.axhline(0, color=MUTED, linewidth=0.5)
            axes.plot(middles, profile, color=ACCENT)
            axes.set(
                xlabel=distance, ylabel=with_unit(result.title, result.unit, True), xlim=result.edges[[0, -1]]
            )
            axes.set_title(f"{title}, frame {result.frames[0]}, {scales}{source}")
            return
        figure.suptitle(f"{title}, {scales}{source}", x=0.01, ha="left", fontsize=10)
        layout = [["slice", "profile", "bar"], ["series", ".", "."], ["scales", ".", "."]]
        axes = figure.subplot_mosaic(layout, height_ratios=(2.3, 1.1, 1.1), width_ratios=(1, 0.14, 0.025))
        _draw_slice(result, axes["slice"], axes["bar"])
        axes["slice"].set_ylabel(distance)
        axes["profile"].sharey(axes["slice"])
        axes["profile"].axvline(0, color=MUTED, linewidth=0.5)
        axes["profile"].plot(profile, middles, color=INK, linewidth=0.9)
        axes["profile"].tick_params(labelleft=False)
        axes["profile"].set_title("Mean", fontsize=8)
        _draw_series(result, axes["series"])
        _draw_scales(result, axes["scales"])
        for name in ("slice", "series", "scales"):
            axes[name].set_xlim(frames_at(result, [-0.5, len(result.frames) - 0.5]))
            axes[name].tick_params(labelbottom=name == "scales")
        if result.time_span is not None:
            first, span = result.frames[0], result.frames[-1] - result.frames[0]
            start, rate = result.time_span[0], np.ptp(result.time_span) / span
            both_ways = (
                lambda frame: start + (frame - first) * rate,
                lambda time: first + (time - start) / rate,
            )
            axes["slice"].secondary_xaxis("top", functions=both_ways).set_xlabel("Time (ps)")
        figure.align_ylabels([axes[name] for name in ("slice", "series", "scales")])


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
    axes.figure.colorbar(image, cax=bar, label=with_unit(shorten(result.title, 30), result.unit, True))
    if values.min() > -1e-3 * limit:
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
    axes.set(yscale="log", ylim=(scales.taus[-1], scales.taus[0]), xlabel="Frame", ylabel="τ (frames)")
    plain_ticks(axes.yaxis)
