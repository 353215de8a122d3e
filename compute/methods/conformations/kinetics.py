"""How long the molecule stays in each conformation, and where it goes next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


def stretches(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each unbroken stretch of one label starts, and how long it is."""
    starts = np.flatnonzero(np.diff(labels, prepend=labels[:1] - 1))
    return starts, np.diff(starts, append=len(labels))


@dataclass(frozen=True, eq=False)
class Kinetics:
    """Counts for C conformations. Outliers are passed over: they neither end a visit nor add to it."""

    frames: np.ndarray  # (C,)
    visits: np.ndarray  # (C,)
    longest: np.ndarray  # (C,) frames in the longest visit
    transitions: np.ndarray  # (C,C) from the row's conformation to the column's; zero on the diagonal

    @classmethod
    def of(cls, labels: np.ndarray, count: int) -> Kinetics:
        labels = labels[labels >= 0]
        starts, lengths = stretches(labels)
        visited = labels[starts]
        longest, transitions = np.zeros(count, int), np.zeros((count, count), int)
        np.maximum.at(longest, visited, lengths)
        np.add.at(transitions, (visited[:-1], visited[1:]), 1)
        return cls(
            np.bincount(labels, minlength=count), np.bincount(visited, minlength=count), longest, transitions
        )

    @property
    def lifetime(self) -> np.ndarray:
        """The mean number of frames in a visit."""
        return self.frames / np.maximum(self.visits, 1)
