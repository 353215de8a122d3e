"""Settings declared once. Flags, widgets, validation and saved entries all derive from the declaration."""

from __future__ import annotations

import dataclasses
import inspect
import math
import re
import types
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar, Literal, Self, TypeVar

import msgspec
import numpy as np

from .errors import SettingError

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True)
class Spec:
    """All that is known of one setting."""

    help: str
    unit: str = ""
    low: float | None = None
    high: float | None = None
    slider: tuple[float, float] | None = None  # the widget's span, where it is narrower than low..high
    log: bool = False
    label: str = ""
    kind: Literal["", "selection", "color", "hidden"] = ""  # picks a special widget, or none
    parse: Callable[[Any], Any] | None = None  # takes flag text, a Python value or what was saved
    show: Callable[[Any], str] | None = None  # the text that `parse` reads back
    repeat: bool = False  # the flag may be repeated; `parse` then gets a list of texts
    advanced: bool = False  # folded away in the panel
    when: Callable[[Any], bool] | None = None  # the widget shows only while this holds of the settings
    metavar: str = ""
    example: str = ""  # for an empty field, where the metavar would puzzle
    name: str = ""
    default: Any = None
    annotation: Any = None
    base: Any = None  # the annotation without None
    optional: bool = False
    choices: tuple[Any, ...] = ()

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def title(self) -> str:
        return self.label or self.name.replace("_", " ").capitalize()

    def text(self, value: Any) -> str:
        """The value as a user would type it."""
        if value is None:
            return ""
        if self.show:
            return self.show(value)
        items = value if isinstance(value, tuple) else (value,)
        return ",".join(f"{item:g}" if isinstance(item, float) else str(item) for item in items)

    def check(self, value: Any) -> Any:
        """The value in its declared type, or a SettingError."""
        return self._default if value is self.default else self._checked(value)

    @cached_property
    def _default(self) -> Any:
        return self._checked(self.default)

    def _checked(self, value: Any) -> Any:
        if value is None and self.optional:
            return None
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        try:
            checked = self.parse(value) if self.parse else self._convert(value)
        except SettingError:
            raise
        except (ValueError, TypeError) as error:
            cause = str(error) if self.parse else f"give {self._expected()}"
            raise SettingError(f"{self.flag} cannot be {value!r}: {cause}.") from None
        for number in checked if isinstance(checked, tuple) else (checked,):
            if isinstance(number, int | float) and not self._in_range(number):
                raise SettingError(f"{self.flag} cannot be {number:g}: give {self._expected()}.")
        return checked

    def _convert(self, value: Any) -> Any:
        if isinstance(value, str) and typing.get_origin(self.base) is tuple:
            value = [part.strip() for part in value.split(",") if part.strip()]
        if isinstance(value, str) and self.base in (int, float):
            return self.base(value)
        return msgspec.convert(value, self.annotation, strict=False)

    def _in_range(self, number: float) -> bool:
        if math.isnan(number) or (math.isinf(number) and self.high != math.inf):
            return False
        return (self.low is None or number >= self.low) and (self.high is None or number <= self.high)

    def _expected(self) -> str:
        if self.choices:
            return "one of " + ", ".join(map(str, self.choices))
        noun = {int: "a whole number", bool: "true or false", str: "text"}.get(self.base, "a number")
        if typing.get_origin(self.base) is tuple:
            noun = self.metavar or "values with commas between"
        low = "" if self.low is None else f" from {self.low:g}"
        high = "" if self.high in (None, math.inf) else f" to {self.high:g}"
        return noun + low + (high or (" up" if low else ""))


def setting(default: Any, help: str, **details: Any) -> Any:
    """Declare a field of a Settings dataclass. `details` are the fields of Spec. None means automatic."""
    return dataclasses.field(default=default, metadata={"spec": Spec(help, **details)})


@cache
def specs(settings: type) -> dict[str, Spec]:
    """The declarations of a Settings class, in order."""
    hints = typing.get_type_hints(settings)
    found = {}
    for field in dataclasses.fields(settings):
        annotation = hints[field.name]
        is_union = typing.get_origin(annotation) in (typing.Union, types.UnionType)
        members = typing.get_args(annotation) if is_union else (annotation,)
        base = next(member for member in members if member is not type(None))
        found[field.name] = dataclasses.replace(
            field.metadata["spec"],
            name=field.name,
            default=field.default,
            annotation=annotation,
            base=base,
            optional=type(None) in members,
            choices=typing.get_args(base) if typing.get_origin(base) is Literal else (),
        )
    return found


def split_values(text: str) -> list[str]:
    """The words of a list such as "Li = 1, O=-2", with each name joined to its value."""
    return re.split(r"[\s,;]+", re.sub(r"\s*=\s*", "=", text).strip(" ,;"))


def plain(value: Any) -> Any:
    """The value as strict JSON can hold it. Infinities become text, and a function only its name."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if callable(value):
        return f"python:{getattr(value, '__name__', 'function')}"
    return value


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Base of every group of settings. An instance is always valid."""

    # Keywords that functions take beside these, and that are not saved.
    further: ClassVar[tuple[Spec, ...]] = ()

    def __post_init__(self) -> None:
        for name, spec in specs(type(self)).items():
            object.__setattr__(self, name, spec.check(getattr(self, name)))

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        if unknown := [name for name in values if name not in specs(cls)]:
            raise SettingError(f"There is no setting {unknown[0]!r}. Choose from: {', '.join(specs(cls))}.")
        return cls(**values)

    def files(self) -> tuple[str, ...]:
        """The files that these settings name, to be read."""
        return ()

    def to_dict(self) -> dict[str, Any]:
        return plain(self)

    def replace(self, **changes: Any) -> Self:
        return self.from_dict({name: getattr(self, name) for name in specs(type(self))} | changes)


def keywords_from(settings: type[Settings]) -> Callable[[F], F]:
    """Spell out the `**settings` of a function in its signature and docstring."""

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        own = {n: p for n, p in signature.parameters.items() if p.kind is not p.VAR_KEYWORD}
        declared = [spec for spec in (*specs(settings).values(), *settings.further) if spec.name not in own]
        added = [
            inspect.Parameter(s.name, inspect.Parameter.KEYWORD_ONLY, default=s.default) for s in declared
        ]
        vars(function)["__signature__"] = signature.replace(parameters=[*own.values(), *added])
        lines = [f"    {s.name}{f' ({s.unit})' if s.unit else ''}: {s.help}" for s in declared]
        text = inspect.cleandoc(function.__doc__ or "")
        function.__doc__ = "\n".join([text if "\nSettings:" in text else f"{text}\n\nSettings:", *lines])
        return function

    return decorate
