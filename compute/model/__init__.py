"""Trajectories, atoms and cells, apart from any file format."""

from .atoms import Atoms
from .cell import Cell, nearest_image
from .frames import Block, Frame
from .provenance import OpenSettings, Provenance
from .source import ArraySource, Source
from .trajectory import Trajectory

__all__ = [
    "ArraySource",
    "Atoms",
    "Block",
    "Cell",
    "Frame",
    "OpenSettings",
    "Provenance",
    "Source",
    "Trajectory",
    "nearest_image",
]
