"""Orders terms so that intermediate values are ready when read, and packs them into groups."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from broyden_cli.linalg.chunks import CHUNK
from broyden_cli.model.kernels.shapes import VARYING, operations
from broyden_cli.model.planning.plan import Group, Packed, Slots, Terms, compress, spread

MIN_OWN_GROUP = CHUNK // 8
"""Smaller sets of terms are joined with others of their shape, to save numpy calls."""
MAX_LEVELS = 20_000
"""Each level of a recurrence costs its own numpy calls in every pass, which cannot be vectorised."""


class Unschedulable(Exception):
    """The intermediate `slots` form a cycle (`circular`), or lie on a chain longer than `MAX_LEVELS`."""

    def __init__(self, slots: np.ndarray, circular: bool) -> None:
        self.slots, self.circular = slots, circular


def schedule(terms: list[Terms], first: int, computed: int, length: int) -> tuple[Group, ...]:
    """The groups in order of evaluation. The slots from `first` up to `computed` are the intermediate values.

    This empties `terms`, so that the memory of each is freed once it is packed.
    """
    levels = _levels(terms, first, computed)
    last = int(levels.max(initial=-1)) + 1
    small: dict[tuple[int, str], list[Terms]] = defaultdict(list)
    groups: list[Group] = []
    terms.reverse()
    while terms:
        for level, part in _by_level(terms.pop(), levels, first, last):
            if part.size < MIN_OWN_GROUP:
                small[level, part.shape].append(part)
            else:
                groups += _chunks(part, level, length)
    for (level, _), parts in small.items():
        groups += _chunks(_joined(parts), level, length)
    return tuple(sorted(groups, key=_place_in_order))


def _place_in_order(group: Group) -> tuple[int, int]:
    """Chunks that add into the same slots follow one another, while those are in the processor's cache."""
    if isinstance(group.target, slice) and group.size >= MIN_OWN_GROUP:
        return group.level, group.target.start
    return group.level, 0


def _levels(terms: list[Terms], first: int, computed: int) -> np.ndarray:
    """The longest chain of other intermediate values below each one (Kahn's algorithm, a front at a time)."""
    count = computed - first
    levels = np.zeros(count, np.int64)
    links = [np.zeros((2, 0), np.int64)]
    for term in terms if count else ():
        if np.max(term.target) >= first:
            target = spread(term.target, term.size)
            for leaf in (spread(leaf, term.size) for leaf in term.leaves if np.max(leaf) >= first):
                inner = (leaf >= first) & (target >= first)
                links.append(np.array([leaf[inner], target[inner]]) - first)
    sources, targets = np.concatenate(links, axis=1)
    order = np.argsort(sources, kind="stable")
    targets, starts = targets[order], np.searchsorted(sources[order], np.arange(count + 1))
    waiting = np.bincount(targets, minlength=count)
    front, level = np.flatnonzero(waiting == 0), 0
    while len(front):
        if level > MAX_LEVELS:
            raise Unschedulable(np.flatnonzero(levels) + first, circular=False)
        levels[front] = level
        sizes = starts[front + 1] - starts[front]
        reached = targets[
            np.arange(sizes.sum()) + np.repeat(starts[front] - (np.cumsum(sizes) - sizes), sizes)
        ]
        np.subtract.at(waiting, reached, 1)
        front, level = np.unique(reached[waiting[reached] == 0]), level + 1
    if waiting.any():
        raise Unschedulable(_cycle(sources[order], targets, waiting > 0) + first, circular=True)
    return levels


def _cycle(sources: np.ndarray, targets: np.ndarray, waiting: np.ndarray) -> np.ndarray:
    """The values on one cycle. Each waiting value reads another, so following them leads to one."""
    reads = np.zeros(len(waiting), np.int64)
    reads[targets[waiting[sources]]] = sources[waiting[sources]]
    at, path = int(np.argmax(waiting)), dict[int, int]()
    while at not in path:
        path[at], at = len(path), int(reads[at])
    return np.sort(list(path)[path[at] :])


def _by_level(terms: Terms, levels: np.ndarray, first: int, last: int) -> Iterator[tuple[int, Terms]]:
    if not len(levels) or np.max(terms.target) < first:
        yield last, terms
        return
    target = spread(terms.target, terms.size)
    level = np.where(target >= first, levels[np.maximum(target - first, 0)], last)
    if level.min() == level.max():
        yield int(level[0]), terms
        return
    order = np.argsort(level, kind="stable")
    for points in np.split(order, np.flatnonzero(np.diff(level[order])) + 1):
        sign, *leaves = (_part(slots, points) for slots in (terms.sign, *terms.leaves))
        yield int(level[points[0]]), Terms(terms.shape, len(points), target[points], sign, leaves)


def _part(slots: Slots, points: np.ndarray | slice) -> Slots:
    return slots[points] if isinstance(slots, np.ndarray) else slots


def _joined(parts: list[Terms]) -> Terms:
    if len(parts) == 1:
        return parts[0]
    rows = [[spread(slots, part.size) for slots in (part.target, part.sign, *part.leaves)] for part in parts]
    target, sign, *leaves = map(np.concatenate, zip(*rows, strict=True))
    return Terms(parts[0].shape, len(target), target, sign, leaves)


def _chunks(terms: Terms, level: int, length: int) -> Iterator[Group]:
    kinds, _ = operations(terms.shape)
    for start in range(0, terms.size, CHUNK):
        points, size = slice(start, start + CHUNK), min(CHUNK, terms.size - start)
        leaves: list[int | Packed] = []
        varying = []
        for kind, leaf in zip(kinds, terms.leaves, strict=True):
            part = _part(leaf, points)
            if kind != VARYING and not isinstance(part, np.ndarray):
                leaves.append(part % length)
            else:
                part = spread(part, size)
                leaves.append(packed := compress(part % length if part.min() < 0 else part))
                if kind == VARYING:
                    varying.append(packed)
        sign = _part(terms.sign, points)
        if isinstance(sign, np.ndarray):
            sign = int(sign[0]) if sign.min() == sign.max() else sign.astype(np.int8)
        target = compress(spread(_part(terms.target, points), size))
        yield Group(terms.shape, size, target, sign, leaves, varying, level)
