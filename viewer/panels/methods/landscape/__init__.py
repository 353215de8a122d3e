"""The controls, graph and plots of a landscape."""

from .panel import LandscapePanel

PANEL = LandscapePanel
