"""Readers, and the detection of formats. Each reader is imported when a file needs it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..model import Source

__all__ = ["open_source", "source_from_ase", "source_from_universe"]


def open_source(
    paths: Sequence[Path],
    *,
    format: str | None = None,
    types: Mapping[str, str] | None = None,
    frames: slice | None = None,
) -> Source:
    """Open an optional topology followed by trajectory files, played in order.

    `format` names the trajectory's format, and `types` gives the element of each atom type. Where atoms
    come and go, those present in all of `frames` are followed; frame numbers stay the file's.
    """
    from .opening import open_files

    return open_files(paths, format, types, frames or slice(None))


def source_from_universe(universe: Any) -> Source:
    """The frames of an MDAnalysis Universe or AtomGroup, with its transformations applied."""
    from .libraries.mdanalysis import universe_source

    return universe_source(universe)


def source_from_ase(images: Sequence[Any]) -> Source:
    """The frames of a list of ASE Atoms."""
    from .libraries.ase import AseSource

    return AseSource(images)
