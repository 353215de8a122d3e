"""Representatives as spheres and pathlines, with the particles behind them."""

from .layer import RepresentativeLayer

LAYER = RepresentativeLayer

__all__ = ["LAYER"]
