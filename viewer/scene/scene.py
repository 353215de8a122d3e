"""Everything that is shown."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...compute.errors import InputError
from ...compute.methods.result import Result
from ...compute.model import Provenance, Trajectory
from ...compute.model.provenance import provenance_of
from ...compute.samples import files_named
from ...compute.structure.measurements import COLUMN, Measurement
from .camera import Camera
from .clock import Clock
from .frame_cache import FrameCache
from .framing import Framing
from .layers import layer_class
from .layers.base import FirstView, Layer, MethodLayer, Series
from .look import Look

L = TypeVar("L", bound=Layer[Any])
NO_ATOMS = np.empty(0, dtype=np.int64)


@dataclass(eq=False)
class Scene:
    data: Any = None  # a Trajectory, a Grid, or None
    provenance: Provenance = field(default_factory=Provenance)
    layers: list[Layer[Any]] = field(default_factory=list)
    camera: Camera = field(default_factory=Camera)
    look: Look = field(default_factory=Look)
    clock: Clock = field(default_factory=Clock)
    # In the order picked. It is replaced, never changed.
    selection: np.ndarray = field(default_factory=lambda: NO_ATOMS)
    follow: str | None = None  # the camera keeps this selection in the middle
    keyframes: list[Camera] = field(default_factory=list)
    logs: dict[str, Series] = field(default_factory=dict)  # per-frame values from the file, or from tables
    tables: list[str] = field(default_factory=list)  # the paths of the tables that the user added
    plotted: tuple[str, ...] = ()  # the logs shown on the timeline
    warnings: list[str] = field(default_factory=list)
    hint: str = ""
    suspended: str = ""  # why nothing is shown, while the data's files are being rewritten
    command: tuple[str, ...] = ()  # the command line that is writing this scene's files, for a report
    shot: Mapping[str, Any] = field(default_factory=dict)  # how the picture that held this scene was drawn
    path: Path | None = None  # of the scene file
    framing: Framing = field(default_factory=Framing)
    keeps_structure: bool = False  # whether the atoms stay when a method's first result comes
    auto_hidden: set[int] = field(default_factory=set)  # the ids of the layers that were hidden then

    def __post_init__(self) -> None:
        self.backend: Any = "cpu"  # as the session was asked; it may place the atoms too
        self.cache = FrameCache(self.run) if self.run is not None else None
        if self.run is not None:
            self.clock.set_frames(range(self.run.first.number, self.run.first.number + 1))

    @property
    def run(self) -> Trajectory | None:
        return self.data if isinstance(self.data, Trajectory) else None

    @property
    def is_empty(self) -> bool:
        return self.data is None and not self.layers

    def replace_data(self, data: Any, cache: FrameCache | None) -> None:
        """The same files as they are now. A time axis that showed everything goes on doing so."""
        clock, view = self.clock, self.clock.view
        is_zoomed = view[0] > clock.frames[0] or view[1] < clock.frames[-1]
        self.data, self.cache, self.provenance, self.suspended = data, cache, provenance_of(data), ""
        if cache is not None:
            time = clock.time
            clock.set_frames(cache.run.frames)
            clock.time = time if time <= clock.frames[-1] else clock.time
            clock.view = view if is_zoomed and view[1] <= clock.frames[-1] else clock.view

    def inputs(self) -> Iterator[Path]:
        """The files that the scene's data came from, which nothing may be written over. They are listed late."""
        names = [*self.provenance.paths, *self.tables]
        for layer in self.layers_of(MethodLayer):
            names += [*layer.settings.files(), *(layer.result.provenance.paths if layer.result else ())]
        return files_named(dict.fromkeys(names))

    def layers_of(self, kind: type[L]) -> list[L]:
        return [layer for layer in self.layers if isinstance(layer, kind)]

    def add(self, layer: L) -> L:
        """Add a layer under a name that no other has."""
        taken, base = {other.name for other in self.layers}, layer.name
        layer.name = next(
            n for k in range(1, len(taken) + 2) if (n := f"{base} {k}" if k > 1 else base) not in taken
        )
        self.layers.append(layer)
        return layer

    def add_method(
        self, name: str, settings: Mapping[str, Any] | None = None, style: Mapping[str, Any] | None = None
    ) -> MethodLayer[Any, Any, Any]:
        kind = layer_class(name)
        if self.run is None and not (self.data is not None and kind.method.takes_grids):
            what = "a grid" if self.data is not None else "not there"
            raise InputError(
                f"{name} needs a trajectory, and {self.provenance.name} is {what}. Open a trajectory."
            )
        return self.add(kind(style, kind.method.settings.from_dict(settings or {})))

    def add_result(
        self, result: Result, style: Mapping[str, Any] | None = None, alone: bool = True
    ) -> MethodLayer[Any, Any, Any]:
        """Unless `alone`, it may bring companions, which are still to be computed."""
        layer = self.add(layer_class(result.method)(style, result.settings))
        first = layer.propose(result, self.data)
        self.deliver(layer, result.settings, result, replace(first, companions=()) if alone else first)
        return layer

    def measure(self, measurement: Measurement | None = None, layer: Any = None) -> Any:
        """Add a measurement to the layer of measurements, which is made if need be, and return that layer."""
        layer = layer or next((one for one in self.layers if one.kind == "measure"), None)
        layer = layer or self.add_method("measure", {"of": ()})
        if measurement is not None:
            layer.want([*layer.wanted(), measurement])
            if measurement.kind == COLUMN:
                layer.settings = layer.settings.replace(
                    log=dict.fromkeys([*layer.settings.log, *self.tables])
                )
        layer.visible = True
        return layer

    def deliver(self, layer: Layer[Any], settings: Any, result: Any, first: FirstView | None = None) -> None:
        """Give a layer the result of these settings, or with None, a partial one.

        `first` is the layer's proposal, if that has been made already.
        """
        if isinstance(layer, MethodLayer):
            layer.result_file = None
            if layer.result is not None:
                layer.restyle(**layer.outlived_style(result))
            if layer.given_style is not None:
                self._apply(layer, first or layer.propose(result, self.data))
        layer.solved, layer.result = settings, result
        if self.run is None and isinstance(layer, MethodLayer) and (frames := layer.frames()):
            self.clock.set_frames(max(frames, self.clock.frames, key=len))

    def _apply(self, layer: MethodLayer[Any, Any, Any], first: FirstView) -> None:
        given, layer.given_style = layer.given_style or {}, None
        layer.restyle(**{**first.style, **given})
        layer.proposed_style = {name: getattr(layer.style, name) for name in first.style if name not in given}
        layer.settings = layer.settings.replace(**first.settings)
        if first.camera and self.auto_framing == {}:
            self.reframe(first.camera)
        for other in self.layers:
            if other.kind == layer.kind and other is not layer:
                other.restyle(**first.siblings)
            elif other.kind in first.hide and other.visible and not self.keeps_structure:
                other.visible = False
                self.auto_hidden.add(other.id)
        for settings, style in first.companions if len(self.layers_of(type(layer))) == 1 else ():
            self.add(type(layer)(style, settings))

    @property
    def auto_framing(self) -> Mapping[str, Any] | None:
        """What is given of the automatic camera, or None once the user has moved it."""
        return self.framing.given if self.camera == self.framing.placed else None

    def reframe(self, given: Mapping[str, Any] | None = None) -> None:
        """Make the camera automatic, apart from these of its fields."""
        self.framing = Framing({} if given is None else given, self.camera.copy())

    def hold_camera(self) -> None:
        self.framing = Framing(placed=None)

    def is_outdated(self, result: Any) -> bool:
        """Whether the data's files are not what they were when this was computed from them."""
        return isinstance(result, Result) and provenance_of(self.data).has_other_content(result.provenance)

    def warn_if_outdated(self, result: Result) -> None:
        if self.is_outdated(result):
            self.warnings.append(
                f"{self.provenance.name} has changed since the {result.method} result was computed from it. "
                "The old result is shown: compute it again."
            )

    def unsolved(self) -> list[Layer[Any]]:
        """The layers whose result is not that of their settings."""
        return [layer for layer in self.layers if layer.settings != layer.solved]

    def follow_results(self) -> list[Layer[Any]]:
        """Mark as unsolved, and return, the layers that are computed from another's result which has changed."""
        behind = [layer for layer in self.layers if layer.follow(self.layers)]
        for layer in behind:
            layer.solved = None
        return behind

    def series(self) -> dict[str, Series]:
        """Every per-frame value that can be plotted."""
        return self.logs | {name: values for layer in self.layers for name, values in layer.series().items()}

    def select(self, atoms: Any, extend: bool = False) -> None:
        """Select these atoms. With `extend` they join the selection, and a single selected one leaves it."""
        atoms = np.asarray(atoms, dtype=np.int64).reshape(-1)
        if extend and len(atoms) == 1 and atoms[0] in self.selection:
            atoms = self.selection[self.selection != atoms[0]]
        elif extend:
            atoms = np.concatenate([self.selection, atoms[~np.isin(atoms, self.selection)]])
        self.selection = atoms if len(atoms) else NO_ATOMS

    def copy(self, shares_caches: bool = False) -> Scene:
        """A twin to be played or saved behind the window. It shares the data and the results."""
        twin = copy.copy(self)
        twin.layers = [layer.copy(shares_caches) for layer in self.layers]
        twin.camera, twin.clock, twin.keyframes = (
            self.camera.copy(),
            copy.copy(self.clock),
            list(self.keyframes),
        )
        return twin
