"""The names of the entries of a flat vector of unknowns or defined quantities."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy import ndarray

PARTS = (".re", ".im")
"""The suffixes of the two adjacent blocks that hold a complex value."""


@dataclass(slots=True)
class Block:
    """A scalar (empty `shape`) or an array stored row-major from `offset`, indexed from `first`."""

    name: str
    offset: int
    shape: tuple[int, ...] = ()
    first: tuple[int, ...] = ()
    periodic: bool = False
    """Whether an index past one end wraps round to the other."""
    unit: str = ""
    """The unit that its values are in."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def span(self) -> slice:
        return slice(self.offset, self.offset + self.size)

    def label(self, position: int) -> str:
        """The name, such as `u[2,3]`, of the entry at `position` in the whole vector."""
        rest, indices = position - self.offset, []
        for extent, first in zip(self.shape[::-1], self.first[::-1], strict=True):
            rest, index = divmod(rest, extent)
            indices.append(str(first + index))
        return f"{self.name}[{','.join(indices[::-1])}]" if indices else self.name


def block_at(blocks: Sequence[Block], position: int) -> Block:
    return blocks[bisect_right(blocks, position, key=lambda block: block.offset) - 1]


def label(blocks: Sequence[Block], position: int) -> str:
    """The name of the entry at `position` of a vector laid out as `blocks`."""
    return block_at(blocks, position).label(position)


def name_in(label: str) -> str:
    """The name that a label belongs to: `z` for `z[3]` or `z.re`."""
    return label.partition("[")[0].partition(".")[0].strip()


def with_unit(name: str, unit: str) -> str:
    """A heading for a column or an axis, such as `T [degC]`."""
    return f"{name} [{unit}]" if unit else name


def heading(blocks: Sequence[Block], position: int) -> str:
    return with_unit(label(blocks, position), block_at(blocks, position).unit)


def units_of(blocks: Sequence[Block]) -> dict[str, str]:
    """The unit of each name that has one."""
    return {block.name: block.unit for block, _ in with_imaginary(blocks) if block.unit}


def part_names(name: str) -> list[str]:
    """The names of the two parts of a complex `z`, or of an entry `z[3]`."""
    stem, bracket, indices = name.partition("[")
    return [stem + part + bracket + indices for part in PARTS]


def with_imaginary(blocks: Sequence[Block]) -> list[tuple[Block, Block | None]]:
    """One pair for each name: (block, None) if it is real, and (real part, imaginary part) if it is complex.

    The block of a real part is given the complex name, `z` instead of `z.re`.
    """
    found: list[tuple[Block, Block | None]] = []
    for block in blocks:
        if PARTS[1] in block.name and found:
            real, name = found[-1][0], block.name.replace(PARTS[1], "")
            if [real.name, block.name] == part_names(name):
                found[-1] = Block(name, real.offset, real.shape, real.first, unit=real.unit), block
                continue
        found.append((block, None))
    return found


def by_name(blocks: Sequence[Block], values: ndarray, join: Callable[[Any, Any], Any]) -> dict[str, Any]:
    """A flat array as one array for each name, in its own shape. `join` makes a complex number."""
    import numpy as np

    named = {}
    for block, imaginary in with_imaginary(blocks):
        own = values[block.span]
        if imaginary:
            own = np.frompyfunc(join, 2, 1)(own, values[imaginary.span])
        named[block.name] = own.reshape(block.shape)
    return named


def complex_number(re: Any, im: Any) -> Any:
    """A Python `complex` from two floats, or an `mpc` from two mpmath numbers."""
    return re.context.mpc(re, im) if hasattr(re, "context") else complex(re, im)
