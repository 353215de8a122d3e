"""A landscape in the 3D view."""

from .layer import LandscapeLayer

LAYER = LandscapeLayer
