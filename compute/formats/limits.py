"""What a file may claim before it is refused. Every figure is far above real use."""

from pathlib import Path

from ..errors import InputError

MAX_ATOMS = 500_000_000
MAX_LINE_BYTES = 4 << 20
MAX_COLUMNS = 10_000
MAX_BLANK_LINES = 100_000


def check_atom_count(count: int, place: str | Path) -> None:
    """Refuse a count from a header before anything is allocated for it."""
    if not 0 <= count <= MAX_ATOMS:
        raise InputError(
            f"{place}: the header claims {count:,} atoms, and the limit is {MAX_ATOMS:,}. "
            "The file is probably damaged, or not in this format."
        )
