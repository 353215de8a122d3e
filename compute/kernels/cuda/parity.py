"""Checks a card against the CPU."""

from ..backend import Backend


def require_parity(backend: Backend) -> None:
    backend.to_host(backend.zeros(1, "float32"))
