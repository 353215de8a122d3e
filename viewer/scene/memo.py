"""Keeping what was built last time. The renderer uploads an array only when it is a new object."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")
_BY_VALUE = (str, bytes, int, float, range, type(None))


class Memo:
    def __init__(self) -> None:
        self._kept: dict[str, tuple[tuple[Any, ...], Any]] = {}

    def __call__(self, name: str, inputs: tuple[Any, ...], make: Callable[[], T]) -> T:
        """`make()`, or what it gave last time under this name if the inputs are the same."""
        kept = self._kept.get(name)
        if kept is None or not same(kept[0], inputs):
            kept = self._kept[name] = (inputs, make())
        return kept[1]


def same(a: Any, b: Any) -> bool:
    """Numbers, texts and settings compare by value; arrays, frames and results by identity."""
    if a is b:
        return True
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(same, a, b))
    if isinstance(a, _BY_VALUE) and isinstance(b, _BY_VALUE):
        return a == b
    return type(a) is type(b) and hasattr(a, "__dataclass_fields__") and a == b
