"""A conformation map's molecule in 3D: the current frame, central frames, blends and ellipsoids."""

from .layer import ConformationsLayer

LAYER = ConformationsLayer
