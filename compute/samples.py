"""The bundled samples. Each is a folder of assets/samples with a sample.toml:

    title = "Molten silica"
    hint = "One line on what to look at."
    files = ["silica.xyz", "silica.dcd"]    # or none, with a generate.py whose load(**sizes) gives a Source or Grid
    method = "trails"
    [open]        # OpenSettings
    [settings]    # the method's settings
    [style]       # its layer's style
    [structure]   # the structure layer's style, if it is to be shown
    [camera]      # fields of the camera, set after framing
    [variants.800]    # other `files` and `open`, for `sample:NAME,800`

`sample:NAME` stands for a sample wherever a file name can, and `sample:NAME,points=1000` sizes a generated one.
"""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from .. import assets
from .errors import InputError
from .files import expand
from .methods import METHODS
from .model.provenance import SAMPLE_PREFIX, Provenance

DEFAULT_SAMPLE = "silica"
_FOLDER = Path(assets.__file__).parent / "samples"


@dataclass(frozen=True)
class Sample:
    name: str
    title: str
    hint: str
    method: str
    files: list[str] = field(default_factory=list)
    open: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    style: dict[str, Any] = field(default_factory=dict)
    structure: dict[str, Any] | None = None
    camera: dict[str, Any] = field(default_factory=dict)
    variants: dict[str, dict[str, Any]] = field(default_factory=dict)

    def variant(self, words: list[str]) -> Sample:
        if not words or not self.variants:
            return self
        if (name := ",".join(words)) not in self.variants:
            raise InputError(
                f"The sample {self.name} has no run {name!r}. Choose from: {', '.join(self.variants)}."
            )
        return replace(self, **self.variants[name])

    @property
    def paths(self) -> list[Path]:
        return [_FOLDER / self.name / file for file in self.files]

    def generate(self, sizes: list[str]) -> Any:
        load = import_module(f"{assets.__name__}.samples.{self.name}.generate").load
        known = [name for name in load.__annotations__ if name != "return"]
        given = {name: number for name, _, number in (size.partition("=") for size in sizes)}
        if not all(name in known and number.isdigit() and int(number) for name, number in given.items()):
            raise InputError(
                f"The sample {self.name} takes whole numbers above zero for: {', '.join(known)}."
            )
        return load(**{name: int(number) for name, number in given.items()})


def preset_options(origin: Provenance) -> list[str]:
    """The reading options of this data that are a sample's own."""
    if not origin.paths or not origin.paths[0].startswith(SAMPLE_PREFIX):
        return []
    name, *sizes = origin.paths[0].removeprefix(SAMPLE_PREFIX).split(",")
    own = find_sample(name).variant(sizes).open
    return [option for option, value in own.items() if getattr(origin.options, option) == value]


def samples() -> dict[str, Sample]:
    """Every sample, in the order of the methods."""
    import tomllib

    found = [
        Sample(path.parent.name, **tomllib.loads(path.read_text(encoding="utf-8")))
        for path in sorted(_FOLDER.glob("*/sample.toml"), reverse=True)
    ]
    return {sample.name: sample for sample in sorted(found, key=lambda s: list(METHODS).index(s.method))}


def find_sample(name: str) -> Sample:
    known = samples()
    if name not in known:
        raise InputError(f"There is no sample {name!r}. Choose from: {', '.join(known)}.")
    return known[name]


def files_named(names: Iterable[str]) -> Iterator[Path]:
    """The files behind these names, each of which is a file's, a pattern or a sample's."""
    for name in names:
        if not name.startswith(SAMPLE_PREFIX):
            yield from expand(os.path.expanduser(name))
        elif sample := samples().get(name.removeprefix(SAMPLE_PREFIX).split(",")[0]):
            yield from sample.variant(name.split(",")[1:]).paths
