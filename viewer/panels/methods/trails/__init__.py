"""The controls of trails, and the view that shows how far merging went."""

from .panel import TrailsPanel

PANEL = TrailsPanel

__all__ = ["PANEL"]
