"""The interface between the solver's loop and an update.

Notation throughout: B ≈ J and H ≈ J⁻¹; s is the step, y the change in F over it, and r = y − Bs.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from broyden_cli.linalg.factorize import Algebra, factor
from broyden_cli.linalg.matrices import Matrix, SingularMatrix, identity_like
from broyden_cli.linalg.vectors import eps_of, norm


@dataclass(slots=True)
class Secant:
    """One step, and the values of F at its ends."""

    s: np.ndarray
    before: np.ndarray
    after: np.ndarray
    """F before and after the step."""
    length: float | None
    """The multiple of the proposed step −HF that was taken; None for a step in another direction."""
    transposed: Callable[[np.ndarray], np.ndarray]
    """σ ↦ Jᵀσ at the new point."""

    @property
    def y(self) -> np.ndarray:
        return self.after - self.before


class Approximation(ABC):
    """An approximate Jacobian. Any method may raise `SingularMatrix`; the loop then takes a fresh one."""

    step_condition: float | None = None
    """The condition number of the recent steps, for an update that needs them to be independent."""
    learns = True
    """Whether `update` changes anything."""

    def __init__(self, algebra: Algebra) -> None:
        self.algebra = algebra

    @abstractmethod
    def reset(self, matrix: Matrix) -> None:
        """Start again from B = matrix, which must not be changed."""

    def release(self) -> None:  # noqa: B027
        """Frees anything large. It is called before the Jacobian for the next `reset` is computed."""

    @abstractmethod
    def solve(self, f: np.ndarray) -> np.ndarray:
        """H f."""

    def update(self, secant: Secant) -> None:  # noqa: B027
        """Changes B to agree with the step. One that `learns` must override this."""

    def as_matrix(self, like: np.ndarray) -> np.ndarray:
        """B as a dense array. `like` is a residual, and gives the size and the kind of number."""
        identity = identity_like(like)
        return factor(np.column_stack([self.solve(column) for column in identity])).solve(identity)


class DirectApproximation(Approximation):
    """An approximation that can also multiply by B, which a trust region needs."""

    solves_exactly = False
    """Set when B·(Hf) = f is known to hold, which saves a trust region the product."""

    @abstractmethod
    def apply(self, v: np.ndarray) -> np.ndarray:
        """B v."""

    @abstractmethod
    def apply_transposed(self, w: np.ndarray) -> np.ndarray:
        """Bᵀ w."""

    def as_matrix(self, like: np.ndarray) -> np.ndarray:
        return np.array([self.apply_transposed(row) for row in identity_like(like)])


def guarded_product(a: np.ndarray, b: np.ndarray) -> float:
    """aᵀb, for use as a denominator. Raises `SingularMatrix` if it is within a few roundings of zero."""
    product = a @ b
    if not abs(product) > 4 * eps_of(a) * norm(a) * norm(b):
        raise SingularMatrix
    return product
