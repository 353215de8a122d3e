"""The `kinetrace` command. Each command's module has `add_arguments(parser)` and `run(args)`."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from ...compute.errors import Cancelled, UsageError, explain
from ...compute.methods import METHODS
from .console import spell_out_signs
from .startup import exit_quickly, in_own_process

__all__ = ["main"]

COMMANDS = {
    "demo": "Open a bundled sample; with no display, write a picture of it",
    "info": "Say what a file holds",
    "render": "Write a picture or a video, with no window",
    **METHODS,
    "arrhenius": "An activation energy from results of transport, or from a table of T, D and error",
    "export": "Write the chosen frames and atoms in another format",
    "doctor": "Check OpenGL and CUDA, for a bug report",
    "precompile": "Compile the kernels now, so that no method waits for them later",
}
_OVERVIEW = "\n".join(
    [
        "See what happened over the whole of a molecular dynamics run.",
        "",
        "With files, the window opens on a trajectory, grid, result or scene. With none, it offers samples.",
        "",
        "commands (each has its own --help):",
        *(f"  {name:<17}{summary}" for name, summary in COMMANDS.items()),
    ]
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line. Returns 0 on success, 1 for input that cannot be used and 2 for a wrong call."""
    if argv is not None:
        return _dispatch(list(argv))
    return in_own_process(lambda: _dispatch(sys.argv[1:]))


def program() -> NoReturn:
    """The process of the `kinetrace` command."""
    exit_quickly(main)


def _dispatch(words: list[str]) -> int:
    spell_out_signs()
    whole = ("kinetrace", *words)
    name = words.pop(0) if words and words[0] in COMMANDS else None
    parser = argparse.ArgumentParser(
        prog=f"kinetrace {name}" if name else "kinetrace",
        usage=None
        if name in ("demo", "doctor", "precompile")
        else "%(prog)s FILE... [options]"
        if name
        else "%(prog)s [COMMAND] [FILE...] [options]",
        description=COMMANDS[name] + "." if name else _OVERVIEW,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation that works today would break with the next flag
    )
    parser.set_defaults(command=name, words=whole)
    try:
        command = import_module("." + ("method" if name in METHODS else name or "view"), __package__)
        command.add_arguments(parser)
        parser.add_argument("--debug", action="store_true", help="Show a traceback with an error.")
        return command.run(parser.parse_intermixed_args(words)) or 0
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else 0
    except (KeyboardInterrupt, Cancelled):
        print("kinetrace: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # the reader has left, as `head` does
        return 0
    except Exception as error:
        if "--debug" in words:
            raise
        print(f"kinetrace: {explain(error)}", file=sys.stderr)
        return 2 if isinstance(error, UsageError) else 1
