"""The controls of a structure layer."""

from __future__ import annotations

from ..scene.layers.structure import StructureLayer
from ..scene.layers.structure.coloring import color_choices
from .base import Panel
from .forms import edit


class StructurePanel(Panel[StructureLayer]):
    def controls(self) -> None:
        run = self.session.scene.run
        choices = {"color": color_choices(run.first)} if run is not None else None
        self.layer.style = edit(self.session, self.layer.style, choices=choices)


PANEL = StructurePanel
