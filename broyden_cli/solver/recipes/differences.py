"""Jacobians by forward differences, in which columns that share no row are perturbed together.

`ColumnGroups` takes the differences. The steps are chosen by `formula_differences` for formulas in any
arithmetic, and by `sampled.Differences` for a function whose scale and noise have to be discovered.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from broyden_cli.linalg.choice import Layout
from broyden_cli.linalg.colouring import colour_columns
from broyden_cli.linalg.matrices import Matrix, finite_part, from_entries, is_dense
from broyden_cli.linalg.vectors import all_of, finite, size_or
from broyden_cli.model.equations import Equations
from broyden_cli.solver.run import Run
from broyden_cli.steps.base import Point

ABOVE_ROUNDING = 1e4
"""A change in a residual counts if it is this many times its rounding error, which leaves four digits."""
STEP_MULTIPLES = (1, -1e2, 1e4, -1e8, 1e16, -1e300)
"""Multiples of the usual step to try in turn, on alternate sides, when F is undefined or does not change."""
NEAR_ZERO = 1e-3
"""An unknown below this fraction of its start is stepped as if it had that size, so that F still changes."""


class ColumnGroups:
    """A sparsity pattern with its columns coloured, so that one evaluation of F serves a whole colour.

    Values of the entries are held in a vector, or in an m × n array if the pattern is full. In both cases
    `v[rows]` and `v[columns]` broadcast against them.
    """

    def __init__(self, system: Equations, pattern: Matrix) -> None:
        self._system, m, n = system, system.m, system.n
        self._is_full = is_dense(pattern) and all_of(pattern)
        self.rows: Any = (..., None)  # For a full pattern, these indices only give a vector its axis.
        self.columns: Any = ...
        self.count, self.shape = n, (m, n)
        if not self._is_full:
            self.rows, self.columns = pattern.nonzero()
            self._colours = colour_columns(self.rows, self.columns, m, n)
            self.count, self.shape = int(self._colours.max()) + 1, self.rows.shape
            colours = self._colours[self.columns]
            ends = np.bincount(colours, minlength=self.count).cumsum()
            self._entries_of_colour = np.split(np.argsort(colours, kind="stable"), ends[:-1])

    def changes(
        self,
        residual: Callable[[np.ndarray], np.ndarray],
        point: Point,
        moved: np.ndarray,
        wanted: np.ndarray,
    ) -> np.ndarray:
        """For each entry, the change in its residual when the unknowns of its colour go to `moved`.

        Colours without a column in which `wanted` is nonzero are skipped, and their entries are zero.
        """
        changes, (columns,) = np.zeros(self.shape, point.f.dtype, "F"), wanted.nonzero()
        if self._is_full:
            for column in columns.tolist():
                x = point.x.astype(moved.dtype)
                x[column] = moved[column]
                changes[:, column] = residual(x) - point.f
            return changes
        for colour in sorted(set(self._colours[columns].tolist())):
            change = residual(np.where(self._colours == colour, moved, point.x)) - point.f
            entries = self._entries_of_colour[colour]
            changes[entries] = change[self.rows[entries]]
        return changes

    def columns_with(self, entries: np.ndarray) -> np.ndarray:
        """True for each column in which any of these entries is true."""
        if self._is_full:
            return np.logical_or.reduce(entries)
        return np.bincount(self.columns[entries], minlength=self._system.n) > 0

    def matrix(self, values: np.ndarray) -> Matrix:
        if self._is_full:
            return values
        system = self._system
        return from_entries(
            values, self.rows, self.columns, (system.m, system.n), system.layout == Layout.DENSE
        )


def formula_differences(run: Run) -> Callable[[Point], Matrix]:
    """Relative steps of √eps. A column that is undefined or lost in rounding is tried with other steps."""
    system = run.system
    groups, typical = ColumnGroups(system, system.pattern()), size_or(system.start, 1)

    def source(point: Point) -> Matrix:
        x, pending = point.x, np.ones(groups.shape, bool)
        values = system.arithmetic.zeros(pending.size).reshape(groups.shape)
        step = np.where(x != 0, np.maximum(abs(x), typical * NEAR_ZERO), typical) * run.eps**0.5
        max_step = np.maximum(step, run.eps**0.5)
        min_change = abs(point.f[groups.rows]) * (run.eps * ABOVE_ROUNDING)
        for multiple in STEP_MULTIPLES:
            moved = system.within_bounds(x + np.minimum(step * abs(multiple), max_step) * np.sign(multiple))
            changes = groups.changes(lambda x: run.evaluate(x).f, point, moved, groups.columns_with(pending))
            taken = np.broadcast_to((moved - x)[groups.columns], groups.shape)
            usable = pending & finite(changes) & (taken != 0)
            values[usable] = changes[usable] / taken[usable]
            accurate = groups.columns_with(usable & (abs(changes) > min_change))
            final = accurate | (abs(moved - x) >= max_step / 2)
            pending &= ~(usable & final[groups.columns])
            if not pending.any():
                break
        return finite_part(groups.matrix(values))

    return source
