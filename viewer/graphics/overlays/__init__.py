"""Text, bars and axes. They are drawn into the picture itself, so files show what the window does."""

from .layout import draw_overlays

__all__ = ["draw_overlays"]
