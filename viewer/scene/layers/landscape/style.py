"""How a landscape is shown, and what is chosen in it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from .....compute.derive import derived
from .....compute.methods.landscape import Landscape
from .....compute.methods.landscape.networks import Scope
from .....compute.methods.landscape.paths import Focus
from .....compute.methods.landscape.plots import PlotStyle, minimum_at
from .....compute.plots.colors import ColormapName
from .....compute.settings import Settings, setting

NOTHING: dict[str, Any] = {"chosen": None, "goal": None, "hop": None, "across": None}


@dataclass(frozen=True, kw_only=True)
class LandscapeStyle(Settings):
    surface: Literal["volume", "isosurface", "none"] = setting(
        "volume",
        "How a three-dimensional surface is drawn: as fog, densest where the energy is lowest, or as the "
        "boundary of the region below the top energy.",
    )
    top: float | None = setting(
        None,
        "The top of the colour scale, and the energy of the isosurface.",
        label="Top energy",
        metavar="E",
    )
    opacity: float = setting(0.35, "How much the fog or the isosurface hides.", low=0.0, high=1.0)
    colormap: ColormapName = setting("viridis", "The colours of the energy.", label="Colours")
    pathways: bool = setting(True, "Draw the way over each barrier, down to both of its minima.")
    host: bool = setting(True, "Draw the atoms among which the surface lies.", label="Host atoms")
    labels: bool = setting(True, "Label the minima.")
    contours: bool = setting(True, "Draw lines of equal energy on the map.")
    basins: bool = setting(True, "Draw the borders between basins on the map.")
    molecule: bool = setting(True, "Draw the molecule of the chosen minimum.")
    in_3d: bool = setting(True, "Draw the surface in the 3D view, in place of the atoms.", kind="hidden")
    map: str | None = setting(None, "The layer whose conformation map the surface is over.", kind="hidden")
    graph: Scope = setting(
        "auto",
        "What the graph shows: all minima, their groups, what is near the chosen minimum or path, or the "
        "disconnectivity tree. By default, groups of a large graph, and kinds under a symmetry.",
    )
    opened: int | None = setting(None, "A grid point in the group that is open.", low=0, kind="hidden")
    plane: tuple[int, int] = setting((0, 1), "The two axes of the slice.", low=0, kind="hidden")
    # Minima are held by their grid points, which stay the same when the threshold moves and ids do not.
    chosen: int | None = setting(None, "The grid point of the chosen minimum.", low=0, kind="hidden")
    goal: int | None = setting(None, "The grid point of the minimum at the path's end.", low=0, kind="hidden")
    hop: tuple[int, ...] | None = setting(
        None, "The shift of the one barrier that is the path.", kind="hidden"
    )
    across: int | None = setting(
        None, "The axis along which the path crosses the cell.", low=0, kind="hidden"
    )

    def of_plots(self) -> PlotStyle:
        return PlotStyle(*(getattr(self, name) for name in PlotStyle._fields))

    def focus(self, result: Landscape) -> Focus:
        return _resolve(result, self.chosen, self.goal, self.hop, self.across)


@derived
def _resolve(
    result: Landscape, chosen: int | None, end: int | None, hop: tuple[int, ...] | None, across: int | None
) -> Focus:
    """What the style's choice comes to at the result's threshold. `across` alone is the percolating path."""
    graph = result.graph
    if (
        chosen is None
        and across is not None
        and across < graph.surface.dimensions
        and (way := result.percolating_path(across))
    ):
        return Focus(int(way.minima[0]), int(way.minima[0]), way)
    start, goal = minimum_at(result, chosen), minimum_at(result, end)
    if start is None or goal is None or (start == goal and chosen != end):
        return Focus(start)
    barriers = graph.barriers
    for a, b, sign in (
        ((start, goal, 1), (goal, start, -1)) if len(hop or ()) == graph.surface.dimensions else ()
    ):
        same = (barriers.a == a) & (barriers.b == b) & (sign * barriers.shift == hop).all(axis=1)
        if same.any():
            return Focus(start, goal, result.tracer.pathway(graph, start, [(int(same.argmax()), sign > 0)]))
    return Focus(start, goal, result.path(start, goal, across))


def choice(result: Landscape, start: int | None, goal: int | None = None) -> dict[str, Any]:
    """The changes to the style that choose a minimum, or the lowest-barrier path from it."""
    chosen, end = (
        None if minimum is None else int(result.graph.points[minimum]) for minimum in (start, goal)
    )
    return NOTHING | {"chosen": chosen, "goal": end}


def choice_of_hop(result: Landscape, row: int, forward: bool = True) -> dict[str, Any]:
    """The changes to the style that choose the way over one barrier."""
    barriers, sign = result.graph.barriers, 1 if forward else -1
    ends = [int(barriers.a[row]), int(barriers.b[row])][::sign]
    return choice(result, *ends) | {"hop": tuple((sign * barriers.shift[row]).tolist())}
