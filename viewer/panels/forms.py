"""Widgets derived from declared settings."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeVar

from imgui_bundle import imgui

from ...compute.errors import SettingError
from ...compute.settings import Settings, Spec, specs
from ..session import Session
from .selection_box import selection_box
from .theme import Theme
from .widgets import auto_button, combo, label, leave_room_for_auto, slider, tooltip

S = TypeVar("S", bound=Settings)
_drafts: dict[int, str] = {}  # text being typed, by widget


def edit(
    session: Session,
    values: S,
    only: Sequence[str] | None = None,
    *,
    skip: Collection[str] = (),
    choices: Mapping[str, Sequence[str]] | None = None,
    chosen: Mapping[str, Any] | None = None,
) -> S:
    """Show a row for each setting, and return the settings as edited.

    `choices` turns text settings into lists, and `chosen` holds what automatic settings came to. A bad value
    is reported and changes nothing.
    """
    declared = specs(type(values))
    shown = [declared[name] for name in only or declared if name not in skip]
    shown = [spec for spec in shown if spec.kind != "hidden" and (spec.when is None or spec.when(values))]
    folded = [spec for spec in shown if spec.advanced and not only]

    def rows(listed: Sequence[Spec], values: S) -> S:
        for spec in listed:
            imgui.push_id(spec.name)
            old = getattr(values, spec.name)
            new = _widget(session, spec, old, (choices or {}).get(spec.name), (chosen or {}).get(spec.name))
            imgui.pop_id()
            try:
                values = values if new is old else values.replace(**{spec.name: new})
            except SettingError as error:
                session.notify(str(error).replace(spec.flag, spec.title, 1), "error")
        return values

    imgui.push_id(type(values).__name__)
    values = rows([spec for spec in shown if spec not in folded], values)
    if folded:
        imgui.push_style_color(imgui.Col_.text, Theme.MUTED)
        unfolded = imgui.tree_node_ex("More", imgui.TreeNodeFlags_.no_tree_push_on_open)
        imgui.pop_style_color()
        values = rows(folded, values) if unfolded else values
    imgui.pop_id()
    return values


def _widget(session: Session, spec: Spec, value: Any, choices: Sequence[str] | None, automatic: Any) -> Any:
    """The new value, or the very same object if it was not edited."""
    is_number = spec.base in (int, float) and spec.parse is None
    label(spec.title + (f" ({spec.unit})" if spec.unit and not is_number else ""), spec.help)
    if spec.kind == "selection":
        return selection_box(
            session, value, spec.help, hint=automatic if isinstance(automatic, str) else None
        )
    if is_number:
        return _number(spec, value, automatic)
    changed, new = False, value
    if options := [str(option) for option in choices or spec.choices]:
        unset = f"auto ({automatic})" if automatic is not None else "auto"
        current = unset if value is None else str(value)
        new = combo(f"##{spec.name}", current, [unset] * spec.optional + options)
        changed, new = new != current, None if new == unset else new
    elif spec.base is bool:
        changed, new = imgui.checkbox(f"##{spec.name}", bool(automatic if value is None else value))
    elif spec.kind == "color":
        changed, new = imgui.color_edit3(f"##{spec.name}", list(value), imgui.ColorEditFlags_.no_inputs)
    else:
        changed, new = _typed(spec, value, automatic)
    is_chosen = value is None and automatic is not None  # a long value is clipped in its field
    tooltip(spec.help + (f"\n\nAutomatic: {_hint(spec, automatic)}" if is_chosen else ""))
    return new if changed else value


def _number(spec: Spec, value: Any, automatic: Any) -> Any:
    name, whole = f"##{spec.name}", spec.base is int
    bounded = spec.low is not None and spec.high is not None and math.isfinite(spec.high)
    span = spec.slider or ((spec.low or 0, spec.high or 0) if bounded else None)
    known = isinstance(automatic, int | float)
    shown = value if value is not None else automatic if known else span[0] if span else spec.low or 0
    pattern = ("%d" if whole else "%.3g" if abs(shown) < 1000 else "%.0f") + f" {spec.unit}".replace(
        "%", "%%"
    )
    if spec.optional:
        leave_room_for_auto()
    imgui.push_style_color(imgui.Col_.text, Theme.TEXT if value is not None else Theme.MUTED)
    pattern = pattern.strip() if value is not None or known else " "
    flags = imgui.SliderFlags_.logarithmic if spec.log else 0
    if span and whole:
        changed, new = slider(name, int(shown), int(span[0]), int(span[1]), pattern, flags)
    elif span:
        flags |= imgui.SliderFlags_.no_round_to_format
        changed, new = slider(name, float(shown), float(span[0]), float(span[1]), pattern, flags)
    elif whole:
        changed, new = imgui.drag_int(name, int(shown), max(abs(shown) / 100, 0.1), format=pattern)
    else:
        speed = max(abs(shown) / 100, 0.005) if math.isfinite(shown) else 1.0
        changed, new = imgui.drag_float(name, float(shown), speed, format=pattern)
    imgui.pop_style_color()
    tooltip(f"{spec.help}\nCtrl-click to type a value.")
    if changed:
        low, high = -math.inf if spec.low is None else spec.low, math.inf if spec.high is None else spec.high
        value = min(max(new if whole else float(f"{new:.5g}"), low), high)
    if spec.optional and auto_button("", value is None):
        value = shown if value is None else None
    return value


def _typed(spec: Spec, value: Any, automatic: Any) -> tuple[bool, Any]:
    """A text field, which counts once Enter is pressed or it is left."""
    name = f"##{spec.name}"
    key = imgui.get_id(name)
    form = spec.example or spec.metavar
    form = f"such as {form}" if any(map(str.isdigit, form)) else form
    hint = form or "auto" if automatic is None else f"auto ({_hint(spec, automatic)})"
    _, typed = imgui.input_text_with_hint(name, hint, _drafts.get(key, spec.text(value)))
    if imgui.is_item_active():
        _drafts[key] = typed
    else:
        _drafts.pop(key, None)
    return imgui.is_item_deactivated_after_edit(), typed.strip() or (None if spec.optional else spec.default)


def _hint(spec: Spec, automatic: Any) -> str:
    try:
        return spec.text(spec.check(automatic))
    except SettingError:
        return str(automatic)
