"""The value of a parameter, a start or a bound: a formula, a list, or a column of a data file."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from broyden_cli.language.formulas import is_plain_number, parse_formula
from broyden_cli.language.items import Item, Items, Pairs, fault_at, is_empty, source_of
from broyden_cli.language.keys import Keys
from broyden_cli.language.limits import MAX_INDICES
from broyden_cli.language.problem import Formula, Source, Table
from broyden_cli.language.scope import Scope
from broyden_cli.language.suggest import counted
from broyden_cli.language.syntax import Number

if TYPE_CHECKING:
    from broyden_cli.language.spreadsheet import Sheet

DATA_KEYS = Keys(file="csv path", column="col", decimal="")


def rank_of(item: Item) -> int:
    """How many indices a value has of itself: 1 for a list or a column, 2 for a list of lists."""
    rank = 0
    while isinstance(item, Items) and item.items:
        rank, item = rank + 1, item.items[0]
    return rank + (not isinstance(item, Source))


class Values:
    """Reads values. Data files are found from `folder`, and each is read once."""

    def __init__(self, scope: Scope, folder: str) -> None:
        self.scope, self.folder = scope, folder
        self.sheets: dict[str, Sheet] = {}

    def read(
        self, item: Item, fixed: str, used: set[str], indices: frozenset[str] = frozenset()
    ) -> Formula | Table:
        """A value that cannot depend on unknowns. `fixed` names it in messages, as in "a start"."""
        if isinstance(item, Source):
            return parse_formula(item, self.scope, used, indices, fixed)
        if isinstance(item, Pairs):
            return self._column(item)
        shape, cells = _flattened(item)
        entries: list[str | Formula] = []
        for cell in cells:
            if is_plain_number(cell.text):
                entries.append(cell.text)
                continue
            with self.scope.faults:
                if is_empty(cell):
                    raise fault_at(cell, "an entry of this list is empty", "give it a value")
                _refuse_spaced_row(cell)
                formula = parse_formula(cell, self.scope, used, fixed=fixed)
                entries.append(formula.node.text if isinstance(formula.node, Number) else formula)
        return Table(shape, tuple(entries), item.source)

    def _column(self, item: Pairs) -> Table:
        from broyden_cli.language.spreadsheet import Sheet

        texts: dict[str, Source] = {}
        for name, value in DATA_KEYS.sort(item.pairs, "of a data column", self.scope.faults).items():
            if not isinstance(value, Source) or not value.text.strip():
                raise fault_at(value, f"`{name}` takes one word or number")
            texts[name] = value
        if "file" not in texts:
            fix = "write a number, an expression, a list, or `{file: data.csv, column: y}`"
            raise fault_at(item, "a mapping here must name a data `file`", fix)
        file = texts["file"]
        path = os.path.join(self.folder or os.curdir * (file.text == "-"), os.path.expanduser(file.text))
        if not os.path.exists(path):
            path = path.replace("\\", "/")
        if path not in self.sheets:
            self.sheets[path] = Sheet(path, file, self.scope)
        entries = self.sheets[path].column(texts.get("column"), texts.get("decimal"), file)
        return Table((len(entries),), entries, item.source)


def _flattened(table: Items) -> tuple[tuple[int, ...], list[Source]]:
    """The shape of nested lists, and their entries in row-major order."""
    shape: list[int] = []
    level: list[Item] = [table]
    while level and isinstance(level[0], Items):
        if len(shape) == MAX_INDICES:
            raise fault_at(table, f"this list is nested deeper than the limit of {MAX_INDICES} indices")
        shape.append(len(level[0].items))
        below: list[Item] = []
        for row in level:
            if not isinstance(row, Items) or len(row.items) != shape[-1]:
                found = (
                    f"has {counted(len(row.items), 'entry', 'entries')}"
                    if isinstance(row, Items)
                    else "is not a list"
                )
                raise fault_at(
                    row, f"this row {found}, but the first has {shape[-1]}", "make all rows the same length"
                )
            refuse_decimal_commas(row)
            below += row.items
        level = below
    cells = [cell for cell in level if isinstance(cell, Source)]
    if len(cells) < len(level):
        odd = next(cell for cell in level if not isinstance(cell, Source))
        raise fault_at(odd, "a number or an expression is expected here, like the entries before it")
    return tuple(shape), cells


def joined_by_digit_comma(left: Item, right: Item) -> bool:
    """Whether only a comma, with a digit on each side, parts two items of a flow list."""
    if not (isinstance(left, Source) and isinstance(right, Source)):
        return False
    adjacent = left.line == right.line and left.column + len(left.text) + 1 == right.column
    return adjacent and left.text[-1:].isdigit() and right.text[:1].isdigit()


def refuse_decimal_commas(row: Items) -> None:
    """Refuse `[1,5, 2,5]` and `[1,000]`, which YAML would read as four numbers and as two."""
    if not row.flow:
        return
    tight = list(map(joined_by_digit_comma, row.items, row.items[1:]))
    if not any(tight):
        return
    texts = [source_of(item).text for item in row.items]
    spaced = any(
        not joined
        and source_of(left).line == source_of(right).line
        and source_of(right).column > source_of(left).column + len(source_of(left).text) + 1
        for joined, left, right in zip(tight, row.items, row.items[1:], strict=False)
    )
    for k in (k for k, joined in enumerate(tight) if joined):
        left, right = texts[k], texts[k + 1]
        whole = left.lstrip("+-−").isdigit()
        padded = right[0] == "0" and right[1:2].isdigit() and not left.startswith("00")
        in_pair = not any(tight[max(k - 1, 0) : k]) and not any(tight[k + 1 : k + 2])
        if whole and (padded or (spaced and in_pair and "." not in right)):
            from broyden_cli.language.mistakes import comma_advice

            cause, fix = comma_advice(left, right)
            raise fault_at(row.items[k], cause, fix + "; between entries, put a space after every comma")


def _refuse_spaced_row(cell: Source) -> None:
    """In MATLAB `[1 -2]` is two entries; as one expression it would be -1."""
    words = cell.text.split()
    signed = any(word[0] in "+-−–" and len(word) > 1 for word in words[1:])
    if len(words) > 1 and all(word[-1] not in "+-−–*/^(," and word[0] not in "*/^)" for word in words):
        numbers = all(is_plain_number(word.strip("+;")) for word in words)
        if signed or numbers:
            raise fault_at(
                cell,
                "the entries of a list need commas between them",
                "write `[1, -2, 3]`, or `1 - 2` for a difference",
            )
