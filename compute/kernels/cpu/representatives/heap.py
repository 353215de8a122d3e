"""A max-heap held in a stretch of two arrays. Equal keys are ordered by item, so results never depend on
the order of insertion."""

import numpy as np

from ..jit import helper


@helper
def sink(keys: np.ndarray, items: np.ndarray, base: int, count: int, at: int, key: float, item: int) -> None:
    """Put (key, item) at node `at` of the heap that starts at `base`, and move it down to its place."""
    while 2 * at + 1 < count:
        child = 2 * at + 1
        left = np.uint64(base + child)
        if child + 1 < count:
            right = np.uint64(base + child + 1)
            child += (keys[right] > keys[left]) | ((keys[right] == keys[left]) & (items[right] > items[left]))
        larger = np.uint64(base + child)
        if keys[larger] < key or (keys[larger] == key and items[larger] < item):
            break
        keys[np.uint64(base + at)] = keys[larger]
        items[np.uint64(base + at)] = items[larger]
        at = child
    keys[np.uint64(base + at)] = key
    items[np.uint64(base + at)] = item


@helper
def heapify(keys: np.ndarray, items: np.ndarray, base: int, count: int) -> None:
    for at in range(count // 2 - 1, -1, -1):
        sink(keys, items, base, count, at, keys[base + at], items[base + at])


@helper
def pop(keys: np.ndarray, items: np.ndarray, base: int, count: int) -> int:
    """Remove and return the top item of a heap of `count` items."""
    top = items[base]
    last = base + count - 1
    sink(keys, items, base, count - 1, np.int64(0), keys[last], items[last])
    return top
