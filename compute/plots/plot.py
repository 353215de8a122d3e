"""A plot as plain data. `files.py` draws it with Matplotlib, and the window with ImPlot.

Points are in the axes' own units. Widths, radii, offsets and text sizes are in pixels of a window whose font is
EM pixels high; a file scales them together with its font.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from .colors import Colormap, Ink, Themed

EM = 15.0
Limits = tuple[float, float]


class View(NamedTuple):
    """Where a plot is shown, for a description that depends on its scale."""

    size: tuple[float, float] = (480.0, 320.0)  # inside the axes
    limits: tuple[Limits, Limits] | None = None  # None until the user pans or zooms


@dataclass(frozen=True, eq=False)
class Axis:
    label: str = ""
    limits: Limits | None = None  # None fits the marks. From high to low reverses the axis
    _: KW_ONLY
    log: bool = False
    whole: bool = False  # ticks fall on whole numbers
    ticks: Mapping[float, str] | None = None  # in place of round numbers
    scale: tuple[np.ndarray, np.ndarray] | None = None  # places, and the rising values that ticks show there
    numbers: bool = True  # whether ticks are labelled
    grid: bool = False
    hidden: bool = False
    time: bool = False  # in frame numbers; in the window it pans, zooms and scrubs with the timeline


@dataclass(frozen=True, eq=False)
class Mark:
    _: KW_ONLY
    label: str = ""  # in the legend. A mark with no points is only a legend's entry
    name: str = ""  # in a saved table. Where some marks have a name or label, the others are left out
    right: bool = False  # against the right-hand axis


@dataclass(frozen=True, eq=False)
class Line(Mark):
    points: np.ndarray  # (N,2), broken at NaN; or (S,2,2) separate segments
    color: Ink = "text"
    width: float = 1.8
    _: KW_ONLY
    dashed: bool = False
    steps: bool = False  # each value holds until the next x


@dataclass(frozen=True, eq=False)
class Rule(Mark):
    """A line right across the plot, at one x or one y."""

    x: float | None = None
    y: float | None = None
    color: Ink = "muted"
    width: float = 1.0
    dashed: bool = False


@dataclass(frozen=True, eq=False)
class Band(Mark):
    x: np.ndarray
    low: np.ndarray
    high: np.ndarray
    color: Ink = "accent"


@dataclass(frozen=True, eq=False)
class Markers(Mark):
    points: np.ndarray  # (N,2)
    color: Ink | None = "accent"  # None is hollow
    radius: float = 4.0
    edge: Ink | None = None
    shape: Literal["circle", "up", "down", "square", "diamond"] = "circle"
    edge_width: float = 1.0


@dataclass(frozen=True, eq=False)
class Cloud(Mark):
    """Up to millions of points, each in its own colour."""

    points: np.ndarray  # (N,2)
    colors: np.ndarray  # (N,4) uint8
    radius: float = 2.0
    joined: Ink | None = None  # the colour of a line through them, in order


@dataclass(frozen=True, eq=False)
class Boxes(Mark):
    corners: np.ndarray  # (N,4): x0, x1, y0, y1. An infinite one lies at the plot's edge
    color: Ink | np.ndarray = "accent"  # or (N,3) uint8


@dataclass(frozen=True, eq=False)
class Image(Mark):
    values: Any  # [x, y], clear where not finite: an array, or a Deferred that a kernel fills
    extent: tuple[Limits, Limits]  # the outer edges. Cells are even on the screen, also on a logarithmic axis
    colormap: Colormap | Themed
    limits: Limits

    @cached_property
    def is_opaque(self) -> bool:
        """Of values on the host."""
        return bool(np.isfinite(self.values).all())


@dataclass(frozen=True, eq=False)
class Texts(Mark):
    points: np.ndarray  # (N,2)
    texts: Sequence[str]
    color: Ink = "text"
    size: float = EM
    _: KW_ONLY
    offset: Any = (0.0, 0.0)  # right and up; one for all, or (N,2). NaN leaves a text out
    anchor: tuple[float, float] = (0.5, 0.5)  # the point of the text that is placed; (0, 0) is bottom left
    plate: Ink | None = None  # behind the text
    rim: Ink | None = None  # makes the plate a rounded badge


@dataclass(frozen=True)
class ColorScale:
    title: str
    colormap: Colormap | Themed
    limits: Limits
    place: Literal["beside", "left", "right"] = "beside"  # outside the axes, or in a bottom corner
    part: Limits | None = None  # of `limits`, where only that is in use


@dataclass(frozen=True, eq=False)
class Plot:
    x: Axis = Axis()
    y: Axis = Axis()
    marks: Sequence[Mark] = ()  # from the back to the front
    _: KW_ONLY
    right: Axis | None = None
    top: Axis | None = None  # other ticks for x
    title: str = ""  # above a saved plot. In the window, the panel says it
    caption: str = ""  # inside the top left corner
    notice: str = ""  # in the middle, in place of what the data cannot support
    legend: Literal["inside", "below"] = "inside"  # of the marks that have a label
    scales: Sequence[ColorScale] = ()
    equal: bool = False  # both axes have one scale
    table: Mapping[str, Any] | None = None  # the columns of its CSV, in place of the marks' own points


@dataclass(frozen=True, eq=False)
class Figure:
    """Plots on a page. A name that fills several cells of `rows` spans them, and "." leaves a cell empty."""

    plots: Mapping[str, Plot | Callable[[View], Plot]]
    size: tuple[float, float] = (7.2, 4.5)  # inches
    rows: Sequence[Sequence[str]] | None = None  # by default, all side by side
    widths: Sequence[float] | None = None
    heights: Sequence[float] | None = None
    title: str = ""
    footnote: str = ""


def xy(x: Any, y: Any) -> np.ndarray:
    """(N,2) points from two columns, either of which may be one number."""
    x, y = np.asarray(x).ravel(), np.asarray(y).ravel()
    points = np.empty((len(y) if len(x) == 1 else len(x), 2))
    points[:, 0], points[:, 1] = x, y
    return points


def extremes(x: np.ndarray, y: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """A long curve thinned to each stretch's lowest and highest value, so that no spike is lost."""
    if len(x) <= most:
        return x, y
    starts = np.arange(0, len(x), 2 * len(x) // most)
    return x[starts].repeat(2), np.column_stack(
        [np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)]
    ).ravel()


def error_bars(x: Any, y: Any, error: Any, color: Ink = "text", width: float = 1.2) -> Line:
    return Line(np.stack([xy(x, np.subtract(y, error)), xy(x, np.add(y, error))], axis=1), color, width)


def text_size(text: str, size: float = EM) -> tuple[float, float]:
    """About the width and height of a text, in the window's font or a file's."""
    lines = text.split("\n")
    return 0.5 * size * max(map(len, lines)), size * len(lines)
