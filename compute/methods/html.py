"""A result as HTML and as tables: for a report, a notebook and pandas. All text is escaped."""

from __future__ import annotations

import base64
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from ..settings import plain, specs
from ..timeseries.statistics import Estimate
from ..words import printable

MOST_ROWS, MOST_COLUMNS = 60, 9
_STYLE = """
.kinetrace table { border-collapse: collapse; margin: 0.4em 0 1.2em; font-variant-numeric: tabular-nums }
.kinetrace th, .kinetrace td { padding: 0.25em 1.2em 0.25em 0; text-align: left; vertical-align: top;
  border-bottom: 1px solid #8883; overflow-wrap: anywhere }
.kinetrace th { font-weight: 600; overflow-wrap: normal }
.kinetrace td table { margin: 0 }
.kinetrace img { max-width: 100%; background: white; display: block; margin: 1em 0 }
.kinetrace .warning { border-left: 3px solid #d98a1a; padding: 0.4em 0.8em; background: #d98a1a18 }
.kinetrace pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #8881; padding: 0.7em }
"""
_PAGE = """<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title><style>body {{ font: 15px/1.5 system-ui, sans-serif; color: #1f232b; max-width: 60em;
margin: 2em auto; padding: 0 1em }} h2 {{ margin-top: 1.8em }}{style}</style></head>
<body class="kinetrace"><h1>{title}</h1>
{body}
</body></html>
"""


def element(tag: str, text: object, kind: str = "") -> str:
    return f"<{tag}{f' class={kind}' * bool(kind)}>{escape(printable(str(text)))}</{tag}>"


def page(title: str, parts: Iterable[str]) -> str:
    return _PAGE.format(title=escape(printable(title)), style=_STYLE, body="\n".join(parts))


def fragment(parts: Iterable[str]) -> str:
    """For a notebook's cell."""
    return f'<div class="kinetrace"><style>{_STYLE}</style>{"".join(parts)}</div>'


def picture(write: Callable[[Path], object], description: str) -> str:
    """The PNG that `write` makes, inside the page."""
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, "picture.png"))
        png = path.read_bytes()
    data, width = base64.b64encode(png).decode(), round(0.6 * int.from_bytes(png[16:20]))  # for dense screens
    return f'<img width="{width}" alt="{escape(description)}" src="data:image/png;base64,{data}">'


def findings(result: Any) -> list[str]:
    """A result's warnings, its numbers with their errors, and the values that it chose."""
    summary, flags = (
        plain(result.summary()),
        {name: spec.flag for name, spec in specs(type(result.settings)).items()},
    )
    lists = records(summary)
    parts = [element("p", warning, "warning") for warning in result.warnings]
    parts.append(_facts({name: value for name, value in summary.items() if name not in lists}))
    for name, rows in lists.items():
        shown = [_with_errors(row) for row in rows[:MOST_ROWS]]
        columns = list(dict.fromkeys(column for row in shown for column in row))
        parts += [
            element("h3", _title(name)),
            _table(columns, [[row.get(c) for c in columns] for row in shown]),
        ]
        if len(rows) > MOST_ROWS:
            parts.append(element("p", f"The first {MOST_ROWS} of {len(rows):,}. The .json holds them all."))
    if result.chosen:
        chosen = {str(flags.get(name, name)): value for name, value in plain(result.chosen).items()}
        parts += [element("h3", "Chosen automatically"), _facts(chosen)]
    return parts


def records(summary: Mapping[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """The entries that are tables: lists of objects, and objects of objects by name."""
    found = {}
    for name, value in summary.items():
        if isinstance(value, dict) and all(isinstance(row, dict) for row in value.values()):
            value = [{"name": key, **row} for key, row in value.items()]
        if isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
            found[name] = value
    return found


def _with_errors(values: Mapping[str, Any]) -> dict[str, Any]:
    """`x` and `x_error` as one entry. A plain `error` is that of `energy`."""
    errors = {name: f"{name}_error" for name in values if f"{name}_error" in values}
    errors |= {"energy": "error"} if {"energy", "error"} <= values.keys() else {}

    def joined(value: Any, error: Any) -> Any:
        if isinstance(value, list) and isinstance(error, list) and len(value) == len(error):
            return list(map(joined, value, error))
        if isinstance(value, dict) and isinstance(error, dict):
            return {key: joined(item, error.get(key)) for key, item in value.items()}
        if not isinstance(value, int | float):
            return value
        return (
            str(Estimate(value, error))
            if isinstance(error, int | float)
            else f"{_text(value)} (no error known)"
        )

    return {
        name: joined(value, values[errors[name]]) if name in errors else value
        for name, value in values.items()
        if name not in errors.values()
    }


def _title(name: str) -> str:
    words = name.replace("_", " ")
    return words[:1].upper() + words[1:]


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_text(item)}" for key, item in _with_errors(value).items())
    if isinstance(value, list):
        items = [f"({_text(item)})" if isinstance(item, list) else _text(item) for item in value[:24]]
        return ", ".join(items + ["…"] * (len(value) > 24))
    if isinstance(value, bool) or value is None:
        return {True: "yes", False: "no", None: "none"}[value]
    return (
        f"{value:.5g}" if isinstance(value, float) else f"{value:,}" if isinstance(value, int) else str(value)
    )


def _facts(values: Mapping[str, Any]) -> str:
    rows = (
        element("th", _title(name)) + element("td", _text(value))
        for name, value in _with_errors(values).items()
    )
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def _table(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    if len(columns) > max(MOST_COLUMNS, len(rows)):  # on its side it fits the page
        lines = (
            element("th", _title(column)) + "".join(element("td", _text(value)) for value in values)
            for column, *values in zip(columns, *rows, strict=True)
        )
        return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
    head = "".join(element("th", _title(column)) for column in columns)
    body = ("".join(element("td", _text(value)) for value in row) for row in rows)
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in (head, *body))}</table>"
