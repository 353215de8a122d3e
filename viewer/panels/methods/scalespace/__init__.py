"""The controls and views of scale space."""

from .panel import ScaleSpacePanel

PANEL = ScaleSpacePanel
