"""Formulas in long vectors, evaluated a chunk at a time.

Each numpy operation on a million entries is a trip through main memory, and makes an array for its result. By
chunks, a whole formula is one trip, and its intermediate results stay in the processor's cache.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from broyden_cli.linalg.vectors import all_of, max_norm

CHUNK = 2**15
"""The number of entries evaluated at once. The temporaries of this many stay in the processor's cache."""


def spans(length: int, size: int = CHUNK) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, length, size))


def _values(formula: Callable[..., Any], vectors: tuple[np.ndarray, ...]) -> Iterator[Any]:
    return (formula(*(vector[span] for vector in vectors)) for span in spans(len(vectors[0])))


def by_chunks(formula: Callable[..., np.ndarray], *vectors: np.ndarray) -> np.ndarray:
    """`formula(*vectors)`, if each entry of that depends only on the same entry of each vector."""
    if len(vectors[0]) <= CHUNK:
        return formula(*vectors)
    result = np.empty(len(vectors[0]), formula(*(vector[:1] for vector in vectors)).dtype)
    for span, values in zip(spans(len(result)), _values(formula, vectors), strict=True):
        result[span] = values
    return result


def everywhere(condition: Callable[..., np.ndarray], *vectors: np.ndarray) -> bool:
    """Whether an entrywise condition holds for every entry. It stops at the first chunk in which it fails."""
    if len(vectors[0]) <= CHUNK:
        return all_of(condition(*vectors))
    return all(map(all_of, _values(condition, vectors)))


def max_norm_of(formula: Callable[..., np.ndarray], *vectors: np.ndarray) -> Any:
    """The largest magnitude of an entrywise formula. See `max_norm`."""
    if len(vectors[0]) <= CHUNK:
        return max_norm(formula(*vectors))
    return max_norm(np.array([max_norm(values) for values in _values(formula, vectors)]))
