"""The views of a conformation map."""

from .panel import ConformationsPanel

PANEL = ConformationsPanel
