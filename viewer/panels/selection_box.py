"""A field for a selection, which tells its match count or its error as it is typed."""

from __future__ import annotations

import weakref

from imgui_bundle import imgui

from ...compute.errors import explain
from ...compute.model import Trajectory
from ...compute.model.selection import select
from ...compute.words import counted
from ..session import Session
from .theme import Theme
from .widgets import text, tooltip

_drafts: dict[int, str] = {}
_verdicts: weakref.WeakKeyDictionary[Trajectory, dict[str, int | str]] = weakref.WeakKeyDictionary()


def selection_box(session: Session, value: str | None, help: str, hint: str | None = None) -> str | None:
    """Returns the new selection once Enter is pressed or the field is left, else `value` itself."""
    key, start = imgui.get_id("##selection"), imgui.get_cursor_pos_x()
    _, typed = imgui.input_text_with_hint("##selection", hint or "all", _drafts.get(key, value or ""))
    active, finished = imgui.is_item_active(), imgui.is_item_deactivated_after_edit()
    tooltip(help)
    if active:
        _drafts[key] = typed
    else:
        _drafts.pop(key, None)
    verdict = _verdict(session, typed.strip()) if typed.strip() else None
    if isinstance(verdict, str):
        text(verdict, Theme.WARNING if active else Theme.ERROR)
    elif typed.strip():
        imgui.set_cursor_pos_x(start)
        text("…" if verdict is None else counted(verdict, "atom"), Theme.MUTED)
    return typed.strip() or None if finished else value


def _verdict(session: Session, words: str) -> int | str | None:
    """The number of matches, the error, or None while a job works it out."""
    run = session.scene.run
    if run is None:
        return None
    known = _verdicts.setdefault(run, {})
    if words not in known and "selection" not in session.jobs.running:
        session.jobs.submit(
            "selection",
            "",
            lambda _: len(select(run.first, words)),
            lambda count: known.update({words: count}),
            lambda error: known.update({words: explain(error)}),
        )
    return known.get(words)
