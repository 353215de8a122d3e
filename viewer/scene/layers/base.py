"""The base classes of layers."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar, cast

import numpy as np

from ....compute.derive import Cache
from ....compute.methods.method import Method
from ....compute.methods.result import Result
from ....compute.plots.files import FIGURE_ENDINGS, write_figure
from ....compute.plots.plot import Figure, Mark
from ....compute.progress import Progress
from ....compute.settings import Settings, specs
from ..primitives import Primitive
from ..snapshot import Snapshot

Style = TypeVar("Style", bound=Settings)
S = TypeVar("S", bound=Settings)
R = TypeVar("R", bound=Result)

ATOMS = "atoms"  # the tag of shapes whose pick ids are indices into `run.atoms`
FRAME_ATOMS = "frame atoms"  # likewise, into the atoms of `snapshot.frame`
_ids = itertools.count(1)


class Pick(NamedTuple):
    shape: Any
    element: int
    info: Any = None  # that of the `Built` which the shape is from


class Built(NamedTuple):
    """Shapes, with whatever the layer needs to describe a pick on them and its panel to report on them."""

    shapes: list[Primitive]
    info: Any = None


class Reaction(NamedTuple):
    """What a click changes."""

    style: Mapping[str, Any] = {}
    select: list[int] | None = None
    frame: int | None = None


@dataclass(frozen=True)
class FirstView:
    """A layer's proposal, which `Scene.deliver` applies. What the user has chosen outweighs it."""

    style: Mapping[str, Any] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)  # that the style needs computed
    camera: Mapping[str, Any] = field(default_factory=dict)  # fields of Camera; the rest is framed
    hide: tuple[str, ...] = ("structure",)  # kinds of layer
    siblings: Mapping[str, Any] = field(default_factory=dict)  # style for the other layers of its kind
    # The settings and the style of further layers of its kind to compare it with, if there are none yet.
    companions: tuple[tuple[Any, Mapping[str, Any]], ...] = ()


class Series(NamedTuple):
    """Values to plot on the timeline."""

    frames: np.ndarray
    values: np.ndarray


class Layer(Generic[Style]):
    """All that a user can change, highlights included, lives in `style`: so it is redrawn, undone and saved."""

    kind: ClassVar[str]
    title: ClassVar[str]
    style_type: ClassVar[type[Any]]

    def __init__(self, style: Mapping[str, Any] | None = None) -> None:
        self.id = next(_ids)
        self.name = self.title
        self.visible = True
        self.style: Style = self.style_type.from_dict(style or {})
        self.settings: Any = None  # what to compute, for a layer that does
        self.result: Any = None
        self.solved: Any = None  # the settings that `result` was computed with
        self.cache = Cache()  # what `build` derives

    def build(self, snapshot: Snapshot) -> list[Primitive] | Built:
        """The shapes. It runs behind the window, changes nothing, and keeps what is slow through `@derived`."""
        raise NotImplementedError

    def describe(self, pick: Pick, snapshot: Snapshot) -> str | None:
        """The hover text of one of this layer's shapes."""
        frame = {ATOMS: lambda: snapshot.followed, FRAME_ATOMS: lambda: snapshot.frame}.get(
            pick.shape.tag, lambda: None
        )()
        if frame is None or not 0 <= pick.element < len(frame.atoms):
            return None
        x, y, z = frame.positions[pick.element]
        return f"{frame.atoms.describe(pick.element)}\n{x:.2f}, {y:.2f}, {z:.2f} Å"

    def click(self, pick: Pick | None) -> Reaction:
        """One of this layer's shapes was clicked, or with None, the background. Atoms get selected anyway."""
        return Reaction()

    def series(self) -> Mapping[str, Series]:
        return {}

    def plotted(self) -> Mapping[str, Series]:
        """Those of the series that the timeline shows."""
        return self.series()

    def timeline_marks(self, name: str) -> Sequence[Mark]:
        """What the timeline draws over one of them."""
        return ()

    def compute(self, data: Any, backend: Any, scheduler: Any, progress: Progress) -> Any:
        """The result for `settings`. It runs behind the window, and changes nothing."""
        raise NotImplementedError

    def follow(self, layers: Sequence[Layer[Any]]) -> bool:
        """Take up the result of another layer from which this one is computed. Returns whether that is new."""
        return False

    @property
    def waits(self) -> bool:
        """Whether it cannot be computed until the layer that it follows has been."""
        return False

    def start_over(self) -> None:
        """Drop the result, as the data is being read in another way."""
        self.result = self.solved = None

    def built_from(self) -> tuple[Any, ...]:
        """What `build` depends on, beside the style and the snapshot."""
        return self.settings, self.result

    def restyle(self, **changes: Any) -> None:
        self.style = self.style.replace(**changes)

    def copy(self, shares_cache: bool = False) -> Self:
        """A twin for another thread. It shares the result, and no edit of this layer reaches it."""
        twin = copy.copy(self)
        if not shares_cache:
            twin.cache = Cache()
        return twin


class MethodLayer(Layer[Style], Generic[S, R, Style]):
    """A method's result. It is computed again whenever `settings` is replaced."""

    method: ClassVar[Method[Any, Any]]
    style_flags: ClassVar[tuple[str, ...]] = ()  # the style's settings that are flags of the method's command
    settings: S
    result: R | None

    def __init__(self, style: Mapping[str, Any] | None = None, settings: S | None = None) -> None:
        super().__init__(style)
        self.settings = settings or cast(S, self.method.settings())
        self.result_file: Path | None = None  # where `result` is on disk, if it is
        self.given_style: Mapping[str, Any] | None = dict(style or {})  # None once the first result is in
        self.proposed_style: dict[str, Any] = {}  # what of the style the first result chose

    def compute(self, data: Any, backend: Any, scheduler: Any, progress: Progress) -> R:
        scheduler = scheduler if self.method.clustered else None
        return self.method.run(data, self.settings, backend, scheduler, progress, previous=self.result)

    def propose(self, result: R, data: Any) -> FirstView:
        """How a first result is best shown. It runs behind the window, and may read frames."""
        return FirstView()

    def color_choices(self, series: Mapping[str, Series]) -> list[str] | None:
        """What `--color` may name, where that depends on the scene's per-frame values."""
        return None

    def settings_for_new_rules(self) -> S:
        """With which an old result is computed again, where its release's defaults now ask for the old rules."""
        return self.settings

    def outlived_style(self, result: R) -> Mapping[str, Any]:
        """Changes to the style, where it names parts of `self.result` that this next one lacks."""
        return {}

    def figure(self, series: Mapping[str, Series]) -> Figure:
        """The result's plots in this layer's style. `series` are the scene's per-frame values."""
        assert self.result is not None
        return self.result.figure()

    def frames(self) -> range | None:
        """The frames that the result covers: the timeline when there is no trajectory."""
        numbers = getattr(self.result, "frames", None)
        if numbers is None or isinstance(numbers, range):
            return numbers
        step = int(numbers[1] - numbers[0]) if len(numbers) > 1 else 1
        return range(int(numbers[0]), int(numbers[-1]) + 1, step) if len(numbers) else None

    def start_over(self) -> None:
        """What the old result chose for the style goes with it, and what the user chose stays."""
        super().start_over()
        self.result_file = None
        if self.given_style is None:
            unasked = {
                name: spec.default for name, spec in specs(self.style_type).items()
            } | self.proposed_style
            self.given_style = {n: now for n in unasked if (now := getattr(self.style, n)) != unasked[n]}
            self.style = self.style_type.from_dict(self.given_style)


def save_output(layer: MethodLayer[Any, Any, Any], series: Mapping[str, Series], path: Path) -> None:
    """Save a layer's result as the ending asks. A figure takes the layer's style."""
    assert layer.result is not None
    if path.suffix.lower() in FIGURE_ENDINGS and layer.method.figure is not None:
        write_figure(layer.figure(series), path)
    else:
        layer.result.save(path)
