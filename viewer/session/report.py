"""A scene as one self-contained web page, for a colleague."""

from __future__ import annotations

import shlex
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ...compute.files import atomic
from ...compute.methods import METHODS, title_of
from ...compute.methods.html import element, findings, page, picture
from ...compute.settings import Settings, specs
from ..scene.layers.base import MethodLayer, save_output
from ..scene.scene import Scene

REPORT_ENDING = ".html"


def write_report(scene: Scene, path: Path, draw_view: Callable[[Path], object]) -> None:
    """`draw_view` writes the 3D view as a PNG."""
    from importlib.metadata import version

    layers = [layer for layer in scene.layers_of(MethodLayer) if layer.visible and layer.result is not None]
    told = {warning for layer in layers for warning in layer.result.warnings}  # type: ignore
    warnings = dict.fromkeys([*scene.warnings, *getattr(scene.data, "warnings", ())])
    parts = [element("p", warning, "warning") for warning in warnings if warning not in told]
    parts.append(picture(draw_view, "The 3D view"))
    for layer in layers:
        parts += [element("h2", title_of(layer.kind)), element("p", METHODS[layer.kind] + ".")]
        parts += [picture(partial(save_output, layer, scene.series()), "Its plots"), *findings(layer.result)]
    parts.append(element("h2", "How it was made"))
    commands = [scene.command] if scene.command else [_command(layer) for layer in layers]
    parts += [element("pre", shlex.join(words)) for words in commands]
    units = (
        "Lengths are in Å and energies in kJ/mol, unless a unit is given. After ± stands one standard error."
    )
    parts += [element("p", f"With kinetrace {version('kinetrace')}. {units}"), element("h2", "What to cite")]
    papers = ["kinetrace, by the kinetrace contributors.", *(layer.method.cite for layer in layers)]
    parts.append(f"<ul>{''.join(element('li', paper) for paper in dict.fromkeys(papers) if paper)}</ul>")
    with atomic(path, scene.inputs()) as temporary:
        temporary.write_text(page(scene.provenance.name, parts), encoding="utf-8")


def _command(layer: MethodLayer[Any, Any, Any]) -> Sequence[str]:
    """The one that computes this layer's result."""
    assert layer.result is not None
    origin = layer.result.provenance
    files = origin.paths or ["FILE"]
    return ["kinetrace", layer.kind, *files, *_flags(origin.options), *_flags(layer.result.settings)]


def _flags(settings: Settings) -> list[str]:
    words = []
    for spec in specs(type(settings)).values():
        if (value := getattr(settings, spec.name)) == spec.default:
            continue
        if isinstance(value, bool):
            words.append(spec.flag if value else f"--no-{spec.flag[2:]}")
        elif spec.repeat and spec.show is None:
            words += [f"{spec.flag}={item}" for item in value]
        else:
            words.append(f"{spec.flag}={spec.text(value)}")
    return words
