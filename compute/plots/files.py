"""Plots drawn into SVG, PDF and PNG files, by Matplotlib, or written as CSV."""

from __future__ import annotations

from pathlib import Path
from threading import RLock
from typing import Any

import numpy as np

from ..errors import InputError
from ..files import atomic, write_csv
from .colors import THEMES, Ink, colormap, in_theme, rgba
from .layout import Transform, simple_marks, table, ticks, transforms
from .plot import (
    EM,
    Axis,
    Band,
    Boxes,
    Cloud,
    ColorScale,
    Figure,
    Image,
    Line,
    Mark,
    Markers,
    Plot,
    Texts,
    View,
)

FIGURE_ENDINGS = (".png", ".svg", ".pdf")
POINT = 0.6  # of a pixel, so that the window's font becomes 9 points with its leading
FONT = 0.86 * POINT  # DejaVu is wider than the window's font
MOST_VECTOR_POINTS = 5000  # more are drawn as a picture within the figure, which keeps the file small
_SHAPES = {"circle": "o", "up": "^", "down": "v", "square": "s", "diamond": "D"}
_STYLE: dict[str, Any] = {
    # Labels hold names from files and selections, where a $ or a _ is only a character.
    "text.parse_math": False,
    "font.size": 9,
    "axes.linewidth": 0.7,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "axes.axisbelow": True,
    "xtick.labelsize": EM * FONT,
    "ytick.labelsize": EM * FONT,
    "legend.fontsize": EM * FONT,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "agg.path.chunksize": 5000,
    # Text stays text, so that it can be edited and searched; journals refuse Type 3 fonts.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "svg.hashsalt": "kinetrace",
}
_THEMED = {
    "text": "text.color axes.edgecolor axes.labelcolor xtick.color ytick.color",
    "ground": "axes.facecolor",
    "panel": "figure.facecolor",
}
# Without a date in it, the same figure is the same file.
_METADATA = {".png": {}, ".svg": {"Date": None}, ".pdf": {"CreationDate": None}}
_lock = RLock()  # Matplotlib's settings are global, and jobs run on several threads


def write_plot(plot: Plot, path: Path, view: View, theme: str = "paper") -> None:
    """One plot as the window shows it, or as a table."""
    if path.suffix.lower() == ".csv":
        with atomic(path) as temporary:
            write_csv(temporary, *table(plot))
        return
    if path.suffix.lower() not in FIGURE_ENDINGS:
        raise InputError(f"Cannot write {path.name}: end a plot with .svg, .pdf, .png or .csv.")
    margins = (5 + 5 * (plot.right is not None) + 5 * any(s.place == "beside" for s in plot.scales), 5.5)
    width, height = (np.maximum(view.size, (12 * EM, 4 * EM)) + np.multiply(margins, EM)) * POINT / 72
    write_figure(Figure({"plot": plot}, (width, height)), path, theme, view.limits)


def write_figure(figure: Figure, path: Path, theme: str = "paper", limits: Any = None) -> None:
    """`limits` are those of a `View`."""
    import matplotlib.figure
    import matplotlib.style

    if (ending := path.suffix.lower()) not in FIGURE_ENDINGS:
        raise InputError(f"{path}: a figure's name must end in {', '.join(FIGURE_ENDINGS)}.")
    colors = {key: THEMES[theme][role] for role, keys in _THEMED.items() for key in keys.split()}
    with _lock, matplotlib.style.context(["default", _STYLE, colors]):
        # Ticks and descriptions depend on each plot's size, so bare axes are laid out first and measured.
        sizes = dict.fromkeys(figure.plots, View().size)
        for is_final in (False, True):
            page = matplotlib.figure.Figure(figsize=figure.size, layout="constrained")
            if figure.title:
                page.suptitle(figure.title, x=0.01, ha="left", fontsize=10)
            if figure.footnote:
                page.supxlabel(
                    figure.footnote, x=0.99, ha="right", fontsize=7.5, color=THEMES[theme]["muted"]
                )
            rows: Any = figure.rows or [list(figure.plots)]
            cells = page.subplot_mosaic(rows, width_ratios=figure.widths, height_ratios=figure.heights)
            for name, described in figure.plots.items():
                view = View(sizes[name], limits)
                plot = described if isinstance(described, Plot) else described(view)
                _Drawer(cells[name], theme).draw(plot, view, is_final)
            page.align_ylabels(list(cells.values()))
            if is_final:
                with atomic(path) as temporary:
                    page.savefig(temporary, format=ending[1:], metadata=_METADATA[ending])
                return
            page.draw_without_rendering()
            for name, axes in cells.items():
                width, height = axes.get_position(original=True).size * figure.size * 72 / POINT
                sizes[name] = (max(float(width), EM), max(float(height), EM))


class _Drawer:
    def __init__(self, axes: Any, theme: str) -> None:
        self.axes, self.theme, self.dark = axes, theme, theme == "dark"

    def color(self, ink: Ink | None) -> Any:
        return "none" if ink is None else rgba(ink, self.theme)

    def draw(self, plot: Plot, view: View, with_marks: bool) -> None:
        axes, (left, right) = self.axes, transforms(plot, view)
        self._axis(axes, "x", plot.x, left, "bottom")
        self._axis(axes, "y", plot.y, left, "left")
        if plot.right is not None:
            self._axis(axes.twinx(), "y", plot.right, right, "right")
        if plot.top is not None:
            self._axis(axes.twiny(), "x", plot.top, left, "top")
        axes.set_title(plot.title)
        for scale in plot.scales:
            if scale.place == "beside":
                self._color_bar(scale)
        keys = []
        for order, mark in enumerate(simple_marks(plot, left, right, self.dark)):
            if with_marks or mark.label:
                artist = self._mark(mark, right if mark.right else left, {"zorder": 1 + order * 1e-6})
                keys += [(artist, mark.label)] * bool(mark.label and artist)
        if keys:
            below = {
                "loc": "upper center",
                "bbox_to_anchor": (0.5, -0.0 if plot.x.hidden else -0.2),
                "ncols": 3,
            }
            axes.legend(
                *zip(*keys, strict=True), **(below if plot.legend == "below" else {"loc": "upper right"})
            )

    def _axis(self, axes: Any, name: str, axis: Axis, transform: Transform, side: str) -> None:
        upright = name == "y"
        limits, own = transform.limits[upright], getattr(axes, f"{name}axis")
        label = axis.label or ("Frame" if axis.time and axis.numbers and axis.scale is None else "")
        axes.set(**{f"{name}scale": "log" if axis.log else "linear", f"{name}label": label})
        found = {} if axis.hidden else ticks(axis, limits, transform.size[upright], upright)
        own.set_ticks(list(found), list(found.values()) if axis.numbers else [""] * len(found))
        own.set_ticks([], minor=True)
        axes.set(**{f"{name}lim": limits})
        for other in axes.spines.values() if axes is not self.axes else ():
            other.set_visible(False)
        axes.spines[side].set_visible(not axis.hidden)
        if axis.grid:
            own.grid(color=THEMES[self.theme]["muted"], alpha=0.16, linewidth=POINT)

    def _colormap(self, colors: Any) -> Any:
        from matplotlib.colors import ListedColormap

        return ListedColormap(colormap(in_theme(colors, self.dark)) / 255)

    def _color_bar(self, scale: ColorScale) -> None:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize

        colors = ScalarMappable(Normalize(*scale.limits), self._colormap(scale.colormap))
        bar = self.axes.figure.colorbar(colors, ax=self.axes, label=scale.title, pad=0.02, aspect=22)
        bar.outline.set_visible(False)
        bar.ax.ticklabel_format(useOffset=False)
        bar.ax.set_ylim(*(scale.part or scale.limits))

    def _mark(self, mark: Mark, transform: Transform, style: dict[str, Any]) -> Any:
        """Everything is drawn in shares of the axes, so that marks against either axis keep their order."""
        from matplotlib.collections import PolyCollection
        from matplotlib.lines import Line2D

        axes = self.axes
        style = style | {"transform": axes.transAxes}

        def shares(points: Any) -> np.ndarray:
            return transform.to_pixels(points) / transform.size

        def line(points: np.ndarray, **more: Any) -> Any:
            return axes.add_artist(Line2D(*shares(points).T, **style, **more))

        def polygons(corners: Any, color: Any) -> Any:
            filled = PolyCollection(list(shares(corners)), facecolors=color, linewidths=0, **style)
            return axes.add_collection(filled, autolim=False)

        match mark:
            case Line():
                points = mark.points
                if points.ndim == 3:  # one broken line keeps a vector figure small
                    points = np.pad(points.astype(float), [(0, 0), (0, 1), (0, 0)], constant_values=np.nan)
                return line(
                    points.reshape(-1, 2),
                    color=self.color(mark.color),
                    linewidth=mark.width * POINT,
                    linestyle="--" if mark.dashed else "-",
                    drawstyle="steps-post" if mark.steps else "default",
                    solid_capstyle="butt",
                )
            case Markers():
                look = {
                    "mfc": self.color(mark.color),
                    "mec": self.color(mark.edge),
                    "mew": mark.edge_width * POINT,
                }
                return line(
                    mark.points, ls="", marker=_SHAPES[mark.shape], ms=2 * mark.radius * POINT, **look
                )
            case Band():
                outline = np.column_stack([np.r_[mark.x, mark.x[::-1]], np.r_[mark.low, mark.high[::-1]]])
                return polygons(outline[np.isfinite(outline).all(axis=1)][None], [self.color(mark.color)])
            case Boxes():
                color = mark.color / 255 if isinstance(mark.color, np.ndarray) else [self.color(mark.color)]
                return polygons(mark.corners[:, [[0, 2], [1, 2], [1, 3], [0, 3]]], color)
            case Cloud():
                dense = len(mark.points) > MOST_VECTOR_POINTS
                if mark.joined is not None:
                    line(mark.points, color=self.color(mark.joined), linewidth=POINT / 2, rasterized=dense)
                look = {"s": (2 * mark.radius * POINT) ** 2, "linewidths": 0, "rasterized": dense}
                return axes.scatter(*shares(mark.points).T, c=mark.colors / 255, **look, **style)
            case Image():
                limits, values = (axes.get_xlim(), axes.get_ylim()), np.asarray(mark.values, float).T
                axes.imshow(
                    np.ma.masked_invalid(values),
                    self._colormap(mark.colormap),
                    vmin=mark.limits[0],
                    vmax=mark.limits[1],
                    origin="lower",
                    extent=shares(np.transpose(mark.extent)).T.ravel(),
                    aspect="auto",
                    interpolation="bilinear" if max(values.shape) < max(transform.size) else "antialiased",
                    **style,
                )
                axes.set(xlim=limits[0], ylim=limits[1])
            case Texts():
                self._texts(mark, (transform.to_pixels(mark.points) + mark.offset) / transform.size, style)
        return None

    def _texts(self, mark: Texts, places: np.ndarray, style: dict[str, Any]) -> None:
        across, up = (round(2 * share) for share in mark.anchor)
        style = style | {"ha": ("left", "center", "right")[across], "va": ("bottom", "center", "top")[up]}
        if mark.plate is not None:
            shape = "round,pad=0.15" if mark.rim is None else "round,pad=0.3,rounding_size=0.6"
            colors = {"facecolor": self.color(mark.plate), "edgecolor": self.color(mark.rim)}
            style["bbox"] = {"boxstyle": shape, "linewidth": 1.5 * POINT, **colors}
        for (x, y), text in zip(places.tolist(), mark.texts, strict=True):
            if 0 <= x <= 1 and 0 <= y <= 1:
                drawn = self.axes.text(
                    x, y, text, color=self.color(mark.color), size=mark.size * FONT, **style
                )
                drawn.set_in_layout(False)
