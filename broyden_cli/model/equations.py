"""The protocol through which the solver sees a system: F, a start, bounds, and some optional abilities."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Protocol

import numpy as np

from broyden_cli.blocks import Block, label
from broyden_cli.linalg.choice import Layout
from broyden_cli.linalg.matrices import Matrix, Operator
from broyden_cli.model.numbers.arithmetic import DOUBLES, Arithmetic

if TYPE_CHECKING:
    from broyden_cli.model.numbers.intervals import Interval

MAX_PRECISE_TERMS = 20_000
"""With more terms, evaluation in high precision would take many seconds."""
PASS_COST = 40.0
"""The rough microseconds of Python overhead in one residual, however small the system is."""


class Derivatives(Protocol):
    """Exact Jacobians. Without them, the solver takes differences."""

    def jacobian(self, x: np.ndarray) -> Matrix:
        """A numpy array if the layout is dense, and otherwise a SciPy sparse array."""

    def compact_jacobian(self, x: np.ndarray) -> Operator:
        """J in the form that is quickest to solve with. A `Compact` form has no entries to index."""
        return self.jacobian(x)

    def transposed_product(self, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """J(x)ᵀ·weights."""
        return self.jacobian(x).T @ weights

    def diagonal(self, x: np.ndarray) -> np.ndarray:
        return self.jacobian(x).diagonal().copy()


class Terms(Protocol):
    """The sizes of the terms of each residual, which tell when it is at the level of rounding error."""

    def sizes(self, x: np.ndarray) -> np.ndarray:
        """The size of each equation's terms: its rounding error is about eps times this."""


class Arithmetics(Protocol):
    """Evaluation in intervals and in high precision, with which the verdict checks results in doubles."""

    def in_arithmetic(self, arithmetic: Arithmetic) -> Equations:
        """The same equations in other numbers, with their decimal constants read again."""

    def enclose(self, lower: np.ndarray, upper: np.ndarray) -> Interval:
        """The range of F over a box, and whether it has a pole, a jump or the edge of a domain there."""

    @property
    def precise_terms(self) -> float:
        """The number of terms in a high-precision pass, or infinity if some term cannot be evaluated so."""

    @property
    def is_continuous(self) -> bool:
        """Whether F is built only from operations that are continuous everywhere."""

    @property
    def rounds_plainly(self) -> bool:
        """Whether constants and functions are accurate to a few ulps, so that term sizes bound F's error."""

    @property
    def has_ties(self) -> bool:
        """Whether some constant, such as floor(0.29*100), lies too near a jump for doubles to be sure."""

    def with_lost_constants(self) -> Equations | None:
        """The same equations with accurate constants, if cancellation made one zero in doubles."""

    def spread(self, x: np.ndarray) -> float:
        """ln(largest/smallest) over the magnitudes of the constants and intermediate values at x."""

    def exponential_span(self, x: np.ndarray) -> float:
        """The largest exponent, to base e, at x. Past ln(1/eps), rounding hides the smaller terms."""

    def exponents(self, x: np.ndarray) -> np.ndarray:
        """The exponent at x, to base e and with its sign, of every exponential that can grow."""


class Formulas(Protocol):
    """How the equations were written. A view or a Python function cannot tell."""

    @property
    def family_count(self) -> int:
        """The number of equations in the file, with a family over an index counted once."""

    @property
    def indexes_by_data(self) -> bool:
        """True if an array supplies indices, as the edges of a network do."""

    @property
    def is_piecewise(self) -> bool:
        """True if some function in them has a jump or a kink."""

    @property
    def has_outer_choice(self) -> bool:
        """True if some term is, at its outermost, a choice among expressions, such as a `min`."""

    def with_slacks(self) -> Equations:
        """In doubles, the system whose residual for each `f complements x` is f."""


class Equations(Protocol):
    """F: Rⁿ → Rᵐ. An implementation must provide `residual` and the attributes that have no default."""

    n: int
    m: int
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    bounded: bool = False
    arithmetic: Arithmetic = DOUBLES
    solution: np.ndarray | None = None
    """A root that is known beforehand, against which errors are shown."""
    unknowns: tuple[Block, ...] = ()
    rates: np.ndarray | None = None
    """For each row, the column of the unknown whose rate it is, or -1. None if no row is a rate."""
    complements: np.ndarray | None = None
    """For each row, the column of the `x` in `f complements x`, or -1. None if there are no such pairs."""
    notes: tuple[str, ...] = ()
    """What was assumed in reading the equations, a sentence each."""

    def residual(self, x: np.ndarray) -> np.ndarray:
        """F(x), with NaN where it is undefined."""

    @property
    def derivatives(self) -> Derivatives | None:
        return None

    @property
    def terms(self) -> Terms | None:
        return None

    @property
    def arithmetics(self) -> Arithmetics | None:
        return None

    @property
    def formulas(self) -> Formulas | None:
        return None

    @property
    def name(self) -> str:
        return ""

    @property
    def layout(self) -> Layout:
        """How the Jacobian is stored: dense, banded, sparse, or implicit when it is too large to store."""
        return Layout.DENSE

    @property
    def compact_layout(self) -> Layout:
        """The layout of `compact_jacobian`. It is sparse if J is dense only because of a few long sums."""
        return self.layout

    @property
    def is_affine(self) -> bool:
        """Whether F is known to be linear."""
        return False

    @property
    def is_overspecified(self) -> bool:
        """Whether there are more equations than unknowns, and they are known not to be a fit to data."""
        return False

    @property
    def cost(self) -> float:
        """The estimated time for one residual, in microseconds of a typical machine."""
        return PASS_COST + self.m

    def pattern(self) -> Matrix:
        """A matrix stored like the Jacobian, which is true wherever an equation may depend on an unknown."""
        return _full_pattern(self.m, self.n)

    def within_bounds(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(x, self.lower), self.upper) if self.bounded else x

    def unknown_label(self, column: int) -> str:
        return label(self.unknowns, column) if self.unknowns else f"x[{column}]"

    def equation_label(self, row: int) -> str:
        return f"F[{row}]"


@lru_cache(maxsize=16)
def _full_pattern(m: int, n: int) -> np.ndarray:
    """An m × n pattern that is true everywhere. It takes no memory, and cannot be written to."""
    return np.broadcast_to(True, (m, n))


class View(Equations, Derivatives, Terms):
    """Equations derived from others, to be iterated on. They have derivatives and terms if those do."""

    def __init__(self, whole: Equations) -> None:
        self.whole = whole
        self.m, self.n, self.arithmetic, self.bounded = whole.m, whole.n, whole.arithmetic, whole.bounded
        self.start, self.lower, self.upper = whole.start, whole.lower, whole.upper

    @property
    def derivatives(self) -> Derivatives | None:
        return self if self.whole.derivatives else None

    @property
    def terms(self) -> Terms | None:
        return self if self.whole.terms else None

    @property
    def layout(self) -> Layout:
        return self.whole.layout

    @property
    def cost(self) -> float:
        return self.whole.cost

    def pattern(self) -> Matrix:
        return self.whole.pattern()
