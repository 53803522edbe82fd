"""What a sparsity pattern alone says of a system: its Dulmage–Mendelsohn parts and its solve order."""

from __future__ import annotations

from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from broyden_cli.linalg.matrices import Matrix


class Part(NamedTuple):
    rows: np.ndarray
    columns: np.ndarray


class Structure(NamedTuple):
    """Solving `over`, then each of `blocks` in turn, then `under` meets each unknown when it is needed."""

    over: Part
    """More equations than unknowns."""
    blocks: list[Part]
    """Square, and not divisible further."""
    under: Part
    """More unknowns than equations."""


def decompose(pattern: Matrix) -> Structure:
    graph = csr_array(pattern, dtype=float)
    m, n = graph.shape
    column_of = csgraph.maximum_bipartite_matching(graph, perm_type="column")
    row_of = np.full(n, -1)
    row_of[column_of[column_of >= 0]] = np.flatnonzero(column_of >= 0)
    over_rows = _reached(graph, row_of, np.flatnonzero(column_of < 0))
    under_columns = _reached(csr_array(graph.T), column_of, np.flatnonzero(row_of < 0))
    over = Part(over_rows, np.sort(column_of[over_rows][column_of[over_rows] >= 0]))
    under = Part(np.sort(row_of[under_columns][row_of[under_columns] >= 0]), under_columns)
    square = np.ones(m, bool)
    square[over.rows] = square[under.rows] = False
    rows = np.flatnonzero(square)
    return Structure(over, _blocks(graph, rows, column_of[rows]), under)


def _reached(graph: Any, partner: np.ndarray, unmatched: np.ndarray) -> np.ndarray:
    """The rows reached from unmatched ones by going to any of their columns, and on to its matched row."""
    count = graph.shape[0]
    if not len(unmatched):
        return unmatched
    sources, columns = graph.nonzero()
    matched = partner[columns] >= 0
    sources = np.concatenate([sources[matched], np.full(len(unmatched), count)])
    targets = np.concatenate([partner[columns[matched]], unmatched])
    links = csr_array((np.ones(len(sources)), (sources, targets)), (count + 1, count + 1))
    return np.sort(csgraph.breadth_first_order(links, count, return_predecessors=False)[1:])


def _blocks(graph: Any, rows: np.ndarray, columns: np.ndarray) -> list[Part]:
    if not len(rows):
        return []
    needs = graph[rows][:, columns]
    count, labels = csgraph.connected_components(needs, connection="strong")
    users, needed = (labels[ends] for ends in needs.nonzero())
    order: Any = range(count)
    # SciPy numbers components so that each comes after those it needs, but does not promise to.
    if (needed > users).any():
        sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(order, ()))
        for user, other in zip(
            users[users != needed].tolist(), needed[users != needed].tolist(), strict=True
        ):
            sorter.add(user, other)
        order = sorter.static_order()
    members = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
    return [Part(rows[members[k]], np.sort(columns[members[k]])) for k in order]
