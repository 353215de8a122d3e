"""From a landscape to shapes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .....compute.derive import derived
from .....compute.errors import InputError
from .....compute.formats.grids.plateaus import thinned
from .....compute.methods.landscape import METHOD, Grid, Landscape, LandscapeSettings
from .....compute.methods.landscape.formatting import Formatter
from .....compute.methods.landscape.free_energy_plots import figure
from .....compute.methods.landscape.networks import Network, network_of
from .....compute.methods.landscape.paths import Focus
from .....compute.methods.landscape.plots import color_limits, minimum_at, slice_of
from .....compute.model import Trajectory
from .....compute.plots.colors import colormap, to_rgb
from .....compute.plots.plot import Figure
from .....compute.progress import Progress
from ...primitives import ColorBar, Primitive
from ...snapshot import Snapshot
from ..base import Built, FirstView, Layer, MethodLayer, Pick, Reaction, Series
from .shapes import BARRIERS, FROM_ABOVE, MINIMA, PATHWAYS, highlight, molecules, nodes, pathways
from .style import NOTHING, LandscapeStyle, choice, choice_of_hop
from .surfaces import Relief, Space

ENCLOSED = 0.6  # the share of a density within its isosurface


class Shown(NamedTuple):
    """What the shapes were built from."""

    result: Landscape
    focus: Focus
    text: Formatter
    network: Network
    top: float  # the energy of the isosurface, or else of the colour scale's end
    is_linked: bool  # whether the timeline has the frames that the surface is made of
    conformations: list[list[int]] | None  # those of each basin


class LandscapeLayer(MethodLayer[LandscapeSettings, Landscape, LandscapeStyle]):
    kind = "landscape"
    title = "Landscape"
    style_type = LandscapeStyle
    method = METHOD
    style_flags = ("surface", "top", "colormap", "graph")

    source: Layer[Any] | None = None  # the layer that `style.map` names, while it is in the scene
    map: Any = None  # its result

    @property
    def is_of_map(self) -> bool:
        track = self.result and self.result.track
        return self.style.map is not None or (track is not None and track.labels is not None)

    @property
    def waits(self) -> bool:
        return self.source is not None and self.map is None

    def follow(self, layers: Sequence[Layer[Any]]) -> bool:
        named = (one for one in layers if one.kind == "conformations" and one.name == self.style.map)
        self.source = next(named, None)
        last, self.map = self.map, self.source and self.source.result
        return self.map is not None and self.map is not last

    def compute(self, data: Any, backend: Any, scheduler: Any, progress: Progress) -> Landscape:
        if not self.is_of_map:
            return super().compute(data, backend, scheduler, progress)
        if self.map is not None:
            variables = self.map.variables(getattr(data, "temperature", None))
            old: Any = self.result and self.result.track
            is_same = (
                old
                and np.array_equal(old.values, variables.values)
                and np.array_equal(old.labels, variables.labels)
            )
            previous = self.result if is_same else None
            return self.method.run(variables, self.settings, backend, None, progress, previous)
        if self.result is None:
            raise InputError("This free energy is of a map that is gone. Add a Conformations layer.")
        return super().compute(None, backend, scheduler, progress)

    def propose(self, result: Landscape, data: Any) -> FirstView:
        style = {} if result.settings.path is None else choice(result, *result.settings.path)
        ceiling = result.chosen.get("max_energy", math.inf)
        open_axes = {
            level: axis
            for axis, level in [*enumerate(result.percolation)][::-1]
            if level is not None and level <= ceiling
        }
        if not style and open_axes and result.surface.is_spatial:
            style = {"across": open_axes[min(open_axes)]}
        if result.graph.evidence is not None and result.surface.dimensions == 3:
            style |= {"surface": "isosurface", "opacity": 0.4}
        count = result.surface.dimensions  # wells are seen from above, a curve from the front
        camera = {} if count == 3 else {"direction": (0.0, 1.0, 0.0) if count == 1 else FROM_ABOVE}
        if result.track is not None and (isinstance(data, Trajectory) or self.style.map):
            return FirstView({**style, "in_3d": False}, hide=())
        return FirstView(style, camera=camera)

    def outlived_style(self, result: Landscape) -> Mapping[str, Any]:
        last, surface = (self.result or result).surface, result.surface
        is_alike = (last.shape, last.names) == (surface.shape, surface.names)
        return {} if is_alike else {**NOTHING, "plane": (0, 1), "top": None, "opened": None}

    def figure(self, series: Mapping[str, Series]) -> Figure:
        assert self.result is not None
        return figure(self.result, self.style.focus(self.result), self.style.of_plots())

    def build(self, snapshot: Snapshot) -> list[Primitive] | Built:
        result, style = self.result, self.style
        if result is None:
            return []
        surface, limits, focus = result.surface, color_limits(result, style.top), style.focus(result)
        network = network_of(
            result.graph, style.graph, focus, minimum_at(result, style.opened), result.settings.all_links
        )
        is_linked = result.track is not None and (snapshot.run is not None or self.source is not None)
        shown = Shown(result, focus, result.text, network, limits[1], is_linked, result.conformations)
        if is_linked and not style.in_3d:
            return Built([], shown)
        is_own = style.top is None and style.surface == "isosurface" and result.graph.evidence is not None
        span = (limits[0], _enclosing_level(surface)) if is_own and surface.dimensions == 3 else limits
        if surface.dimensions == 3:
            space = _space(surface)
            shapes = [space.outline(), *_body(space, style.surface, style.colormap, span, style.opacity)]
            shapes += space.host(snapshot.look) if style.host else []
        else:
            space = Relief(slice_of(result, focus, style.plane), limits)
            shapes = [*space.ground(style.colormap)]
        if surface.dimensions != 3 or style.surface == "volume":
            shapes.append(ColorBar(surface.label(), style.colormap, limits))
        shapes += nodes(result, network, space, style.labels) + (
            pathways(result, network, space) if style.pathways else []
        )
        if style.molecule and len(result.minima):
            shapes += molecules(
                result, space, tuple(n for n in focus[:2] if n is not None) or (0,), snapshot.look
            )
        return Built(shapes + highlight(result, space, focus), shown._replace(top=span[1]))

    def describe(self, pick: Pick, snapshot: Snapshot) -> str | None:
        if pick.shape.tag == MINIMA:
            return pick.info.text.minimum(pick.element)
        return pick.info.text.barrier(pick.element) if pick.shape.tag in (BARRIERS, PATHWAYS) else None

    def click(self, pick: Pick | None) -> Reaction:
        if pick is None:
            return Reaction(NOTHING)
        choose = {MINIMA: choice, BARRIERS: choice_of_hop, PATHWAYS: choice_of_hop}.get(pick.shape.tag)
        return Reaction(choose(pick.info.result, pick.element) if choose else {})


@derived
def _enclosing_level(surface: Grid) -> float:
    """The energy below which most of a sampled density lies."""
    energies = np.sort(thinned(surface.values))
    held = np.cumsum(np.exp(-energies / surface.thermal))
    return float(energies[np.searchsorted(held, ENCLOSED * held[-1])])


@derived
def _space(surface: Grid) -> Space:
    return Space(surface)


@derived
def _body(
    space: Space, kind: str, colors: str, limits: tuple[float, float], opacity: float
) -> list[Primitive]:
    if kind == "volume":
        return [space.fog(colors, limits, opacity)]
    mesh = space.boundary(limits[1]) if kind == "isosurface" else None
    return [] if mesh is None else [replace(mesh, color=to_rgb(colormap(colors)[150]), opacity=opacity)]
