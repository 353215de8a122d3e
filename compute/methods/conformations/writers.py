"""A result as a table, as structures and as a figure."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...files import write_csv
from ...words import with_unit
from ..figures import FIGURE_ENDINGS, INK, MUTED, category_code, figure_file
from .result import Conformations

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_VECTOR_POINTS = 5000  # more are drawn as a picture within the figure, which keeps the file small


def write_table(result: Conformations, path: Path) -> None:
    rows = zip(result.frames, result.xy[:, 0], result.xy[:, 1], result.labels, strict=True)
    write_csv(path, ["frame", "x", "y", "label"], rows)


def write_structures(result: Conformations, path: Path) -> None:
    shares = result.kinetics.frames / len(result.frames)
    remarks = [
        f"conformation {label}, frame {frame}, {share:.1%} of the run"
        for label, (frame, share) in enumerate(zip(result.central_frames, shares, strict=True))
    ]
    result.portraits.write_pdb(path, remarks)


def write_figure(result: Conformations, path: Path) -> None:
    with figure_file(path, size=(7.2, 5.4)) as figure:
        axes = figure.subplot_mosaic("mt\nss", width_ratios=[5, 2], height_ratios=[9, 2])
        _draw_map(axes["m"], result)
        _draw_tree(axes["t"], result)
        _draw_strip(axes["s"], result)


def axis_labels(result: Conformations) -> tuple[str, str]:
    name = "Component" if len(result.atlas.axes) else "Map axis"
    return with_unit(f"{name} 1", result.unit), with_unit(f"{name} 2", result.unit)


def _draw_map(axes: Axes, result: Conformations) -> None:
    count = len(result.xy)
    dense = count > MOST_VECTOR_POINTS
    if result.fitted:
        axes.plot(*result.atlas.xy.T, ".", color="#d9dce1", markersize=2, zorder=0, rasterized=dense)
    for start in range(0, count, 5000):  # the renderer cannot take one line of any length
        part = result.xy[start : start + 5001]
        alpha = float(np.clip(300 / count, 0.03, 0.6))
        axes.plot(*part.T, color=MUTED, linewidth=0.3, alpha=alpha, zorder=1, rasterized=dense)
    size = float(np.clip(250 / count**0.5, 0.6, 24))
    for label in range(-1, result.count):
        points = result.xy[result.labels == label]
        axes.scatter(*points.T, s=size, color=category_code(label), linewidths=0, zorder=2, rasterized=dense)
    for label, frame in enumerate(result.central_frames):
        if frame >= 0:
            x, y = result.xy[np.searchsorted(result.frames, frame)]
            badge = {"boxstyle": "circle,pad=0.25", "facecolor": "white", "edgecolor": INK, "linewidth": 0.6}
            axes.text(x, y, str(label), ha="center", va="center", fontsize=8, bbox=badge)
    axes.set_aspect("equal", adjustable="datalim")
    xlabel, ylabel = axis_labels(result)
    axes.set(xlabel=xlabel, ylabel=ylabel, title=f"{count:,} frames, stress {result.stress:.3f}")


def _draw_tree(axes: Axes, result: Conformations) -> None:
    """A dendrogram down to the conformations, with each node at its width."""
    tree = result.tree
    leaves = np.sort(tree.conformations)
    heights = {int(node): float(place) for place, node in enumerate(leaves)}
    for node in np.flatnonzero(tree.cluster < 0)[::-1].tolist():
        children = tree.children(node)
        heights[node] = float(np.mean([heights[child] for child in children]))
        for child in children:
            corner = [heights[node], heights[child], heights[child]]
            axes.plot(tree.width[[node, node, child]], corner, color=INK, linewidth=0.8)
    for node in leaves.tolist():
        axes.plot([float(tree.width[node]), 0.0], [heights[node]] * 2, ":", color=MUTED, linewidth=0.6)
        axes.plot(
            tree.width[node], heights[node], "o", color=category_code(int(tree.cluster[node])), markersize=7
        )
    shares = [f"{tree.cluster[node]}:  {tree.size[node] / len(result.frames):.0%}" for node in leaves]
    axes.set_yticks(range(len(leaves)), shares)
    axes.tick_params(axis="y", length=0, labelleft=False, labelright=True)
    axes.spines["left"].set_visible(False)
    axes.set(xlim=(1.1 * tree.width.max() or 1, 0), ylim=(len(leaves) - 0.5, -0.5), title="Splitting tree")
    axes.set_xlabel(with_unit("Width", result.unit))


def _draw_strip(axes: Axes, result: Conformations) -> None:
    dense = len(result.frames) > MOST_VECTOR_POINTS
    lowest = -1 if (result.labels < 0).any() else 0
    height = float(np.clip(48 / (result.count - lowest), 1, 12))
    for label in range(lowest, result.count):
        frames = result.frames[result.labels == label]
        style = {
            "color": category_code(label),
            "markersize": height,
            "markeredgewidth": np.clip(450 / len(result.frames), 0.3, 4),
        }
        axes.plot(frames, np.full(len(frames), label), "|", rasterized=dense, **style)
    axes.set_yticks(range(0, result.count, -(-result.count // 6)))
    axes.set(xlabel="Frame", ylabel="Conformation", ylim=(result.count - 0.4, lowest - 0.6))
    axes.margins(x=0.003)


WRITERS = {".csv": write_table, ".pdb": write_structures} | dict.fromkeys(FIGURE_ENDINGS, write_figure)
