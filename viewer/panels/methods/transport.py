"""The numbers of transport, the fit whose start can be dragged, the jumps in time, and the Arrhenius plot."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from imgui_bundle import imgui

from ....compute.errors import InputError
from ....compute.methods.transport import Transport
from ....compute.methods.transport.activation import line_of_results
from ....compute.methods.transport.plots import (
    arrhenius_plot,
    jump_points,
    jumps_plot,
    main_kind,
    msd_plot,
    start_plot,
)
from ....compute.plots.colors import Tint
from ....compute.plots.plot import Markers, Plot, Rule
from ...scene.layers.transport.layer import TransportLayer
from ..base import Panel, View
from ..forms import edit
from ..theme import Theme
from ..widgets import button, fact, heading, note, same_line_if_fits, tell, text


class TransportPanel(Panel[TransportLayer]):
    def controls(self) -> None:
        layer, result, scene = self.layer, self.layer.result, self.session.scene
        if result is not None:
            self._findings(result)
        if scene.run is not None and layer.is_guest(scene.data):
            note("This result is of another run, so it is not drawn in 3D.")
        heading("Method")
        is_alone = scene.run is None or layer.is_guest(scene.data)
        layer.settings = edit(
            self.session, layer.settings, ["fit_from"] if is_alone else None, chosen=self._chosen()
        )
        heading("Appearance")
        names = result.species.tolist() if result else []
        shown = self.info and {"species": str(self.info[0].species[self.info[1]])}
        layer.style = edit(self.session, layer.style, choices={"species": names}, chosen=shown)

    def views(self) -> Sequence[View]:
        if (result := self.layer.result) is None:
            return ()
        views = [
            View("Displacement", "right", self._msd, 0.35),
            View("D against the start", "right lower", self._start),
        ]
        if len({other.temperature for other in self._results()}) > 1:
            views.insert(1, View("Arrhenius", "right lower", self._arrhenius))
        if len(result.jumps) and not self.layer.is_guest(self.session.scene.data):
            views.append(View("Jumps", "bottom", self._jumps, 0.2))
        return views

    def _results(self) -> tuple[Transport, ...]:
        layers = self.session.scene.layers_of(TransportLayer)
        return tuple(one.result for one in layers if one.visible and one.result and one.result.temperature)

    def _chosen(self) -> dict[str, object] | None:
        if (result := self.layer.result) is None:
            return None
        # A species that does not diffuse has no chosen start, yet its line is fitted from somewhere.
        start = self.info and float(self.info[0].lags[self.info[0].starts[self.info[1]]])
        return {**result.chosen, "fit_from": start, "axes": result.axes}

    def _findings(self, result: Transport) -> None:
        for title, facts in (self.derive(_facts, result, self.layer.style.species).value or {}).items():
            heading(title)
            for name, value in facts.items():
                fact(name, value)
        if (jump := self.layer.style.jump) is not None and jump < len(result.jumps):
            heading("Chosen jump")
            text(_describe(result, jump))
            onward = int(result.network.onward[jump])
            if button("Next jump", "Go to this atom's next jump.", enabled=onward >= 0):
                self._go_to(result, onward)
            same_line_if_fits("Show all")
            if button("Show all"):
                self.layer.restyle(jump=None)

    def _msd(self) -> None:
        style = self.layer.style
        self._fit("msd", self.derive(_msd_plot, self.layer.result, style.species, style.logarithmic).value)

    def _start(self) -> None:
        plot = self.derive(_start_plot, self.layer.result, self.layer.style.species).value
        if plot is not None:
            text(plot.title)
        self._fit("fit start", plot)

    def _fit(self, name: str, plot: Plot | None) -> None:
        """A drag in either plot moves the start of the fit."""
        if plot is None or (result := self.layer.result) is None:
            return note("Working…")
        view = self.plot(name)
        with view.show(plot) as pointer:
            if pointer.hovered or pointer.start is not None:
                lag = float(f"{result.lags[result.fitter.nearest_start(pointer.at[0])]:.7g}")
                view.overlay(Rule(x=lag, color=Tint("accent", 0.45)))
                imgui.set_mouse_cursor(imgui.MouseCursor_.resize_ew)
                tell(f"Fit from {lag:.4g} {result.lag_unit}")
                if pointer.start is not None and lag != self.layer.settings.fit_from:
                    self.layer.settings = self.layer.settings.replace(fit_from=lag)

    def _jumps(self) -> None:
        outcome = self.derive(_jumps_plot, self.layer.result)
        if outcome.value is None:
            return self.waiting(outcome)
        (result, plot, points), view = outcome.value, self.plot("jumps")
        with view.show(plot, zooms="y") as pointer:
            if (jump := self.layer.style.jump) is not None and jump < len(points):
                view.overlay(Markers(points[result.jumps[:, 0] == result.jumps[jump, 0]], "text", 3.0))
                view.overlay(Markers(points[[jump]], None, 7.0, edge="text", edge_width=1.5))
            near = pointer.nearest(points)
            view.scrubs = near is None or (pointer.start is not None and not pointer.pressed and view.scrubs)
            if near is not None and not view.scrubs:
                view.overlay(Markers(points[[near]], "accent", 5.0))
                tell(_describe(result, near))
                if pointer.clicked:
                    self._go_to(result, near)

    def _go_to(self, result: Transport, jump: int) -> None:
        atom, frame = result.jumps[jump, :2].tolist()
        self.layer.restyle(jump=jump)
        self.session.scene.clock.stop_at(frame)
        if self.session.scene.run is not None:
            self.session.scene.select([atom])

    def _arrhenius(self) -> None:
        outcome = self.derive(_arrhenius_plot, self._results(), self.layer.style.species)
        if outcome.value is None:
            return self.waiting(outcome)
        plot, warnings = outcome.value
        for warning in warnings:
            text(warning, Theme.WARNING)
        if plot is not None:
            text(plot.title)
            self.plot("arrhenius").draw(plot, zooms="xy")


def _facts(result: Transport, species: str | None) -> dict[str, dict[str, str]]:
    diffusion = {
        result.label(kind): str(fit.diffusion) if fit.diffusion else f"below {fit.bound:.1e}"
        for kind, fit in enumerate(result.fits)
    }
    kind, at = main_kind(result, species), f" at {result.temperature:g} K" if result.temperature else ""
    names = ("Collective", "Nernst–Einstein", "Ratio")
    found = {
        f"D{at} ({result.diffusion_unit})": diffusion,
        "Conductivity (mS/cm)": dict(zip(names, map(str, result.conductivity or ()), strict=False)),
        f"Jumps of {result.label(kind)}": result.jump_facts(kind),
    }
    return {title: facts for title, facts in found.items() if facts}


def _msd_plot(result: Transport, species: str | None, log: bool) -> Plot:
    return msd_plot(result, main_kind(result, species), log)


def _start_plot(result: Transport, species: str | None) -> Plot:
    return start_plot(result, main_kind(result, species))


def _jumps_plot(result: Transport) -> tuple[Transport, Plot, np.ndarray]:
    return result, jumps_plot(result), jump_points(result)


def _arrhenius_plot(
    results: tuple[Transport, ...], species: str | None
) -> tuple[Plot | None, tuple[str, ...]]:
    try:
        line = line_of_results(results, species)
    except InputError as error:
        return None, (str(error),)
    return arrhenius_plot(line), line.warnings


def _describe(result: Transport, jump: int) -> str:
    (atom, frame, first, second), network = result.jumps[jump].tolist(), result.network
    asides = ["It is concerted."] * bool(network.concerted[jump]) + ["It goes straight back."] * bool(
        network.goes_back[jump]
    )
    return "\n".join([f"Atom {atom}, frame {frame}: site {first} to {second}", *asides])


PANEL = TransportPanel
