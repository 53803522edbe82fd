"""The Jacobian of a system with intermediate values, by the chain rule, one level at a time."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from broyden_cli.linalg.choice import MAX_STORED_ENTRIES, Layout, layout_for, stored_dense
from broyden_cli.linalg.chunks import CHUNK, everywhere, spans
from broyden_cli.linalg.matrices import LowRank, Matrix, Operator
from broyden_cli.linalg.vectors import finite
from broyden_cli.model.evaluation.passes import Partials
from broyden_cli.model.numbers.arithmetic import Arithmetic
from broyden_cli.model.planning.plan import Plan, spread

MAX_DENSE_WORK = 500_000
"""Up to this many products, 50 Jacobians with dense intermediate rows cost less than importing SciPy."""
MIN_LONG_SUM = 64
"""A value that depends on this many unknowns, and has as many terms or readers, is a long sum. That is well
above the size of a mesh's stencil."""
MIN_LOW_RANK_SAVING = 4
"""Long sums are kept as a low-rank term if J would otherwise have this many times more entries."""


class TooDense(Exception):
    """The Jacobian has too many entries to be stored."""


class _Links(NamedTuple):
    """The derivatives of one level by intermediate values: their places in the list, rows and sources."""

    places: np.ndarray
    rows: np.ndarray
    sources: np.ndarray


def _starts_of(links: _Links) -> np.ndarray:
    """Where each row begins among these links."""
    return np.flatnonzero(np.diff(links.rows, prepend=-1))


class ChainedAssembly:
    """Every computed slot gets a row of derivatives by the unknowns; the residuals' rows are the Jacobian.

    A row is the slot's direct derivatives plus, for each intermediate value that it reads (a link), the
    derivative by that value times that value's row. The layout is `implicit` when the result cannot be
    stored, as when a sum over a million unknowns enters every equation. `compact` then returns a sparse
    matrix plus a term of low rank.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        m, n, self._height = plan.m, plan.n, plan.computed - plan.n
        pairs = [(group, leaf) for group in plan.groups for leaf in group.varying]
        nothing = [np.zeros(0, np.int64)]
        rows = np.concatenate(nothing + [spread(group.target, group.size) for group, _ in pairs]) - n
        columns = np.concatenate(nothing + [spread(leaf, group.size) for group, leaf in pairs])
        levels = np.repeat([group.level for group, _ in pairs], [group.size for group, _ in pairs])
        self._count = len(rows)
        self._direct = np.flatnonzero(columns < n)
        self._rows, self._columns = (part[self._direct].astype(np.int32) for part in (rows, columns))
        links = np.flatnonzero((columns >= n) & (columns < plan.computed))
        links = links[np.lexsort((rows[links], levels[links]))]
        self._links = [
            _Links(part, rows[part].astype(np.int32), (columns[part] - n).astype(np.int32))
            for part in np.split(links, np.flatnonzero(np.diff(levels[links])) + 1)
            if len(part)
        ]
        work = (self._height + len(links)) * n
        affordable = MAX_DENSE_WORK if stored_dense(m, n) else min(4 * m * n, MAX_STORED_ENTRIES)
        self._dense_rows = layout_for(m, n, self._count) == Layout.DENSE and work <= affordable
        # Counting every path to an unknown overstates the entries of a row, but costs little.
        self._lengths = lengths = np.bincount(self._rows, minlength=self._height).astype(float)
        for level in self._links:
            np.add.at(lengths, level.rows, np.minimum(lengths[level.sources], n))
        readers = np.bincount(columns[links] - n, minlength=self._height)
        terms = np.bincount(rows[columns < plan.computed], minlength=self._height)
        is_long = (lengths >= MIN_LONG_SUM) & (np.maximum(terms, readers) >= MIN_LONG_SUM)
        self._long = m + np.flatnonzero(is_long[m:])

    @cached_property
    def layout(self) -> Layout:
        m, n = self._plan.m, self._plan.n
        if self._dense_rows:
            return Layout.DENSE
        if self._entries_if_low_rank:
            return layout_for(m, n, self._entries_if_low_rank)
        if layout_for(m, n, int(np.minimum(self._lengths, n).sum())) == Layout.SPARSE:
            return Layout.SPARSE
        try:
            return layout_for(m, n, self._sparse(np.ones(self._count))[:m].nnz)
        except TooDense:
            return Layout.IMPLICIT

    @cached_property
    def _entries_if_low_rank(self) -> int:
        """About how many entries J has, if a sparse plus low-rank form is much smaller. Otherwise 0."""
        m, n = self._plan.m, self._plan.n
        if m != n or self._dense_rows or stored_dense(m, n) or not len(self._long):
            return 0
        try:
            core, left, right = self._split(np.ones(self._count))
        except TooDense:
            return 0
        whole = min(core.nnz + int(np.diff(left.tocsc().indptr) @ np.diff(right.indptr).astype(float)), m * n)
        return whole if whole > MIN_LOW_RANK_SAVING * (core.nnz + left.nnz + right.nnz) else 0

    @property
    def compact_layout(self) -> Layout:
        return Layout.SPARSE if self._entries_if_low_rank else self.layout

    def _flat(self, partials: Partials, arithmetic: Arithmetic) -> np.ndarray:
        """All the signed derivatives, in one vector."""
        flat, at = arithmetic.zeros(self._count), 0
        for group, by_leaf in partials:
            for partial in by_leaf:
                flat[at : at + group.size] += partial * group.sign
                at += group.size
        return flat

    def matrix(self, partials: Partials, arithmetic: Arithmetic) -> Matrix:
        flat = self._flat(partials, arithmetic)
        if self._dense_rows or arithmetic.dtype is object:
            return self._dense(flat, arithmetic)
        matrix = self._sparse(flat)[: self._plan.m]
        return matrix.toarray() if self.layout == Layout.DENSE else matrix.tocsc()

    def compact(self, partials: Partials, arithmetic: Arithmetic) -> Operator:
        """The form that is quickest to solve with: by rows if sparse, with long sums as a low-rank term."""
        if self.compact_layout != Layout.SPARSE:
            return self.matrix(partials, arithmetic)
        flat = self._flat(partials, arithmetic)
        return self._split(flat) if self._entries_if_low_rank else self._sparse(flat)[: self._plan.m]

    def direct_diagonal(self, partials: Partials, arithmetic: Arithmetic) -> np.ndarray:
        """The diagonal without what passes through intermediate values, for an `implicit` layout."""
        on = self._rows == self._columns
        return np.bincount(self._rows[on], self._flat(partials, arithmetic)[self._direct][on], self._plan.n)

    def _dense(self, flat: np.ndarray, arithmetic: Arithmetic) -> np.ndarray:
        """The dense Jacobian. It is built by chunks, or each temporary would be as large as the matrix."""
        n = self._plan.n
        table = arithmetic.zeros(self._height * n)
        for span in spans(len(self._direct)):
            places = self._rows[span].astype(np.int64) * n + self._columns[span]
            np.add.at(table, places, flat[self._direct[span]])
        table = table.reshape(self._height, -1)
        times = np.multiply if everywhere(finite, flat) else arithmetic.functions["chain"]
        for (places, rows, sources), starts in self._dense_links:
            table[rows[starts]] += np.add.reduceat(times(table[sources], flat[places, None]), starts)
        return table[: self._plan.m].copy()

    @cached_property
    def _dense_links(self) -> list[tuple[_Links, np.ndarray]]:
        """The links of each level in parts whose dense rows fill a chunk, with the starts of their rows."""
        size = max(CHUNK // self._plan.n, 1)
        parts = [
            _Links(*(column[span] for column in links))
            for links in self._links
            for span in spans(len(links.rows), size)
        ]
        return [(part, _starts_of(part)) for part in parts]

    @cached_property
    def _starts(self) -> list[np.ndarray]:
        return list(map(_starts_of, self._links))

    def _sparse(self, flat: np.ndarray, apart: np.ndarray | None = None) -> Any:
        """The rows of all the slots. Each slot in `apart` is treated as one more unknown."""
        from scipy.sparse import csr_array

        n, height = self._plan.n, self._height
        shape = height, n + (0 if apart is None else len(apart))
        table = csr_array((flat[self._direct], (self._rows, self._columns)), shape)
        table.eliminate_zeros()
        for (places, rows, sources), starts in zip(self._links, self._starts, strict=True):
            slopes, lengths = flat[places], np.diff(table.indptr).astype(np.int64)[sources]
            if apart is not None and (cut := np.isin(sources, apart)).any():
                columns = n + np.searchsorted(apart, sources[cut]).astype(np.int32)
                table = table + csr_array((slopes[cut], (rows[cut], columns)), shape)
                slopes[cut] = lengths[cut] = 0
            if np.minimum(np.add.reduceat(lengths, starts), n).sum() > MAX_STORED_ENTRIES // 2:
                raise TooDense
            through = csr_array((slopes, (rows, sources)), (height, height))
            through.eliminate_zeros()
            table = table + through @ table
        return table

    def _split(self, flat: np.ndarray) -> LowRank:
        """J as a sparse matrix plus the product of ∂F/∂(long sums) and ∂(long sums)/∂x."""
        n, table = self._plan.n, self._sparse(flat, self._long)
        equations, sums = table[: self._plan.m], table[self._long]
        # One long sum may read another, though never in a circle.
        right = term = sums[:, :n]
        while (term := sums[:, n:] @ term).nnz:
            right = right + term
        return LowRank(equations[:, :n], equations[:, n:], right)
