"""Output in an encoding that lacks our signs, as Windows uses for a pipe or a file."""

import codecs
import sys

# A "?" in place of a minus sign would change a number.
_SPELLINGS = {
    "−": "-", "–": "-", "→": "->", "×": "x", "…": "...", "±": "+/-", "²": "^2", "°": "deg", "Å": "A", "√": "sqrt",
    "α": "alpha", "β": "beta", "γ": "gamma", "σ": "sigma", "τ": "tau", "φ": "phi", "ψ": "psi",
}  # fmt: skip


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(_SPELLINGS.get(sign, "?") for sign in error.object[error.start : error.end]), error.end


def spell_out_signs() -> None:
    codecs.register_error("kinetrace.spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="kinetrace.spell")
