"""Merged trails, with the current structure among them."""

from .layer import TrailsLayer

LAYER = TrailsLayer

__all__ = ["LAYER", "TrailsLayer"]
