"""The types of matrices, and the operations other than factoring, for dense and sparse storage alike."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias, TypeVar, overload

import numpy as np

from broyden_cli.linalg.choice import Solver
from broyden_cli.linalg.chunks import everywhere
from broyden_cli.linalg.vectors import TINY, all_between, finite

if TYPE_CHECKING:
    from typing_extensions import TypeIs


class Sparse(Protocol):
    """The parts of a SciPy sparse array that we use. Naming this type does not import SciPy."""

    format: str
    """It is "dia" for a banded matrix, and otherwise "csc" or "csr"."""
    shape: tuple[int, int]
    dtype: np.dtype
    nnz: int
    T: Sparse
    data: np.ndarray
    indices: np.ndarray
    indptr: np.ndarray
    """`indices` and `indptr` exist in the formats "csc" and "csr"."""
    offsets: np.ndarray
    """Exists in the format "dia"."""

    def __init__(self, parts: tuple[np.ndarray, ...], shape: tuple[int, int]) -> None: ...
    @overload
    def __matmul__(self, other: np.ndarray) -> np.ndarray: ...
    @overload
    def __matmul__(self, other: Sparse) -> Sparse: ...
    def __rmatmul__(self, other: np.ndarray) -> np.ndarray: ...
    @overload
    def __add__(self, other: Sparse) -> Sparse: ...
    @overload
    def __add__(self, other: np.ndarray) -> np.ndarray: ...
    def __sub__(self, other: np.ndarray | Sparse) -> np.ndarray | Sparse: ...
    def __ne__(self, other: object) -> Any: ...
    def __mul__(self, other: float) -> Sparse: ...
    def __abs__(self) -> Sparse: ...
    def __getitem__(self, index: object) -> Sparse: ...
    def astype(self, dtype: type) -> Sparse: ...
    def copy(self) -> Sparse: ...
    def diagonal(self, k: int = 0) -> np.ndarray: ...
    def dot(self, other: np.ndarray) -> np.ndarray: ...
    def eliminate_zeros(self) -> None: ...
    def multiply(self, other: np.ndarray | Sparse) -> Sparse: ...
    def nonzero(self) -> tuple[np.ndarray, np.ndarray]: ...
    def sum(self, axis: int | None = None) -> Any: ...
    def toarray(self) -> np.ndarray: ...
    def tocsc(self) -> Sparse: ...
    def tocsr(self) -> Sparse: ...
    def todia(self) -> Sparse: ...


class Reordered(NamedTuple):
    """A matrix that is banded once its rows are permuted. `core` has the rows of each of `spans` in turn."""

    core: Sparse
    spans: list[slice]

    @property
    def shape(self) -> tuple[int, int]:
        return self.core.shape

    @property
    def data(self) -> np.ndarray:
        return self.core.data

    def __matmul__(self, v: np.ndarray) -> np.ndarray:
        product, in_order, end = np.empty_like(v), self.core @ v, 0
        for span in self.spans:
            product[span] = in_order[end : (end := end + span.stop - span.start)]
        return product

    def transposed_product(self, w: np.ndarray) -> np.ndarray:
        return self.core.T @ gathered(self.spans, w)


def gathered(spans: list[slice], rows: np.ndarray) -> np.ndarray:
    """The rows of each of the spans in turn."""
    return np.concatenate([rows[span] for span in spans])


class LowRank(NamedTuple):
    """core + left · right, all sparse. Each row of `right` is the gradient of a long sum."""

    core: Sparse
    left: Sparse
    right: Sparse

    @property
    def shape(self) -> tuple[int, int]:
        return self.core.shape

    @property
    def data(self) -> np.ndarray:
        return np.concatenate([part.data for part in self])

    def __matmul__(self, v: np.ndarray) -> np.ndarray:
        return self.core @ v + self.left @ (self.right @ v)

    def transposed_product(self, w: np.ndarray) -> np.ndarray:
        return self.core.T @ w + self.right.T @ (self.left.T @ w)


Compact = Reordered | LowRank
"""Square Jacobians that take far less room in parts than as one matrix."""
Matrix: TypeAlias = np.ndarray | Sparse
"""A numpy array or a SciPy sparse array. `is_dense` tells which, to mypy as well."""
Operator: TypeAlias = Matrix | Compact
"""Anything that can be multiplied by a vector and factored."""
AnyMatrix = TypeVar("AnyMatrix", np.ndarray, Sparse, Matrix)
"""For a function whose result is dense or sparse as its argument is."""
Product: TypeAlias = Callable[[np.ndarray], np.ndarray]
"""A matrix that is known only as the function v ↦ Av."""


class SingularMatrix(ArithmeticError):
    """A linear system has no unique solution."""


class Factorization(Protocol):
    solver: Solver
    condition: float
    """An estimate of the condition number, or NaN if there is no cheap one."""
    cost: float
    """Roughly how many solves could be done in the time that factoring took."""

    def solve(self, b: np.ndarray) -> np.ndarray: ...


def is_dense(matrix: Operator | Product) -> TypeIs[np.ndarray]:
    return isinstance(matrix, np.ndarray)


def entries(matrix: Operator) -> np.ndarray:
    """The stored entries, as a view."""
    return matrix if is_dense(matrix) else matrix.data


def entries_at(matrix: Matrix, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    found: Any = (matrix if is_dense(matrix) else matrix.tocsr())[rows, columns]
    return np.ravel(found)


def transposed_product(matrix: Operator, w: np.ndarray) -> np.ndarray:
    return matrix.transposed_product(w) if isinstance(matrix, Compact) else matrix.T @ w


def is_finite(matrix: Operator) -> bool:
    return everywhere(finite, entries(matrix).ravel("K"))


def finite_part(matrix: AnyMatrix) -> AnyMatrix:
    """Sets to zero, in place, the entries that are not finite."""
    stored = entries(matrix)
    stored[~finite(stored)] = 0
    return matrix


def from_entries(
    values: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int], dense: bool
) -> Matrix:
    if not dense:
        return sparse_from_entries(values, rows, columns, shape)
    matrix = np.full(shape, values[:1].sum() * 0, values.dtype)
    matrix[rows, columns] = values
    return matrix


def sparse_from_entries(
    values: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]
) -> Sparse:
    import scipy.sparse

    return scipy.sparse.csc_array((values, (rows, columns)), shape)


def with_short_indices(matrix: Sparse) -> Sparse:
    """The same CSR or CSC matrix with 32-bit indices, which pyamg needs, as does SciPy before 1.15."""
    if matrix.indices.dtype == matrix.indptr.dtype == np.int32:
        return matrix
    if max(matrix.nnz, *matrix.shape) >= 2**31:
        raise MemoryError
    indices = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return type(matrix)((matrix.data, *indices), matrix.shape)


def to_dense(matrix: Matrix) -> np.ndarray:
    return matrix if is_dense(matrix) else matrix.toarray()


def diagonal_matrix(values: np.ndarray, dense: bool) -> Matrix:
    if dense:
        return np.where(np.eye(len(values), dtype=bool), values, values * 0)
    import scipy.sparse

    return scipy.sparse.dia_array((values[None, :], [0]), shape=(len(values),) * 2)


def identity_like(values: np.ndarray) -> np.ndarray:
    """The identity matrix of order `len(values)`, whose entries are the same kind of number as the values."""
    return np.eye(len(values), dtype=values.dtype) + values.flat[0] * 0


def with_entries(matrix: Sparse, data: np.ndarray) -> Sparse:
    """A matrix with the same format and pattern, and these stored entries."""
    pattern = (matrix.offsets,) if matrix.format == "dia" else (matrix.indices, matrix.indptr)
    return type(matrix)((data, *pattern), matrix.shape)


def bands(matrix: Sparse) -> list[tuple[int, slice, slice]]:
    """For each diagonal of a square DIA matrix: its row in `data`, and the rows and columns it crosses."""
    n = matrix.shape[0]
    return [
        (k, slice(max(0, -offset), min(n, n - offset)), slice(max(0, offset), min(n, n + offset)))
        for k, offset in enumerate(matrix.offsets.tolist())
    ]


def scaled(matrix: AnyMatrix, rows: np.ndarray, columns: np.ndarray) -> AnyMatrix:
    """diag(rows) · matrix · diag(columns)."""
    if is_dense(matrix):
        return matrix * rows[:, None] * columns
    if matrix.format == "dia":
        data = matrix.data * columns
        for k, band_rows, band_columns in bands(matrix):
            data[k, band_columns] *= rows[band_rows]
    else:
        matrix = matrix.tocsc()
        data = matrix.data * rows[matrix.indices] * np.repeat(columns, np.diff(matrix.indptr))
    return with_entries(matrix, data)


def magnitudes(matrix: AnyMatrix) -> AnyMatrix:
    if is_dense(matrix):
        return abs(matrix)
    matrix = matrix if matrix.format == "dia" else matrix.tocsc()
    return with_entries(matrix, abs(matrix.data))


def column_maxima(sizes: Matrix, rows: np.ndarray) -> np.ndarray:
    """The largest entry in each column of diag(rows) · sizes, for a matrix with no negative entry."""
    if is_dense(sizes):
        return np.maximum.reduce(sizes * rows[:, None])
    maxima = np.zeros(sizes.shape[1])
    if sizes.format == "dia":
        for k, band_rows, columns in bands(sizes):
            np.maximum(maxima[columns], sizes.data[k, columns] * rows[band_rows], out=maxima[columns])
        return maxima
    sizes = sizes.tocsc()
    used = np.flatnonzero(np.diff(sizes.indptr))
    if len(used):
        maxima[used] = np.maximum.reduceat(sizes.data * rows[sizes.indices], sizes.indptr[used])
    return maxima


def reciprocal(values: np.ndarray) -> np.ndarray:
    """1/values, with 1 in place of any result that would not be positive and finite."""
    if values.dtype.hasobject:
        return 1 / np.where(values > 0, values, 1)
    if all_between(values, TINY):
        return 1.0 / values
    return 1 / np.where((values > TINY) & (values < np.inf), values, 1)


def equilibrate(
    matrix: Matrix, columns: np.ndarray | None = None, sweeps: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """Row and column factors that bring every row's sum and every column's largest entry near 1.

    `columns` is a first guess, such as the magnitudes of the unknowns.
    """
    sizes = magnitudes(matrix)
    columns = np.ones(matrix.shape[1]) if columns is None else columns
    for _ in range(sweeps):
        rows = reciprocal(sizes @ columns)
        columns = reciprocal(column_maxima(sizes, rows))
    return rows, columns
