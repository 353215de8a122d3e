"""The atoms of the current frame."""

from .layer import StructureLayer

LAYER = StructureLayer
