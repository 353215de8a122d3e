"""The landscape's settings, and its views."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

from imgui_bundle import imgui

from .....compute.methods.landscape import Landscape
from .....compute.methods.landscape.graph import MOST_DRAWN
from .....compute.methods.landscape.plots import color_limits, persistence_curve
from .....compute.methods.landscape.settings import GRAPH_SETTINGS
from .....compute.methods.landscape.symmetry import is_crystal
from .....compute.settings import Settings, specs
from ....scene.layers.base import save_output
from ....scene.layers.landscape.layer import LandscapeLayer, Shown
from ....scene.layers.landscape.style import NOTHING, choice
from ...base import Panel, View
from ...forms import edit
from ...theme import Theme
from ...widgets import auto_button, button, combo, heading, label, leave_room_for_auto, slider, tooltip
from .free_energy import FreeEnergy
from .views import Views

S = TypeVar("S", bound=Settings)


class Ranges(NamedTuple):
    """What the sliders span, and the lists offer."""

    persistence: tuple[float, float]
    climb: tuple[float, float]
    energy: tuple[float, float]
    minima: list[str]


def _ranges(result: Landscape) -> Ranges:
    (low, high), text = persistence_curve(result.graph.hierarchy)[[0, -1], 0], result.text
    names = [f"{n}:  {text.energy(e)}{text.unit}" for n, e in enumerate(result.minima.energy[:MOST_DRAWN])]
    return Ranges(
        (low, high),
        (0.0, result.graph.climbs.min(axis=1).max(initial=low)),
        color_limits(result, None),
        names,
    )


def _offer(result: Landscape) -> str | None:
    return result.offered_symmetry


class LandscapePanel(Panel[LandscapeLayer]):
    @cached_property
    def _views(self) -> Views:
        return Views(self)

    @cached_property
    def _free_energy(self) -> FreeEnergy:
        return FreeEnergy(self, self._views)

    def views(self) -> Sequence[View]:
        if (shown := self.info) is None:
            return ()
        if shown.result.history is not None:
            return self._free_energy.views(shown)
        return [
            View("Graph", "right", partial(self._views.graph, shown), 0.52),
            View("Surface, persistence and path", "bottom", partial(self._views.plots, shown), 0.34),
        ]

    def controls(self) -> None:
        layer, result = self.layer, self.layer.result
        ranges = result and self.derive(_ranges, result).value
        self._free_energy.controls()
        self._method(ranges)
        if result is None or ranges is None:
            return
        if self.info is not None:
            self._path(self.info, ranges.minima[: len(self.info.result.minima)])
        heading("Appearance")
        surface, (low, high) = result.surface, ranges.energy
        skip = ["surface", "opacity"] * (surface.dimensions != 3) + ["host"] * (surface.host is None)
        skip += ["contours", "basins"] * (surface.dimensions == 1)
        skip += ["pathways"] * bool(self.info and self.info.is_linked and not layer.style.in_3d)
        style = _slider(
            layer.style, "top", self.info.top if self.info else high, (low, 2 * high - low), surface.unit
        )
        layer.style = edit(
            self.session, style, skip=[*skip, "top", "graph", *["molecule"] * (surface.geometries is None)]
        )

    def _method(self, ranges: Ranges | None) -> None:
        layer, data, settings, result = (
            self.layer,
            self.session.scene.data,
            self.layer.settings,
            self.layer.result,
        )
        heading("Method")
        data = layer.map if layer.is_of_map else data
        is_run, columns = self.session.scene.run is not None, getattr(data, "columns", ())
        skip = ["seed", *(("column", "values") if is_run else ("select", "voxel", "significance"))]
        skip += ["column"] * (not columns) + ["axes", "hold"] * (getattr(data, "dimensions", 3) == 1)
        skip += self._free_energy.unused_settings()
        skip += ["periodic", "axes", "hold"] * layer.is_of_map
        if data is None:  # a result without its data can only be simplified
            skip = [name for name in specs(type(settings)) if name not in GRAPH_SETTINGS]
        if result is not None and ranges is not None:
            unit, (low, high) = result.surface.unit, ranges.energy
            settings = _slider(
                settings, "persistence", result.persistence, ranges.persistence, unit, log=True
            )
            settings = _slider(settings, "max_barrier", None, ranges.climb, unit)
            if data is not None:
                settings = _slider(
                    settings, "max_energy", result.chosen.get("max_energy"), (low, 3 * high - 2 * low), unit
                )
            skip += ["symmetry"] * (not settings.symmetry and not is_crystal(result.surface))
            if data is not None and (symbol := self.derive(_offer, result).current):
                help = "Fold the sites into one of each kind. A run's samples are pooled."
                if button(f"Fold by the symmetry {symbol}", help, width=-1e-3, primary=True):
                    settings = settings.replace(symmetry=True)
            skip += ["persistence", "max_barrier", "max_energy"]
        settings = edit(
            self.session, settings, skip=skip, choices={"column": columns}, chosen=result and result.chosen
        )
        if (
            settings != layer.settings
        ):  # the ends of --path are ids of the first result; the style holds them since
            layer.settings = settings.replace(path=None)

    def _path(self, shown: Shown, names: list[str]) -> None:
        heading("Lowest-barrier path")
        result, ends = shown.result, [shown.focus.start, shown.focus.goal]
        for side, title in enumerate(("From", "To")):
            label(title, "A minimum. Choosing the same one twice gives the way to its periodic image.")
            current = "none" if (end := ends[side]) is None else names[end] if end < len(names) else str(end)
            if (picked := combo(f"##{title}", current, ["none", *names])) != current:
                ends[side] = None if picked == "none" else names.index(picked)
                self.layer.restyle(
                    **choice(result, ends[0] or 0 if ends[1] is not None else ends[0], ends[1])
                )
        periodic = [axis for axis, wraps in enumerate(result.surface.periodic) if wraps]
        for axis, (name, energy) in zip(periodic, shown.text.percolation(), strict=True):
            label(
                f"Across {name}", "The percolation energy: the lowest at which a path crosses the whole cell."
            )
            level = result.percolation[axis]
            is_open = level is not None and level <= result.chosen.get("max_energy", math.inf)
            if button(f"{energy}##across {axis}", "Show the path.", width=-1e-3, enabled=is_open):
                self.layer.restyle(**NOTHING | {"across": axis})
        if button(
            "Save the figure…", "The graph and the plots, with this path, as .pdf, .svg or .png.", width=-1e-3
        ):
            self.files.export(
                "Save the figure (.pdf, .svg, .png)",
                "landscape.pdf",
                partial(save_output, self.layer.copy(), {}),
            )


def _slider(
    values: S, name: str, automatic: float | None, span: tuple[float, float], unit: str, log: bool = False
) -> S:
    """A slider for an energy, whose unit and span only the result knows. With no value there is no limit."""
    spec, (low, high) = specs(type(values))[name], map(float, span)
    value = getattr(values, name)
    shown = automatic if value is None else value
    decimals = max(0, 2 - math.floor(math.log10(max(shown or low, low) if log else high - low)))
    pattern = (
        "no limit"
        if shown is None or shown == math.inf
        else f"%.{decimals}f {unit.replace('%', '%%')}".strip()
    )
    label(spec.title, spec.help)
    leave_room_for_auto()
    imgui.push_style_color(imgui.Col_.text, Theme.MUTED if value is None else Theme.TEXT)
    flags = imgui.SliderFlags_.no_round_to_format | (imgui.SliderFlags_.logarithmic if log else 0)
    moved, new = slider(
        f"##{name}", high if pattern == "no limit" else float(shown or 0), low, high, pattern, flags
    )
    imgui.pop_style_color()
    tooltip(f"{spec.help}\nCtrl-click to type a value.")
    if moved and math.isfinite(new):
        value = max(
            float(f"{new:.3g}") if log else round(new, decimals), -math.inf if spec.low is None else spec.low
        )
    if auto_button(f"##{name}", value is None):
        value = shown if value is None else None
    return values if value == getattr(values, name) else values.replace(**{name: value})
