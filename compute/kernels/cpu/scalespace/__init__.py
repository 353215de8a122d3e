"""Contributions, splatting and blurring on the CPU."""

from .contributions import coulomb, distances, lennard_jones
from .slices import blur_space, blur_time, splat

__all__ = ["blur_space", "blur_time", "coulomb", "distances", "lennard_jones", "splat"]
