"""The kernels of trails on the card. protocols/trails.py says what each does."""

from .curves import write_values, write_vertices
from .levels import first_level, merge_level
from .shells import coordination

__all__ = ["coordination", "first_level", "merge_level", "write_values", "write_vertices"]
