"""Gathers the terms' derivatives into a Jacobian, stored as its pattern suits: dense, banded or sparse."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from broyden_cli.linalg.choice import MAX_BAND_DIAGONALS, Layout, layout_for
from broyden_cli.linalg.matrices import Matrix, Operator, Reordered, Sparse
from broyden_cli.model.evaluation.passes import Partials
from broyden_cli.model.numbers.arithmetic import Arithmetic
from broyden_cli.model.planning.plan import Group, Packed, Plan, accumulate, compress, spread

MAX_REORDERED_FAMILIES = 100
"""A problem on a line has a few families: the interior and the boundaries. With more, no band is sought."""


class DirectAssembly:
    """Assembles J for a system with no intermediate values, where each derivative goes straight into it."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._band = plan, _Band(plan)
        self._count = sum(group.size * len(group.varying) for group in plan.groups)
        layout = layout_for(plan.m, plan.n, self._count, self._band.width)
        # Without intermediate values, the matrix takes no more memory than the plan, so it can be stored.
        self.layout: Layout = Layout.SPARSE if layout == Layout.IMPLICIT else layout
        self.compact_layout = self.layout

    def matrix(self, partials: Partials, arithmetic: Arithmetic) -> Matrix:
        if self.layout == Layout.DENSE:
            m, n = self._plan.m, self._plan.n
            return _gather(partials, self._dense_places, arithmetic.zeros(m * n + 1)).reshape(m, n)
        if self.layout == Layout.BANDED:
            return self._band.matrix(partials)
        return self._triplets(partials).tocsc()

    def compact(self, partials: Partials, arithmetic: Arithmetic) -> Operator:
        """The form that is quickest to solve with: by rows if sparse, or a band with its rows reordered."""
        if self.layout != Layout.SPARSE:
            return self.matrix(partials, arithmetic)
        if band := self._reordered:
            return Reordered(band.matrix(partials), band.spans)
        return self._triplets(partials).tocsr()

    @cached_property
    def _dense_places(self) -> list[Packed]:
        """Each derivative's place in the flat matrix. Those by `outside` values go to a spare place."""
        m, n = self._plan.m, self._plan.n
        pairs = (_spread(self._plan, group, leaf) for group, leaf in _leaves(self._plan))
        return [compress(np.where(columns < n, rows * n + columns, m * n)) for rows, columns in pairs]

    @cached_property
    def _reordered(self) -> _Band | None:
        """The band with the rows reordered, if there is one, as when boundary equations are listed last."""
        plan = self._plan
        if plan.m != plan.n or not 1 < len(plan.families) <= MAX_REORDERED_FAMILIES:
            return None
        band = _Band(plan, np.array([family.first for family in plan.families]))
        return band if layout_for(plan.m, plan.n, self._count, band.width) == Layout.BANDED else None

    def _triplets(self, partials: Partials) -> Any:
        from scipy.sparse import coo_array

        plan, end = self._plan, 0
        rows, columns, values = (np.empty(self._count, kind) for kind in (np.int32, np.int32, float))
        for group, by_leaf in partials:
            own = spread(group.target, group.size) - plan.n
            for leaf, partial in zip(group.varying, by_leaf, strict=True):
                span = slice(end, end := end + group.size)
                rows[span], columns[span], values[span] = own, spread(leaf, group.size), partial * group.sign
                # An `outside` value has no column. The last entries move into the gaps that those leave.
                if len(gaps := span.start + np.flatnonzero(columns[span] >= plan.n)):
                    end -= len(gaps)
                    last = end + np.flatnonzero(columns[end : span.stop] < plan.n)
                    for part in (rows, columns, values):
                        part[gaps[: len(last)]] = part[last]
        return coo_array((values[:end], (rows[:end], columns[:end])), (plan.m, plan.n))


class _Band:
    """Storage by diagonals. Given the first row of each family, it orders the families by their columns."""

    def __init__(self, plan: Plan, firsts: np.ndarray | None = None) -> None:
        self._plan, self._firsts = plan, firsts
        if firsts is None:
            return
        lowest, highest = np.full(len(firsts), plan.n), np.zeros(len(firsts), int)
        for group, leaf in _leaves(plan):
            rows, columns = self._ends(group, leaf)
            families = np.searchsorted(firsts, rows, "right") - 1
            np.minimum.at(lowest, families, columns)
            np.maximum.at(highest, families, columns)
        self._sequence, self._sizes = np.argsort(lowest + highest), np.diff(firsts, append=plan.m)
        self._shifts = -firsts
        self._shifts[self._sequence] += np.cumsum(self._sizes[self._sequence]) - self._sizes[self._sequence]

    @cached_property
    def spans(self) -> list[slice]:
        """The rows of each family, in the band's order."""
        assert self._firsts is not None
        pairs = zip(self._firsts[self._sequence].tolist(), self._sizes[self._sequence].tolist(), strict=True)
        return [slice(first, first + size) for first, size in pairs]

    def _moved(self, rows: np.ndarray) -> np.ndarray:
        if self._firsts is None:
            return rows
        return rows + self._shifts[np.searchsorted(self._firsts, rows, "right") - 1]

    def _is_diagonal(self, group: Group, leaf: Packed) -> bool:
        """Whether the derivatives lie side by side along one diagonal."""
        n, target = self._plan.n, group.target
        if not (isinstance(leaf, slice) and isinstance(target, slice) and leaf.stop <= n):
            return False
        if self._firsts is None:
            return True
        starts_inside = (target.start < self._firsts + n) & (self._firsts + n < target.stop)
        return not starts_inside.any()

    def _ends(self, group: Group, leaf: Packed) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of the derivatives, or of just the first and last along a diagonal."""
        n = self._plan.n
        if self._is_diagonal(group, leaf):
            assert isinstance(group.target, slice) and isinstance(leaf, slice)
            ends = np.array([0, group.size - 1])
            return ends + (group.target.start - n), ends + leaf.start
        rows, columns = _spread(self._plan, group, leaf)
        return rows[columns < n], columns[columns < n]

    def width(self) -> int:
        """The number of diagonals. Counting stops once the band is too wide to be used."""
        self._below = self._above = 0
        for group, leaf in _leaves(self._plan):
            rows, columns = self._ends(group, leaf)
            offsets = columns - self._moved(rows)
            self._below = max(self._below, -int(offsets.min(initial=0)))
            self._above = max(self._above, int(offsets.max(initial=0)))
            if self._below + self._above > MAX_BAND_DIAGONALS:
                break
        return self._below + self._above + 1

    @cached_property
    def _places(self) -> list[Packed]:
        n, places = self._plan.n, list[Packed]()
        for group, leaf in _leaves(self._plan):
            diagonal = self._is_diagonal(group, leaf)
            rows, columns = self._ends(group, leaf) if diagonal else _spread(self._plan, group, leaf)
            at = (self._above + self._moved(rows) - columns) * n + columns
            spare = (self._below + self._above + 1) * n
            places.append(slice(at[0], at[1] + 1) if diagonal else compress(np.where(columns < n, at, spare)))
        return places

    def matrix(self, partials: Partials) -> Sparse:
        from scipy.sparse import dia_array

        n, offsets = self._plan.n, np.arange(self._above, -self._below - 1, -1)
        data = _gather(partials, self._places, np.zeros(len(offsets) * n + 1))
        return dia_array((data.reshape(-1, n), offsets), (n, n))


def _leaves(plan: Plan) -> Iterator[tuple[Group, Packed]]:
    return ((group, leaf) for group in plan.groups for leaf in group.varying)


def _spread(plan: Plan, group: Group, leaf: Packed) -> tuple[np.ndarray, np.ndarray]:
    return spread(group.target, group.size) - plan.n, spread(leaf, group.size)


def _gather(partials: Partials, places: list[Packed], data: np.ndarray) -> np.ndarray:
    """Add each derivative into its place, and drop the spare last one."""
    place = iter(places)
    for group, by_leaf in partials:
        for partial in by_leaf:
            accumulate(data, next(place), partial, group.sign)
    return data[:-1]
