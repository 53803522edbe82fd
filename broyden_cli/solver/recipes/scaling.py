"""The units that a method works in, chosen anew with each fresh Jacobian."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from broyden_cli.linalg.matrices import Matrix, column_maxima, magnitudes, reciprocal
from broyden_cli.linalg.vectors import all_between, has_zero, size_or
from broyden_cli.steps.base import Point, Scales

Scaling = Callable[[Matrix, Point, Scales], Scales]
"""Given the Jacobian, its point and the scales so far, it returns the new scales."""

MAX_SIZE_ROUNDS = 3
"""Sizes spread this many equations away from those that have one. Any that are left get the size 1."""


def term_sizes(point: Point, slopes: Matrix) -> np.ndarray:
    """|F| + |J| |x|, which stands in for the size of each equation's terms. `slopes` is |J|."""
    return abs(point.f) + slopes.dot(abs(point.x))


def as_written(jacobian: Matrix, point: Point, before: Scales) -> Scales:
    return before


def by_columns(jacobian: Matrix, point: Point, before: Scales) -> Scales:
    """Measure each unknown by the largest effect that it has had (Moré, 1978). The sum of squares is kept."""
    largest = column_maxima(magnitudes(jacobian), np.ones(len(point.f)))
    if before.columns is not None:
        largest = np.maximum(largest, 1 / before.columns)
    return Scales(None, reciprocal(largest))


def by_terms(jacobian: Matrix, point: Point, before: Scales) -> Scales:
    """Scales that are the same whatever the units of the unknowns and the equations.

    An equation is measured by the size of its terms, |F| + |J||x|, and an unknown by the smallest change
    that would alter some equation by that much.
    """
    slopes = magnitudes(jacobian)
    terms = term_sizes(point, slopes)
    for _ in range(MAX_SIZE_ROUNDS):
        # A row whose terms all vanish has no size yet. It takes one from unknowns that other rows measure.
        if all_between(terms, 0):
            break
        known = terms > 0
        effect = column_maxima(slopes, reciprocal(terms) * known)
        terms = np.where(known, terms, slopes.dot(reciprocal(effect) * (effect > 0)))
    rows = reciprocal(terms)
    return Scales(rows, reciprocal(column_maxima(slopes, rows)))


def relative(jacobian: Matrix, point: Point, before: Scales) -> Scales:
    """Measure each unknown by the largest that it has been, and each equation by its response to that.

    An unknown that starts at zero takes its unit from `by_terms`, so this too is free of units.
    """
    columns = abs(point.x)
    if before.columns is not None:
        columns = np.maximum(columns, before.columns)
    elif has_zero(columns):
        suggested = by_terms(jacobian, point, before).columns
        assert suggested is not None
        columns = size_or(columns, suggested)
    return Scales(reciprocal(magnitudes(jacobian).dot(columns)), columns)
