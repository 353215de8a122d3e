"""One scene and the jobs that keep its results and picture up to date."""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Literal, cast

from ...compute.derive import same
from ...compute.errors import explain
from ...compute.files import check_writable, series_around
from ...compute.progress import Progress
from ..scene.compose import Composition, compose, composition_key
from ..scene.frame_cache import FrameCache, Timing
from ..scene.layers.base import Layer, MethodLayer
from ..scene.layers.structure import StructureLayer
from ..scene.opening import read_timeline
from ..scene.scene import Scene
from ..scene.suggestions import suited_methods
from .history import History, state_of
from .jobs import Jobs
from .watching import Watch

READ_AHEAD = 8
Level = Literal["info", "warning", "error"]


@dataclass
class Message:
    text: str
    level: Level
    born: float = field(default_factory=time.monotonic)


@dataclass
class Question:
    """Asked in a dialog. The first answer is the default, and Escape gives none."""

    title: str
    text: str
    answers: Mapping[str, Callable[[], object]]


class Session:
    def __init__(self, backend: Any = "auto", scheduler: Any = None, debug: bool = False) -> None:
        self.backend, self.scheduler, self.debug = backend, scheduler, debug
        self.ctx: Any = None  # the window's ModernGL context
        self.jobs = Jobs(self.fail)
        self.messages: list[Message] = []
        self.question: Question | None = None
        self.editing = False  # a widget is held, so that changes are not yet a step to undo
        self.closing = False
        self.active: Layer[Any] | None = None
        self.watch = Watch(self)
        self.show(Scene())

    def show(self, scene: Scene) -> None:
        """Replace the scene."""
        self.jobs.cancel_all()
        self.scene, self.history, scene.backend = scene, History(scene), self.backend
        self.composition = Composition()
        last = next((one for one in reversed(scene.layers) if one.kind != "cell"), None)
        usual = scene.layers[0] if last is not None and last.kind == "structure" else last
        # Reading the same files with other options keeps the layers, and so the one that was chosen.
        self.active = next((one for one in scene.layers if self.active and one.id == self.active.id), usual)
        self.failures: dict[int, str] = {}  # why a layer has no result, by its id
        self._asked: dict[int, Any] = {}  # the settings last sent to be computed, by layer id
        self._composed: Any = None
        self.suited: tuple[str, ...] = suited_methods(scene.data) if scene.run is None else ()
        self._told: set[str] = set()
        self._shown_frame, self.is_indexed = scene.clock.frame, scene.run is None
        self.read_timeline()

    def read_timeline(self) -> None:
        scene = self.scene

        def indexed(frames: range) -> None:
            self.is_indexed = True
            if frames != scene.clock.frames:
                scene.clock.set_frames(frames)
            if len(frames) == 1 and scene.provenance.paths and not scene.provenance.options.frames:
                self._mention_series(Path(scene.provenance.paths[-1]))
            self.jobs.submit("suited", "", lambda _: suited_methods(scene.data), suited)
            # A long log beside the run must not keep it from playing.
            self.jobs.submit("index", "Reading values", lambda _: read_timeline(scene)[1], logged)

        def suited(names: tuple[str, ...]) -> None:
            self.suited = names

        def logged(logs: Any) -> None:
            scene.logs = logs

        def index(cache: FrameCache, progress: Progress) -> range:
            cache.run.source.index(progress)
            _ = cache.timing  # here, so that the window's thread need not wait for it
            return cache.run.frames

        if scene.cache is not None:
            self.jobs.submit("index", "Indexing", partial(index, scene.cache), indexed)

    @property
    def timing(self) -> Timing | None:
        """Of the run, once it is indexed."""
        return self.scene.cache.timing if self.scene.cache is not None and self.is_indexed else None

    def _mention_series(self, path: Path) -> None:
        def found(series: tuple[str, int] | None) -> None:
            if series:
                self.notify(f"{path.name} is one of {series[1]:,} files. To play them all, open {series[0]}")

        self.jobs.submit("series", "", lambda _: series_around(path) if path.is_file() else None, found)

    def notify(self, text: str, level: Level = "info") -> None:
        self.messages = [
            *(message for message in self.messages if message.text != text),
            Message(text, level),
        ][-4:]

    def write(
        self, path: Path, work: Callable[[Progress], object], then: Callable[[], object] = lambda: None
    ) -> None:
        """Write a file behind the window, and say when it is done."""

        inputs = self.scene.inputs()

        def checked(progress: Progress) -> object:
            check_writable(path, inputs)
            return work(progress)

        def done(_: object) -> None:
            self.notify(f"Saved {path}")
            then()

        self.jobs.submit(path.absolute(), f"Saving {path.name}", checked, done, writes=True)

    def warn_once(self, warnings: Iterable[str]) -> None:
        for warning in [text for text in warnings if text not in self._told]:
            self._told.add(warning)
            self.notify(warning, "warning")

    def fail(self, error: BaseException) -> None:
        if self.debug:
            traceback.print_exception(error)
        self.notify(explain(error), "error")

    def add_method(
        self, name: str, settings: Mapping[str, Any] | None = None, style: Mapping[str, Any] | None = None
    ) -> None:
        self.active = self.scene.add_method(name, settings, style)

    def remove(self, layer: Layer[Any]) -> None:
        self.jobs.cancel(layer.id)
        self._asked.pop(layer.id, None)
        scene = self.scene
        scene.layers = [other for other in scene.layers if other is not layer]
        if not any(other.visible and other.kind not in ("cell", "measure") for other in scene.layers):
            structures = scene.layers_of(StructureLayer)
            for other in [one for one in structures if one.id in scene.auto_hidden] or structures[:1]:
                other.visible = True

    def undo(self, steps: int = 1) -> None:
        """A negative count redoes. A layer that comes back is chosen."""
        before = list(self.scene.layers)
        self.history.move(-steps)
        self.active = next((layer for layer in self.scene.layers if layer not in before), self.active)

    def compute(self, layer: Layer[Any], afresh: bool = False) -> None:
        """Start on a layer's settings, as `update` does whenever they change. `afresh` reuses no old result."""
        if layer.waits:
            return
        scene, settings, twin = self.scene, layer.settings, layer.copy()
        self._asked[layer.id] = settings
        self.failures.pop(layer.id, None)

        def work(progress: Progress) -> tuple[Any, Any]:
            # As late as can be, since the job before this one may have left a result to reuse.
            twin.result = None if afresh else layer.result
            if post := progress.on_partial:
                progress.on_partial = lambda result: post(with_proposal(result))
            return with_proposal(twin.compute(scene.data, self.backend, self.scheduler, progress))

        def with_proposal(result: Any) -> tuple[Any, Any]:
            is_first = isinstance(layer, MethodLayer) and layer.given_style is not None
            return result, cast(Any, twin).propose(result, scene.data) if is_first else None

        def deliver(done: tuple[Any, Any], solved: Any = settings) -> None:
            if not self.is_indexed and "index" not in self.jobs.running:
                self.read_timeline()  # it was cancelled, and the method has since done the work
            before = state_of(scene)
            scene.deliver(layer, solved, *done)
            self.history.absorb(before)

        def failed(error: BaseException) -> None:
            if settings == layer.settings:
                self.failures[layer.id] = explain(error)
                self.fail(error)

        self.jobs.submit(layer.id, layer.name, work, deliver, failed, lambda done: deliver(done, None))

    def is_computing(self, layer: Layer[Any]) -> bool:
        return layer.id in self.jobs.running

    @property
    def settled(self) -> bool:
        """Whether the picture is that of the scene, with nothing more on its way."""
        return not self.jobs.running and same(self._composed, composition_key(self.scene))

    def update(self, seconds: float = 0.0) -> bool:
        """Move time on, start what is due and take what is done. Returns whether any job had news."""
        news = self.jobs.poll()
        scene = self.scene
        scene.clock.advance(seconds)
        self.watch.update()
        if self.active not in scene.layers:
            self.active = scene.layers[-1] if scene.layers else None
        behind = scene.follow_results()
        for layer in scene.layers:
            if layer in behind or layer.settings != self._asked.get(layer.id, layer.solved):
                self.compute(layer)
        if not same(key := composition_key(scene), self._composed):
            self._composed = key
            twin = scene.copy(shares_caches=True)
            self.jobs.submit("compose", "", lambda _: compose(twin, False, self.composition), self._take)
        if not self.editing:
            self.history.record()
        for holder in (scene, scene.data, *(layer.result for layer in scene.layers)):
            self.warn_once(getattr(holder, "warnings", ()))
        return news

    def _take(self, composition: Composition) -> None:
        self.composition = composition
        cache, clock = self.scene.cache, self.scene.clock
        stride, self._shown_frame = clock.frame - self._shown_frame, clock.frame
        if cache is None or not stride:
            return
        # A steady walk through the frames will go on; a jump says nothing of where the next will land.
        step = clock.frames.step * (1 if stride > 0 or clock.playing else -1)
        count = min(READ_AHEAD, cache.capacity - 2) if abs(stride) <= 2 * abs(step) else 0
        wanted = [
            n for k in range(1, count + 1) if (n := clock.frame + k * step) in clock.frames and n not in cache
        ]
        if wanted:
            self.jobs.submit(
                "read ahead", "", lambda _: [cache.get(n).number for n in wanted], failed=lambda _: None
            )
