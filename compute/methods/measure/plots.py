"""Each measurement against time, and its histogram."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...model.frames import frame_numbers
from ...plots.colors import Ink, Themed, Tint, category_color
from ...plots.plot import Axis, Boxes, Figure, Limits, Line, Mark, Markers, Plot, Rule, extremes, xy
from ...timeseries.timing import TimeAxis
from ...words import shorten, with_unit
from .result import Measurements

_MOST_POINTS = 6000
_MOST_ROWS = 40
_TURN = {-180.0: "−180", -90.0: "−90", 0.0: "0", 90.0: "90", 180.0: "180"}


def color_of(k: int) -> Ink:
    """The timeline's on a dark ground. On white some of those are too pale for a thin line."""
    return Themed(category_color(k + 1), "accent")


def settling_marks(result: Measurements, k: int, places: np.ndarray) -> list[Mark]:
    """A shade over what came before it settled, and the mean from there on. `places` are those of the rows."""
    found, marks = result.statistics[k], []
    for rows in result.axis.replicas() if found.settled_mean is not None else ():
        own = places[rows]
        first = own[min(found.skipped, len(own) - 1)]
        if found.skipped:
            marks.append(Boxes(np.array([[own[0], first, -np.inf, np.inf]]), Tint("muted", 0.22)))
        assert found.settled_mean is not None
        marks.append(Line(xy([first, own[-1]], found.settled_mean.value), "text", 1.0, dashed=True))
    return marks


def series_plot(result: Measurements, k: int, is_last: bool = True) -> Plot:
    one, values, (places, title) = result.measurements[k], result.values[:, k], _places(result.axis)
    known = np.isfinite(values)
    x, y = places[known], values[known]
    if one.period or len(y) == 1:  # a line would run right across the plot at every turn
        stride = len(y) // (4 * _MOST_POINTS) + 1
        curve: Mark = Markers(xy(x, y)[::stride], color_of(k), 1.2 if len(y) > 300 else 2.2)
    else:
        curve = Line(xy(*extremes(x, y, _MOST_POINTS)), color_of(k), 1.0 if len(y) > 300 else 1.5)
    joins = [Rule(float(places[row]), dashed=True) for row in result.axis.starts[1:100]]
    span = (float(places[0]), float(places[-1])) if len(places) > 1 else None
    return Plot(
        Axis(title * is_last, span, numbers=is_last, whole=title == "Frame"),
        _value_axis(result, k, with_unit(one.noun, one.unit) if len(one.noun) < 20 else ""),
        [curve, *settling_marks(result, k, places), *joins],
        title=f"{shorten(str(result.labels[k]).removesuffix(f' ({one.unit})'), 80)}\n{result.describe(k)}",
        table={"frame": result.frames, one.name: values},
    )


def histogram_plot(result: Measurements, k: int, upright: bool = True) -> Plot:
    """What came before it settled is paler. Not `upright`, it lies beside the series, on the same scale."""
    edges, shares = result.histogram(k)
    settled, found = result.histogram(k, settled=True)[1], result.statistics[k]
    order, mean = [0, 1, 2, 3] if upright else [2, 3, 0, 1], (found.settled_mean or found.mean).value
    marks: list[Mark] = [
        Boxes(np.column_stack([edges[:-1], edges[1:], 0 * heights, 100 * heights])[:, order], ink)
        for heights, ink in ((shares, Tint(color_of(k), strength=0.35)), (settled, color_of(k)))
    ]
    marks.append(Rule(*((mean, None) if upright else (None, mean)), "text", dashed=True))
    value, share = _value_axis(result, k, ""), Axis("% of the time", (0.0, 108 * float(shares.max())))
    table = {"low": edges[:-1], "high": edges[1:], "share": shares, "settled_share": settled}
    if upright:
        return Plot(value, replace(share, label="%"), marks, title=str(result.labels[k]), table=table)
    return Plot(share, replace(value, numbers=False), marks, table=table)


def figure(result: Measurements) -> Figure:
    count, plots = len(result.names), {}
    if not count:
        return Figure({"none": Plot(notice="Nothing is measured.")})
    shown = range(min(count, _MOST_ROWS))
    for k in shown:
        beside = histogram_plot(result, k, upright=False)
        plots[f"series {k}"] = series_plot(result, k, k == shown[-1])
        plots[f"histogram {k}"] = replace(
            beside, x=replace(beside.x, label=beside.x.label * (k == shown[-1]))
        )
    rows = [[f"series {k}", f"histogram {k}"] for k in shown]
    title = f"The first {_MOST_ROWS} of {count} measurements" * (count > _MOST_ROWS)
    return Figure(plots, (7.2, max(0.5 + 1.7 * len(shown), 2.8)), rows, widths=(5, 1), title=title)


def _places(axis: TimeAxis) -> tuple[np.ndarray, str]:
    """Where each row lies along the time axis, and that axis's title."""
    if axis.unit != "ps" or axis.step is None:  # each frame of a logarithmic series stays in sight
        return frame_numbers(axis.frames).astype(float), "Frame"
    return (axis.times / 1e3, "Time (ns)") if axis.times[-1] >= 1e4 else (axis.times, "Time (ps)")


def _value_axis(result: Measurements, k: int, label: str) -> Axis:
    if result.measurements[k].period:
        return Axis(label, (-180.0, 180.0), ticks=_TURN)
    low, high = map(float, result.histogram(k)[0][[0, -1]])
    limits: Limits = (low - 0.04 * (high - low), high + 0.04 * (high - low))
    return Axis(label, limits, whole=result.measurements[k].kind in ("count", "contacts", "hbonds"))
