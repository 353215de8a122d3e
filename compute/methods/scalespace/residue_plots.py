"""A residue map, and beside it each residue's mean or its share of the time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from textwrap import fill

import numpy as np

from ...derive import derived
from ...plots.colors import Themed, Tint
from ...plots.plot import EM, Axis, Boxes, ColorScale, Figure, Image, Line, Mark, Plot, Rule, Texts, xy
from ...words import with_unit
from . import plots
from .events import Event
from .residue_map import MOST_ROWS, ResidueMap
from .result import ScaleSpace
from .smoothing import roughly_smoothed_rows
from .strips import Window, round_up, strip_of

HELIX_COLOR, STRAND_COLOR = "db5478", "f5c240"
_SECONDARY = Themed(*(plots.ramp(f"{STRAND_COLOR} {coil} {HELIX_COLOR}") for coil in ("16181d", "ffffff")))
_COUNTS = Themed(plots.ramp("16181d 2c5f9e 62a4f0 c4dcff"), plots.ramp("ffffff 8fbce8 2a71b2 053061"))
_IMAGE_ROWS = 512  # residues and frames are repeated to about so many, since an image is interpolated


@derived
def _scale(result: ResidueMap, every: bool, tau: float, colormap: str, limit: float | None) -> ColorScale:
    if result.is_secondary:
        return ColorScale("strand  ·  coil  ·  helix", _SECONDARY, (-1, 1))
    if limit is None:
        rows = np.unique(np.linspace(0, len(result.base) - 1, 200).astype(int))
        sample = np.abs(roughly_smoothed_rows(result.base[:, result.rows(every)], rows, tau, 48))
        seen = sample[sample > 0.02 * sample.max()]
        limit = round_up(float(np.quantile(seen, 0.97)) if len(seen) else 0.0)
    unit = result.unit or result.title
    if result.is_signed:
        return ColorScale(unit, plots.SIGNED if colormap == "auto" else colormap, (-limit, limit))
    return ColorScale(unit, _COUNTS, (0, limit))


def _axis(result: ResidueMap, shown: np.ndarray) -> Axis:
    """The first residue is at the top, and row k lies at the height −k."""
    names = {-float(k): str(name) for k, name in enumerate(result.names[shown])}
    return Axis("", (0.5 - len(shown), 0.5), ticks=names)


def made_map(
    result: ResidueMap,
    window: Window,
    tau: float,
    every: bool,
    colormap: str,
    limit: float | None,
    events: Sequence[Event],
) -> tuple[plots.Slice, Plot]:
    """Residues against time. The slice's values have a column for each of `result.rows(every)`."""
    shown, strip, scale = (
        result.rows(every),
        strip_of(result, window, tau),
        _scale(result, every, tau, colormap, limit),
    )
    made = plots.Slice(result, strip, shown, strip.rows[:, shown], scale.limits[1], events=events)
    values = np.ascontiguousarray(made.values[:, ::-1].repeat(math.ceil(_IMAGE_ROWS / len(shown)), axis=1))
    values = values.repeat(max(1, _IMAGE_ROWS // 2 // len(values)), axis=0)
    y, x = _axis(result, shown), tuple(plots.frames_at(result, (strip.start - 0.5, strip.stop - 0.5)))
    image = Image(values, (x, (0.5 - len(shown), 0.5)), scale.colormap, scale.limits, name=result.title)
    gaps = [Rule(y=0.5 - k, color="ground", width=1.5) for k in range(1, len(shown))][
        : len(shown) * (len(shown) <= 40)
    ]
    heights = {name: height for height, name in (y.ticks or {}).items()}
    marks = plots.event_marks(events, [heights.get(event.residue or "") for event in events])
    times = plots.frames_at(result, strip.start + (np.arange(len(made.values)) + 0.5) * strip.stride - 0.5)
    table = {"frame": times, **dict(zip(heights, made.values.T, strict=True))}
    return made, Plot(plots.time_axis(result, False), y, [image, *gaps, *marks], scales=[scale], table=table)


def bars_title(result: ResidueMap) -> str:
    return "Share of the time" if result.has_shares else with_unit("Mean", result.unit)


@derived
def bars_plot(result: ResidueMap, every: bool) -> Plot:
    """With their standard errors, and where there is room, their numbers."""
    shown = result.rows(every)
    heights, figures = -np.arange(len(shown), dtype=float), [result.figures(k) for k in shown]
    is_share, marks, table = (
        result.has_shares,
        list[Mark](),
        {"residue": result.names[shown]},
    )
    kinds = {"share": "accent"} if is_share else {"mean": "accent"}
    kinds = {"share": f"#{HELIX_COLOR}", "strand": f"#{STRAND_COLOR}"} if result.is_secondary else kinds
    low, high, is_named, start = 0.0, float(is_share), len(shown) <= 2 * MOST_ROWS, np.zeros(len(shown))
    for name, color in kinds.items():
        values, errors = np.array([getattr(one, name) for one in figures], float).T
        ends, half = start + values, 0.36 if is_named else 0.5
        corners = np.column_stack(
            [np.minimum(start, ends), np.maximum(start, ends), heights - half, heights + half]
        )
        marks += [Boxes(corners[values > 0], color if is_share or not result.is_signed else "#d9654f")]
        marks += [Boxes(corners[values < 0], color)]
        whiskers = np.stack([xy(ends - errors, heights), xy(ends + errors, heights)], axis=1)[errors > 0]
        marks += [Line(whiskers, Tint("text", 0.9), 1.2)] * (is_named and len(whiskers) > 0)
        low, high = (
            min(low, (ends - np.nan_to_num(errors)).min()),
            max(high, (ends + np.nan_to_num(errors)).max()),
        )
        table, start = table | {name: values, f"{name}_error": errors}, ends
    span, is_named = (high - low) or 1.0, is_named and not result.is_secondary
    limits = (low - 0.04 * span, high + span * (1.15 if is_named else 0.04))
    if is_named:
        texts = [
            result.headline(k) if is_share else str(one.mean) for k, one in zip(shown, figures, strict=True)
        ]
        marks.append(Texts(xy(limits[1], heights), texts, size=0.9 * EM, anchor=(1, 0.5), offset=(-4, 0)))
    y = replace(_axis(result, shown), numbers=False)
    return Plot(Axis("", limits, hidden=True), y, [*marks, Rule(0.0)], table=table)


def figure(
    result: ScaleSpace,
    colormap: str = "auto",
    limit: float | None = None,
    shell: tuple[float, float] | None = None,
    every: bool = False,
) -> Figure:
    """That of any shape. A residue map has its bars beside it and its sum below; a single frame, the bars alone."""
    if not isinstance(result, ResidueMap):
        return plots.figure(result, colormap, limit, shell)
    single, tau, footnote = len(result.frames) == 1, result.tau, result.footnote()
    notice = result.notice().removesuffix(footnote).strip()
    when = f"frame {result.frames[0]}" if single else f"τ = {tau:.3g} frames"
    lines = [
        ", ".join(filter(None, [plots.full_title(result), result.left_out(every), when])),
        result.parameters and f"By {result.parameters}",
    ]
    title = "\n".join(
        fill(line, 60 if single else 94) for line in [*lines, notice * result.scales.is_flat] if line
    )
    bars = replace(bars_plot(result, every), title=bars_title(result))
    height = float(np.clip(0.2 * len(result.rows(every)), 1.2, 4.0))
    if single:
        return Figure(
            {"residues": replace(bars, y=replace(bars.y, numbers=True))}, (5.0, height + 1), title=title
        )
    window = Window(0, len(result.frames), plots.FIGURE_COLUMNS)
    made, upper = made_map(result, window, tau, every, colormap, limit, result.events)
    found = {"slice": replace(upper, top=plots.clock_axis(result), scales=())}
    if not result.scales.is_flat:
        curve = Line(plots.series_points(result, window, tau), "accent", 1.5)
        found["series"] = replace(plots.series_plot(made, window, [curve], curve), title=fill(notice, 60))
    rows = [[name, "residues" if name == "slice" else "."] for name in found]
    found = plots.on_one_axis(result, found) | {"residues": replace(bars, scales=upper.scales)}
    size, heights = (7.2, height + 1.35 * len(rows)), (height, 1.1)[: len(rows)]
    return Figure(found, size, rows, (1, 0.36), heights, title, footnote)
