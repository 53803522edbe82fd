"""The tree that an expression is parsed into, and the functions that walk it.

Every node has `at`, its offset in the text of the formula, for error messages. Sums and products are
flat, so a line of 50,000 terms is a shallow tree. Nodes are never changed once built; they are not
frozen only because frozen dataclasses take three times as long to create.

The parser also makes nodes that the model never sees, since `rewriting` replaces them: an `Invocation`, and
calls of the `OPERATIONS` in `expressions.functions`.

Search a tree with `walk`, and rebuild it with `substitute`. Both tell which indices are bound at each node,
so that the `k` of `sum(k for k in 1..n)` is never mistaken for a parameter of that name.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from broyden_cli.language.units.unit import Unit


@dataclass(slots=True, eq=False)
class Number:
    """A literal, kept as decimal text that `float` and mpmath read, so that 0.1 can be one tenth."""

    text: str
    at: int


@dataclass(slots=True, eq=False)
class Quantity(Number):
    """A literal with a unit. The model never sees one, since `dimensions` converts it."""

    unit: Unit


@dataclass(slots=True, eq=False)
class Name:
    """An index, a declared scalar, or else one of the built-in `pi`, `e` and `step`."""

    name: str
    at: int


@dataclass(slots=True, eq=False)
class Element:
    """One entry of an array: `u[i, j + 1]`."""

    name: str
    indices: tuple[Node, ...]
    at: int


@dataclass(slots=True, eq=False)
class Previous:
    """`prev(x)`: the value that an unknown or a definition had at the previous point of a sweep."""

    target: Name | Element
    at: int


@dataclass(slots=True, eq=False)
class Sum:
    """Terms with a sign of +1 or -1 each. A negation is a sum of one term."""

    terms: tuple[Node, ...]
    signs: tuple[int, ...]
    at: int


@dataclass(slots=True, eq=False)
class Product:
    """Factors taken from left to right. `operators[k]`, `*` or `/`, stands before `factors[k + 1]`.

    Until arrays are rewritten, it may also be `@`, or `⊙` and `⊘` for `.*` and `./`.
    """

    factors: tuple[Node, ...]
    operators: str
    at: int


@dataclass(slots=True, eq=False)
class Call:
    """A function or operator applied to its arguments.

    `function` is a function's canonical name (`log`, never `ln`), or one of the operators `pow`, `lt`,
    `le`, `gt`, `ge`, `eq`, `ne`, `both`, `either` and `negation` (for `and`, `or` and `not`). `min`,
    `max`, `both` and `either` take two or more arguments.
    """

    function: str
    arguments: tuple[Node, ...]
    at: int


@dataclass(slots=True, eq=False)
class Conditional:
    """`then if condition else otherwise`."""

    condition: Node
    then: Node
    otherwise: Node
    at: int


@dataclass(slots=True, eq=False)
class Range:
    """`index in first..last`, with both ends. In a declaration such as `u[1..n]` the index has no name."""

    index: str | None
    first: Node
    last: Node
    at: int


@dataclass(slots=True, eq=False)
class Reduction:
    """`sum(body for ranges if condition)`; `kind` is `sum`, `prod`, `min`, `max`, `list`
    or `integral`.

    A `list` is the values themselves, as an argument of an operation on a whole array. The range of an
    `integral` is an interval, whose ends may be unknown or infinite.
    """

    kind: str
    body: Node
    ranges: tuple[Range, ...]
    condition: Node | None
    at: int


@dataclass(slots=True, eq=False)
class Invocation:
    """A call of a function that the file defines."""

    name: str
    arguments: tuple[Node, ...]
    at: int


@dataclass(eq=False)
class Array:
    """Intermediate values with no name, computed once however many nodes read them.

    `body` is a formula in the indices of the ranges, or else every entry, row by row. With no ranges it is
    one shared value. The ends of the ranges depend on parameters alone.
    """

    ranges: tuple[Range, ...]
    body: Node | tuple[Node, ...]

    def __post_init__(self) -> None:
        inside = set[str]().union(*map(names_in, self.bodies)) - indices_of(self.ranges)
        self.names = frozenset(inside.union(*map(names_in, ends_of(self.ranges))))
        """What `names_in` gives for it. Arrays that share arrays would take exponential time to walk."""

    @property
    def bodies(self) -> tuple[Node, ...]:
        return self.body if isinstance(self.body, tuple) else (self.body,)


@dataclass(slots=True, eq=False)
class Entry:
    """One value of an `Array`. Like that of a definition, the array's formula is not among its children."""

    array: Array
    indices: tuple[Node, ...]
    at: int


Node: TypeAlias = (
    Number | Name | Element | Previous | Sum | Product | Call | Conditional | Reduction | Invocation | Entry
)

Bound: TypeAlias = frozenset[str]
"""The names of the indices that are bound at a node."""


def ends_of(ranges: tuple[Range, ...]) -> list[Node]:
    """The first and last of each range, in order."""
    return [end for span in ranges for end in (span.first, span.last)]


def indices_of(ranges: Sequence[Range]) -> Bound:
    """The names of the indices that the ranges bind."""
    return frozenset(span.index for span in ranges if span.index)


def negative(node: Node, at: int) -> Node:
    return Sum((node,), (-1,), at)


def children(node: Node) -> tuple[Node, ...]:
    """The nodes directly under a node. Those of a reduction are its body, range ends and condition."""
    if isinstance(node, Sum):
        return node.terms
    if isinstance(node, Product):
        return node.factors
    if isinstance(node, (Call, Invocation)):
        return node.arguments
    if isinstance(node, (Element, Entry)):
        return node.indices
    if isinstance(node, Previous):
        return (node.target,)
    if isinstance(node, Conditional):
        return node.condition, node.then, node.otherwise
    if not isinstance(node, Reduction):
        return ()
    return node.body, *ends_of(node.ranges), *([node.condition] if node.condition else [])


def with_children(node: Node, parts: Sequence[Node], at: int) -> Node:
    """A node like this one at offset `at`, with other children, given in the order of `children`."""
    if isinstance(node, Sum):
        return Sum(tuple(parts), node.signs, at)
    if isinstance(node, Product):
        return Product(tuple(parts), node.operators, at)
    if isinstance(node, Call):
        return Call(node.function, tuple(parts), at)
    if isinstance(node, (Element, Invocation)):
        return type(node)(node.name, tuple(parts), at)
    if isinstance(node, Entry):
        return Entry(node.array, tuple(parts), at)
    if isinstance(node, Previous):
        assert isinstance(parts[0], Name | Element)
        return Previous(parts[0], at)
    if isinstance(node, Conditional):
        return Conditional(parts[0], parts[1], parts[2], at)
    if not isinstance(node, Reduction):
        return node
    body, *rest = parts
    condition = rest.pop() if node.condition else None
    ends = zip(node.ranges, rest[::2], rest[1::2], strict=True)
    ranges = tuple(Range(span.index, first, last, span.at) for span, first, last in ends)
    return Reduction(node.kind, body, ranges, condition, at)


def scoped_children(node: Node, bound: Bound) -> list[tuple[Node, Bound]]:
    """The `children` of a node, each with the indices bound there, if `bound` are those at the node.

    The index of a range is bound in the later ranges, the body and the condition, but not in its own ends.
    """
    if not isinstance(node, Reduction):
        return [(child, bound) for child in children(node)]
    ends = []
    for span in node.ranges:
        ends += [(span.first, bound), (span.last, bound)]
        if span.index:
            bound |= {span.index}
    return [(node.body, bound), *ends, *([(node.condition, bound)] if node.condition else [])]


def walk(root: Node, bound: Bound = frozenset(), into_arrays: bool = False) -> Iterator[tuple[Node, Bound]]:
    """Every node of a tree, each before its children, with the indices that are bound there.

    With `into_arrays`, the formula of an `Array` is walked anew at each `Entry` of it.
    """
    waiting = [(root, bound)]
    while waiting:
        node, bound = waiting.pop()
        yield node, bound
        if into_arrays and isinstance(node, Entry):
            inner = bound | indices_of(node.array.ranges)
            waiting += [(body, inner) for body in reversed(node.array.bodies)]
        if not isinstance(node, (Name, Number)):
            waiting += reversed(scoped_children(node, bound))


def count_nodes(root: Node, limit: int, into_arrays: bool = False) -> int:
    """The number of nodes in a tree. The count stops at `limit + 1`, so a huge tree takes no longer."""
    return sum(1 for _ in islice(walk(root, into_arrays=into_arrays), limit + 1))


def substitute(
    node: Node, replacement: Callable[[Node, Bound], Node | None], bound: Bound = frozenset()
) -> Node:
    """A copy of a tree, with each node for which `replacement(node, bound)` gives a node replaced by that.

    The outermost nodes are offered first, and what replaces a node is not searched again.
    """
    if (new := replacement(node, bound)) is not None:
        return new
    parts = [substitute(child, replacement, inner) for child, inner in scoped_children(node, bound)]
    return with_children(node, parts, node.at)


def names_in(root: Node) -> set[str]:
    """The names that an expression uses, less the indices that its own sums bind."""
    names: set[str] = set()
    for node, bound in walk(root):
        if isinstance(node, (Name, Element)):
            if node.name not in bound:
                names.add(node.name)
        elif isinstance(node, Entry):
            names |= node.array.names - bound
    return names
