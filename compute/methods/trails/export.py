"""Trails as a table, and a figure of where their settings came from."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...files import write_csv
from ..figures import category_code, figure_file, plain_ticks
from .result import Trails

ROWS_AT_A_TIME = 50_000


def write_points(result: Trails, path: Path) -> None:
    owners = np.repeat(np.arange(len(result.atoms)), np.diff(result.offsets))
    columns = {
        "atom": result.atoms[owners],
        "species": np.array(result.species.names)[result.species.index[owners]],
        **dict(zip("xyz", result.positions.T, strict=True)),
        **{name: getattr(result, name) for name in ("first_frame", "count", "rms", "travelled")},
        **({} if result.state is None else {"state": result.state}),
    }

    def rows() -> Iterator[tuple[Any, ...]]:
        for start in range(0, len(owners), ROWS_AT_A_TIME):
            yield from zip(
                *(column[start : start + ROWS_AT_A_TIME] for column in columns.values()), strict=True
            )

    write_csv(path, list(columns), rows())


def write_figure(result: Trails, path: Path) -> None:
    """Points per level, the displacements with their plateaus, and any radial distribution."""
    moved, shells = result.displacements, result.shells
    plots = 2 if shells is None else 3
    scale, unit = result.time_unit
    with figure_file(path, size=(3.0 * plots, 2.8)) as figure:
        axes = figure.subplots(1, plots)
        axes[0].set(xlabel="Level", ylabel="Points", yscale="log")
        axes[0].xaxis.get_major_locator().set_params(integer=True)
        axes[1].set(
            xlabel=f"Lag ({unit})", ylabel="Mean squared displacement (Å²)", xscale="log", yscale="log"
        )
        for kind, (name, points) in enumerate(
            zip(result.species.names, result.points_per_level().T, strict=True)
        ):
            color = category_code(kind)
            axes[0].plot(points, "o-", color=color, markersize=3, label=name)
            if moved.msd[kind].any():
                at = [moved.plateaus[kind]]
                axes[1].plot(
                    moved.lags * scale, moved.msd[kind], "o-", color=color, markevery=at, markersize=4
                )
            if shells is not None and result.radii is not None:
                axes[2].plot(
                    shells.distances, shells.rdf[kind], color=color, label=f"{name} – {shells.partners[kind]}"
                )
                axes[2].axvline(result.radii[kind], color=color, linestyle=":")
        axes[0].legend()
        for axis in (axes[0].yaxis, axes[1].xaxis, axes[1].yaxis):
            plain_ticks(axis)
        if shells is not None:
            axes[2].set(xlabel="Distance (Å)", ylabel="g(r)")
            axes[2].legend()
