from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .....compute.methods.conformations.plots import Coloring, time_plot
from .....compute.words import counted
from ....scene.layers.conformations.layer import ConformationsLayer, coloring_for
from ....scene.layers.measure import MeasureLayer
from ....session import Session
from ....session.files import Files
from ...base import Panel, View
from ...forms import edit
from ...plots.view import stacked
from ...widgets import button, heading, note, tell
from . import maps, tables

_OF_MAP = ("color", "lines", "point_size", "energy")


class ConformationsPanel(Panel[ConformationsLayer]):
    def __init__(self, session: Session, files: Files, layer: ConformationsLayer) -> None:
        super().__init__(session, files, layer)
        self.map, self.distances = maps.Scatter(self, "conformation map"), maps.Scatter(self, "two distances")
        self._compared: list[int] = []  # the two nodes last chosen in Compare
        self._mapped: np.ndarray | None = None
        self._measured: int | None = None

    def controls(self) -> None:
        session, layer, result = self.session, self.layer, self.layer.result
        if result is not None:
            found = counted(result.count, "conformation")
            note(f"{found} in {len(result.frames):,} frames. Stress {result.stress:.3f}.")
        if session.scene.run is not None:
            heading("Method")
            layer.settings = edit(session, layer.settings, chosen=result and result.chosen)
            self._fixed_map()
        heading("Molecule")
        layer.style = edit(session, layer.style, skip=_OF_MAP, chosen={"hold_on": "the mapped atoms"})
        heading("Map")
        colors = ["cluster", "time", *session.scene.series()]
        layer.style = edit(session, layer.style, _OF_MAP, choices={"color": colors})

    def views(self) -> Sequence[View]:
        result, style, scene = self.layer.result, self.layer.style, self.session.scene
        if result is None:
            return ()
        self._let_go_for_measurements()
        if self._mapped is not result.xy:
            self._mapped = result.xy
            self.map.view.reset()
        found = self.derive(coloring_for, result, style, scene.series().get(style.color), scene.clock.span)

        def of(draw: Callable[..., object], *first: Any) -> Callable[[], object]:
            is_ready = found.value is not None and found.value.clusters.result is result
            return lambda: draw(*first, found.value) if is_ready else self.waiting(found)

        return [
            View("Conformation map", "right", of(maps.draw_map, self.map), share=0.48),
            View("Two distances", "right", of(maps.draw_distances, self.distances)),
            View("Populations", "right lower", of(tables.draw_populations, self), share=0.36),
            View("Tree", "right lower", of(tables.draw_tree, self)),
            View("Compare", "right lower", of(tables.draw_comparison, self, self._compared)),
            View("Conformations in time", "bottom", of(self._draw_time), share=0.1),
        ]

    def _draw_time(self, coloring: Coloring) -> None:
        view, clock = self.plot("conformations in time"), self.session.scene.clock
        if plot := self.derive(time_plot, coloring, clock.view, view.view).value:
            with stacked("conformations"):
                pointer = view.draw(plot)
            row = coloring.clusters.result.row_of(clock.nearest(pointer.at[0])) if pointer.hovered else None
            if row is not None:
                tell(coloring.clusters.describe(row))

    def _let_go_for_measurements(self) -> None:
        """Measurements are drawn where the file has the atoms, so a new one takes the molecule there."""
        count = sum(len(layer.drawn()) for layer in self.session.scene.layers_of(MeasureLayer))
        if self._measured is not None and count > self._measured and self.layer.style.hold:
            self.layer.restyle(hold=False)
            self.session.notify("Hold still is now off, so that the measurement lies on the atoms.")
        self._measured = count

    def _fixed_map(self) -> None:
        layer = self.layer

        def fit_into(paths: list[str | None]) -> None:
            layer.settings = layer.settings.replace(onto=paths[0])

        if layer.settings.onto is not None:
            if button("Make its own map", f"This run is now fitted into {layer.settings.onto}.", width=-1e-3):
                fit_into([None])
        elif button(
            "Fit into a saved map…", "Place this run in the map and conformations of another.", width=-1e-3
        ):
            self.files.chooser.open("Open a saved conformation map (.npz)", lambda paths: fit_into([*paths]))
