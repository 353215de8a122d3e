"""The Numba kernel that orders rows by atom id. `Table.sort` is the general, slower way."""

import numpy as np
from numpy import uint64

from ...kernels.cpu.jit import kernel

PLACED, RETYPED, IRREGULAR = range(3)


@kernel
def place_rows(
    table: np.ndarray,
    id_slot: int,
    label_slots: np.ndarray,
    index_of_id: np.ndarray,
    codes: np.ndarray,
    places: np.ndarray,
    coordinates: np.ndarray,
    positions: np.ndarray,
    rows: np.ndarray,
) -> int:
    """Copy three columns of `coordinates` into `positions`, and note in `rows` where each came from.

    Atom index_of_id[id] goes to places[atom], or nowhere if that is negative; codes[atom] are the labels
    that it should have. IRREGULAR means that some frame does not hold every atom exactly once.
    """
    status = PLACED
    row_of = np.empty(len(places), np.int32)
    for frame in range(table.shape[0]):
        # Only this small array is written out of order, as scattered writes cost more than scattered reads.
        row_of[:] = -1
        for row in range(table.shape[1]):
            identifier = table[frame, row, uint64(id_slot)]
            if not (identifier >= 0 and identifier < len(index_of_id)) or index_of_id[uint64(identifier)] < 0:
                return IRREGULAR
            row_of[uint64(index_of_id[uint64(identifier)])] = row
        for atom in range(len(places)):
            if row_of[atom] < 0:
                return IRREGULAR
            source, place = uint64(row_of[atom]), places[atom]
            for label in range(len(label_slots)):
                if table[frame, source, uint64(label_slots[label])] != codes[atom, label]:
                    status = RETYPED
            if place >= 0:
                rows[frame, uint64(place)] = source
                for axis in range(3):
                    positions[frame, uint64(place), axis] = coordinates[frame, source, axis]
    return status
