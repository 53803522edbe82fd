"""Limited-memory updates: one factorization of the first matrix B₀, and a few vectors on top of it."""

from __future__ import annotations

import weakref

import numpy as np

from broyden_cli.linalg.chunks import spans
from broyden_cli.linalg.factorize import Algebra, MinimumNorm
from broyden_cli.linalg.generic import GenericLU
from broyden_cli.linalg.matrices import Matrix, SingularMatrix, transposed_product
from broyden_cli.linalg.vectors import eps_of, norm
from broyden_cli.updates.base import Approximation, DirectApproximation, Secant, guarded_product
from broyden_cli.updates.rank_one import adjoint_change


def _next_capacity(count: int) -> int:
    """The vectors to allocate when `count` no longer fit. It is generous, as untouched pages cost nothing."""
    return 4 * count + 20


class Correction:
    """Σ uⱼ vⱼᵀ with at most `memory` pairs. The vectors are the rows of `left` and `right`."""

    def __init__(self, memory: int, when_full: str) -> None:
        self._memory, self._when_full = memory, when_full
        self._store = np.zeros((2, 0, 0))
        self.rank = 0

    @property
    def left(self) -> np.ndarray:
        return self._store[0, : self.rank]

    @property
    def right(self) -> np.ndarray:
        return self._store[1, : self.rank]

    def apply(self, v: np.ndarray) -> np.ndarray | int:
        return (self.right @ v) @ self.left if self.rank else 0

    def apply_transposed(self, w: np.ndarray) -> np.ndarray | int:
        return (self.left @ w) @ self.right if self.rank else 0

    def make_room(self) -> bool:
        """Returns whether anything was dropped. Call it before computing the next pair from what is kept."""
        if self.rank < self._memory:
            return False
        if self._when_full == "restart":
            self.rank = 0
        elif self._when_full == "drop-oldest":
            self._store[:, : self.rank - 1] = self._store[:, 1 : self.rank]
            self.rank -= 1
        else:
            self._reduce_rank()
        return True

    def _reduce_rank(self) -> None:
        """Drop the smallest singular direction (van de Rotten and Verduyn Lunel, 2005)."""
        (q_left, r_left), (q_right, r_right) = np.linalg.qr(self.left.T), np.linalg.qr(self.right.T)
        u, values, vt = np.linalg.svd(r_left @ r_right.T)
        self.rank = kept = min(self.rank - 1, len(values))
        self.left[:], self.right[:] = (u[:, :kept] * values[:kept]).T @ q_left.T, vt[:kept] @ q_right.T

    def append(self, u: np.ndarray, v: np.ndarray) -> None:
        if self.rank == self._store.shape[1]:
            store = np.empty((2, min(self._memory, _next_capacity(self.rank)), len(u)), u.dtype)
            if self.rank:
                store[:, : self.rank] = self._store
            self._store = store
        self._store[0, self.rank], self._store[1, self.rank] = u, v
        self.rank += 1


class _LimitedMemory(Approximation):
    def __init__(
        self, algebra: Algebra, memory: int, when_full: str = "restart", approximate: bool = False
    ) -> None:
        """With `approximate`, H₀ may be one cycle of multigrid, whose errors the updates then learn too."""
        super().__init__(algebra)
        self._memory, self._when_full, self._approximate = memory, when_full, approximate

    def reset(self, matrix: Matrix) -> None:
        self._b0 = matrix
        self._solved: list[tuple[np.ndarray, np.ndarray]] = []
        self._correction = Correction(self._memory, self._when_full)
        self.factors = self.algebra.factor(matrix, self._approximate)

    def release(self) -> None:
        for name in ("_b0", "_solved", "_correction", "_directions", "_applied", "factors"):
            vars(self).pop(name, None)

    def _h0(self, f: np.ndarray) -> np.ndarray:
        """H₀f. The last two answers are kept, so that a step and its update cost one solve together."""
        for known, answer in self._solved:
            if known is f:
                return answer
        self._solved = [*self._solved[-1:], (f, self.factors.solve(f))]
        return self._solved[-1][1]

    def _h0_y(self, secant: Secant) -> np.ndarray:
        before = self._h0(secant.before)
        return self._h0(secant.after) - before


class ProductForm(_LimitedMemory):
    """The good update with one stored vector a step (Deuflhard, Freund and Walter, 1990).

    With directions dⱼ = −HⱼFⱼ and steps tⱼdⱼ, Hⱼ₊₁ = (I + (dⱼ₊₁ + (tⱼ − 1)dⱼ) dⱼᵀ/‖dⱼ‖²) Hⱼ. Each factor
    needs the next direction, so steps must keep to their directions, and a full memory means a restart.
    The factors are applied through the directions' inner products, so a solve reads each vector only twice.
    The stored vectors are −dⱼ, so that `solve(Fⱼ)` can return one as it is. Their sign cancels in a factor.
    """

    def reset(self, matrix: Matrix) -> None:
        super().reset(matrix)
        del self._b0
        self._directions = np.zeros((0, 0))
        self._forget()

    def _forget(self) -> None:
        self._products: list[np.ndarray] = []
        """The inner products of each stored direction with those before it and with itself."""
        self._lengths: list[float] = []
        self._latest: np.ndarray | None = None
        """The F that the last stored direction belongs to."""
        self._applied: tuple[weakref.ref[np.ndarray], np.ndarray] | None = None
        """The last f that `solve` was given, which is not kept alive for this, and Hf."""

    def _store(self, vector: np.ndarray, divisor: float) -> None:
        """Stores vector / divisor as the next direction."""
        count = len(self._products)
        if count == len(self._directions):
            room = np.empty((min(self._memory, _next_capacity(count)) + 1, len(vector)), vector.dtype)
            if count:
                room[:count] = self._directions
            self._directions = room
        d = np.divide(vector, divisor, out=self._directions[count])
        self._products.append(self._directions[: count + 1] @ d)

    def solve(self, f: np.ndarray) -> np.ndarray:
        if f is self._latest:
            return self._directions[len(self._lengths)]
        if self._applied and f is self._applied[0]():
            return self._applied[1]
        self._applied = None  # The last answer is freed before the next is made.
        z, stored = self.factors.solve(f), self._directions[: len(self._lengths) + 1]
        if self._lengths:
            along, weights = stored[:-1] @ z, np.zeros(len(stored), z.dtype)
            for j, (t, products) in enumerate(zip(self._lengths, self._products, strict=False)):
                weights[j + 1] = (along[j] + products @ weights[: j + 1]) / products[j]
                weights[j] += weights[j + 1] * (t - 1)
            for span in spans(len(z)):
                z[span] += weights @ stored[:, span]
        self._applied = weakref.ref(f), z
        return z

    def update(self, secant: Secant) -> None:
        # A step can start from another F than the last when the approximation is reused for another system.
        moved = self._products and secant.before is not self._latest
        if len(self._products) > self._memory or secant.length is None or moved:
            return self._forget()
        if not self._products:
            self._store(secant.s, -secant.length)
        t, minus_d, hf = secant.length, self._directions[len(self._lengths)], self.solve(secant.after)
        # The next direction is −(HF − (1 − c)(t − 1)d)/c, where c = 1 + dᵀHF/‖d‖².
        square = self._products[-1][-1]
        c = 1 - minus_d.dot(hf) / square
        if not abs(c) > 4 * eps_of(hf) * (1 + norm(hf) / square**0.5):
            raise SingularMatrix
        self._store(hf if t == 1 else hf + minus_d * ((1 - c) * (t - 1)), c)
        self._lengths.append(t)
        self._latest, self._applied = secant.after, None


class GoodLimited(_LimitedMemory, DirectApproximation):
    """The good update as B = B₀(I + Σ zⱼvⱼᵀ), solved by Woodbury's formula.

    It stores two vectors a step. Unlike the product form, it allows steps in any direction, products with B,
    and dropping only part of the memory.
    """

    def reset(self, matrix: Matrix) -> None:
        self._capacitance = np.zeros((0, 0))
        super().reset(matrix)
        self.solves_exactly = not isinstance(self.factors, MinimumNorm)

    def solve(self, f: np.ndarray) -> np.ndarray:
        g, correction = self._h0(f), self._correction
        if not correction.rank:
            return g
        return g - _solve_small(self._capacitance, correction.right @ g) @ correction.left

    def apply(self, v: np.ndarray) -> np.ndarray:
        return self._b0 @ (v + self._correction.apply(v))

    def apply_transposed(self, w: np.ndarray) -> np.ndarray:
        g = transposed_product(self._b0, w)
        return g + self._correction.apply_transposed(g)

    def _pair(self, secant: Secant) -> tuple[np.ndarray, np.ndarray]:
        s, length = secant.s, norm(secant.s)
        return (self._h0_y(secant) - s - self._correction.apply(s)) / length, s / length

    def update(self, secant: Secant) -> None:
        correction = self._correction
        kept = 0 if correction.make_room() else correction.rank
        correction.append(*self._pair(secant))
        # I + VᵀZ, of which only the last row and column are new unless something was dropped.
        capacitance = np.eye(correction.rank, dtype=secant.s.dtype)
        capacitance[:kept, :kept] = self._capacitance[:kept, :kept]
        capacitance[kept:] += correction.right[kept:] @ correction.left.T
        capacitance[:kept, kept:] += correction.right[:kept] @ correction.left[kept:].T
        self._capacitance = capacitance


class AdjointLimited(GoodLimited):
    """The adjoint update in the same form, for sparse problems."""

    def _pair(self, secant: Secant) -> tuple[np.ndarray, np.ndarray]:
        sigma, row = adjoint_change(self, secant)
        return self.factors.solve(sigma), row


class BadLimited(_LimitedMemory):
    """The bad update as H = H₀ + Σ uⱼvⱼᵀ."""

    def solve(self, f: np.ndarray) -> np.ndarray:
        return self._h0(f) + self._correction.apply(f)

    def update(self, secant: Secant) -> None:
        self._correction.make_room()
        y = secant.y
        length = guarded_product(y, y) ** 0.5
        error = secant.s - self._h0_y(secant) - self._correction.apply(y)
        self._correction.append(error / length, y / length)


class Anderson(_LimitedMemory):
    """H f = H₀f + (S − H₀Y)γ, where γ minimises ‖f − Yγ‖ over the last few steps (Anderson, 1965).

    This is the bad update made to satisfy several secant equations at once.
    """

    def solve(self, f: np.ndarray) -> np.ndarray:
        pairs = self._correction
        if not pairs.rank:
            return self._h0(f)
        # Without the cutoff, nearly parallel changes in F would get huge weights that cancel.
        weights = MinimumNorm(pairs.right.T, eps_of(f) ** 0.5).solve(f)
        return self._h0(f) + weights @ pairs.left

    def update(self, secant: Secant) -> None:
        self._correction.make_room()
        y = secant.y
        length = guarded_product(y, y) ** 0.5
        self._correction.append((secant.s - self._h0_y(secant)) / length, y / length)


def _solve_small(matrix: np.ndarray, b: np.ndarray) -> np.ndarray:
    if matrix.dtype == object:
        return GenericLU(matrix).solve(b)
    try:
        return np.linalg.solve(matrix, b)
    except np.linalg.LinAlgError:
        raise SingularMatrix from None
