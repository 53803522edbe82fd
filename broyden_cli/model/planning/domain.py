"""The set of index values over which a family or a sum runs, held as arrays so that no loop is needed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np


class Domain(NamedTuple):
    """`size` points; `indices` gives each index's value at every one of them."""

    size: int
    indices: Mapping[str, np.ndarray]

    def select(self, points: np.ndarray) -> Domain:
        """The points with the given numbers."""
        return Domain(len(points), {name: values[points] for name, values in self.indices.items()})

    def distinct(self, names: Sequence[str]) -> tuple[Domain, np.ndarray]:
        """The distinct combinations of values that some indices take, and each point's number among them."""
        if not names:
            return POINT, np.zeros(0, np.int64)
        keys = np.zeros(self.size, np.int64)
        for values in map(self.indices.__getitem__, names):
            low = values.min(initial=0)
            width = int(values.max(initial=0) - low) + 1
            if width * (int(keys.max(initial=0)) + 1) >= 2**62:  # The keys would overflow.
                keys, values = (np.unique(part, return_inverse=True)[1] for part in (keys, values))
                low, width = 0, self.size
            keys = keys * width + (values - low)
        if (keys[1:] > keys[:-1]).all():
            return Domain(self.size, {name: self.indices[name] for name in names}), np.arange(self.size)
        _, points, numbers = np.unique(keys, return_index=True, return_inverse=True)
        return Domain(len(points), {name: self.indices[name][points] for name in names}), numbers

    def extend(
        self, index: str | None, first: np.ndarray | int, counts: np.ndarray
    ) -> tuple[Domain, np.ndarray]:
        """Replace each point by `counts` points, with a new index counting up from `first`.

        Also returns the number of the old point that each new one came from.
        """
        if self.size == 1 and index and not self.indices:
            # The first range of a family is the usual case, and needs none of the temporaries below.
            start, count = np.ravel(first)[0], int(counts[0])
            return Domain(count, {index: np.arange(start, start + count)}), np.zeros(count, np.int64)
        parents = np.repeat(np.arange(self.size), counts)
        indices = dict(self.select(parents).indices)
        if index:
            indices[index] = np.arange(len(parents)) + np.repeat(first - (np.cumsum(counts) - counts), counts)
        return Domain(len(parents), indices), parents

    def describe(self, point: int) -> str:
        """Such as `i = 3, j = 1`."""
        return ", ".join(f"{name} = {values[point]}" for name, values in self.indices.items())

    def at(self, point: int) -> str:
        """The end of a sentence that says where something is wrong."""
        return f" when {self.describe(point)}" if self.indices else ""


POINT = Domain(1, {})
"""The domain of whatever has no indices."""
