"""What a layer's panel is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from ...compute.methods import METHODS
from ..scene.layers.base import Layer
from ..session import Session
from ..session.files import Files
from .forms import edit
from .widgets import heading

L = TypeVar("L", bound=Layer[Any])
Dock = Literal["right", "right lower", "bottom", "bottom right"]


class View(NamedTuple):
    """A docked window of a layer's own. Views in one place become tabs.

    Where several layers offer the same title, only the chosen layer's is drawn; it may show the others too.
    """

    title: str
    dock: Dock
    draw: Callable[[], object]
    # The share that it would like of the window's width ("right") or height ("bottom"), or of that column's
    # height ("right lower") or row's width ("bottom right"). 0 is the usual.
    share: float = 0.0


class Panel(Generic[L]):
    """One per layer, for as long as the layer is in the scene. It runs on the window's thread: slow work goes
    to `session.jobs`. To change something, replace `layer.settings` or `layer.style`."""

    def __init__(self, session: Session, files: Files, layer: L) -> None:
        self.session, self.files, self.layer = session, files, layer

    def controls(self) -> None:
        """The layer's part of the Settings panel."""
        layer = self.layer
        if layer.settings is not None:
            heading("Method")
            layer.settings = edit(self.session, layer.settings, chosen=getattr(layer.result, "chosen", None))
            heading("Appearance")
        layer.style = edit(self.session, layer.style)

    def views(self) -> Sequence[View]:
        """Asked every frame while the layer is visible."""
        return ()

    def release(self) -> None:
        """Free any OpenGL objects."""


def panel_class(kind: str) -> type[Panel[Any]]:
    if kind == "cell":
        return Panel
    return import_module(f".methods.{kind}" if kind in METHODS else f".{kind}", __package__).PANEL
