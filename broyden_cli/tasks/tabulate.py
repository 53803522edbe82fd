"""A table of cases. Its command writes the rows as they come, and the Python interface collects them."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from broyden_cli.blocks import Block, name_in, with_imaginary
from broyden_cli.errors import InputError, refusal
from broyden_cli.language.data.cell_units import as_shown
from broyden_cli.language.data.numerals import MARKS, is_numeral
from broyden_cli.language.data.rows import HEAD_ROWS
from broyden_cli.language.data.sheet import Sheet, left_out_notes
from broyden_cli.language.problem import Problem
from broyden_cli.language.sections.overrides import has_unit
from broyden_cli.language.sections.undeclared import require_equations
from broyden_cli.options import Options
from broyden_cli.records.formats.numbers import is_finite, significant
from broyden_cli.records.selection import Selection, reported
from broyden_cli.records.table import RowFormat
from broyden_cli.report.document import Column, Document, Paragraph, elide, footnote
from broyden_cli.report.document import Table as ReportTable
from broyden_cli.report.tabulate import SHOWN_DIGITS
from broyden_cli.solver.results.messages import CONTRADICTION
from broyden_cli.solver.results.result import Status
from broyden_cli.studies.tabulate.bindings import Binder, Bindings
from broyden_cli.studies.tabulate.cases import FROM_NEIGHBOUR, INVALID, SOLVED, Cases, first_system
from broyden_cli.studies.tabulate.in_memory import TableInMemory, columns_of
from broyden_cli.studies.tabulate.table import Table, bound_table
from broyden_cli.tasks.reported import Plotted, Rows
from broyden_cli.tasks.request import Names, Request, split_names
from broyden_cli.wording import first_few, plural

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_DRAWN_ANSWERS = 9
"""Each has a panel, and more than three rows of three are too small to read."""
MAX_ROWS = 20
MAX_COLUMNS = 12
"""A notebook shows this many of the inputs, and as many of the answers."""


class PreparedTable(NamedTuple):
    """A table whose columns are matched to the parameters of the problem. No row is solved yet."""

    table: tuple[Sheet, Table] | TableInMemory
    bindings: Bindings
    cases: Cases
    blocks: list[Block]
    """The layout of the quantities that are reported."""
    notes: dict[str, None]
    """What was assumed in reading a file, as an ordered set. It grows as the rows are read."""
    drawn: dict[int, str]
    """The position and the heading of each answer that a picture shows."""


def prepare_table(
    request: Request, data: Any, *, show: Names, sheet: str | None, decimal: str | None
) -> PreparedTable:
    """Read the problem and the head of the data, and match the columns to the parameters."""

    def read(parameters: Mapping[str, str], starts: Mapping[str, str], columns: Mapping[str, str]) -> Problem:
        loader = request.loader
        if isinstance(request.source, tuple):
            # With -e, the flags declare the arrays and the units, so even the first reading needs those.
            starts = {**{key: "0" for key in loader.starts if ".." in key}, **starts}
            parameters = {
                **{key: text for key, text in loader.parameters.items() if has_unit(text)},
                **parameters,
            }
        return request.read(replace(loader, parameters=parameters, starts=starts), columns)

    if decimal is not None and decimal not in MARKS:
        raise refusal(f"decimal cannot be {decimal!r}", fix="choose comma or point")
    if request.source == "-" and isinstance(data, str) and data == "-":
        raise refusal("only one of FILE and DATA can be standard input")
    binder, notes = Binder(read, request.loader, split_names(show)), dict[str, None]()
    table: tuple[Sheet, Table] | TableInMemory
    if isinstance(data, str | os.PathLike):
        file = Sheet(os.fspath(data), notes.setdefault, name=sheet)
        layout, bindings = bound_table(file, binder, MARKS.get(decimal or ""))
        table, first = (file, layout), layout.parameters(layout.layout.columns(file.head))
    elif sheet is not None or decimal is not None:
        raise refusal("`sheet` and `decimal` apply only to data in a file")
    else:
        columns = columns_of(data)
        bindings = binder.bind(list(columns), None)
        table = TableInMemory.of(columns, bindings.columns)
        first = table.parameters
    try:
        system = first_system(bindings.problem, first.readable_rows(), request.loader)
        if system.problem.is_plain_list:  # Even with -e, since a missing column leaves an unknown.
            require_equations(system.problem, system.m, system.n)
    except InputError as error:
        raise bindings.explained(error) from None
    request.on_loaded()
    options = Options.of(system.problem, **request.flags)
    blocks, slots = reported(system, split_names(show))
    return PreparedTable(table, bindings, Cases(system, options, slots), blocks, notes, _drawn(blocks, show))


def _drawn(blocks: Sequence[Block], show: Names) -> dict[int, str]:
    """The first few of the answers that `show` names, or else of all."""
    names, answers = {name.replace(" ", "") for name in split_names(show)}, Selection(blocks)
    chosen = (
        (position, heading)
        for position, (label, heading) in enumerate(zip(answers.labels(), answers.headings(), strict=True))
        if not names or names & {label.replace(" ", ""), name_in(label)}
    )
    return dict(islice(chosen, MAX_DRAWN_ANSWERS)) or dict(enumerate(islice(answers.headings(), 1)))


@dataclass(frozen=True)
class Tabulation(Plotted):
    """A whole table. The first axis of every array runs over the rows, in the order of the data."""

    data: dict[str, Sequence[Any]]
    """The columns as they were given; those of a file are text."""
    solution: dict[str, np.ndarray]
    """The unknowns and the quantities to `show`, by name. They are NaN in a row that is not solved."""
    status: np.ndarray
    messages: dict[int, str]
    """By the number of the row, from 0: why it is not solved, or what is worth knowing about its root."""
    notes: tuple[str, ...]
    answers: dict[str, np.ndarray] = field(repr=False)
    """The `solution` as real columns, and the `status`, under the headings of the command's output."""
    picture: tuple[str, dict[str, np.ndarray], dict[str, np.ndarray]] = field(repr=False)
    """The title, the inputs and the answers that `plot` draws."""

    def __len__(self) -> int:
        return len(self.status)

    @property
    def solved(self) -> np.ndarray:
        return np.isin(self.status, SOLVED)

    def rows(self) -> Rows:
        yield [*self.data, *self.answers]
        yield from zip(*self.data.values(), *self.answers.values(), strict=True)

    def _draw(self, path: str | None) -> Figure:
        from broyden_cli.report.plots.table import plot_table

        return plot_table(path, *self.picture)

    def document(self) -> Document:
        rows, gaps = elide(range(len(self)), MAX_ROWS, "rows")
        inputs = [
            Column(name, [str(as_shown(cells[row])) for row in rows]) for name, cells in self.data.items()
        ]
        answers = [
            Column(name, [significant(x, SHOWN_DIGITS) if is_finite(x) else "" for x in values[list(rows)]])
            for name, values in list(self.answers.items())[:-1]
        ]
        status = Column("status", [str(self.status[row]) for row in rows], left=True)
        columns = [*inputs[:MAX_COLUMNS], *answers[:MAX_COLUMNS], status]
        hidden = [column.header for column in (*inputs[MAX_COLUMNS:], *answers[MAX_COLUMNS:])]
        compromises = sum(message.startswith(CONTRADICTION) for message in self.messages.values())
        summary = f"Solved {int(self.solved.sum()) - compromises:,} of {plural(len(self), 'row')}."
        if compromises:
            summary += f" In {compromises:,}, the equations contradict each other."
        return [
            ReportTable(columns, dict.fromkeys(gaps, "more rows")),
            *([footnote(f"Not shown: {first_few(hidden, MAX_COLUMNS)}.")] if hidden else []),
            Paragraph(summary),
            *map(Paragraph, self.notes),
        ]


def collect_table(prepared: PreparedTable) -> Tabulation:
    table, bindings, cases, blocks, notes, drawn = prepared
    if not isinstance(table, TableInMemory):
        sheet, layout = table
        whole = layout.whole(sheet)
        table = TableInMemory(dict(zip(layout.headings, whole.cells, strict=True)), layout.parameters(whole))
        notes |= dict.fromkeys(left_out_notes(sheet.file, whole.left_out))
    data, parameters = table
    states, solved, from_neighbour = cases.together(parameters.columns, parameters.of_row)
    states, messages = states.astype(object if cases.options.digits else float), dict(parameters.faults)
    status = np.where(solved, Status.CONVERGED.value, INVALID).astype(object)
    rest = [row for row in np.flatnonzero(~solved).tolist() if row not in messages]
    states[:, rest], status[rest], remarks = cases.one_by_one(list(map(parameters.of_row, rest)))
    messages |= {rest[k]: message for k, message in remarks.items()}
    messages |= dict.fromkeys(np.flatnonzero(from_neighbour).tolist(), FROM_NEIGHBOUR)
    solution = {}
    for block, imaginary in with_imaginary(blocks):
        values = states[block.span] + 1j * states[imaginary.span] if imaginary else states[block.span]
        solution[block.name] = values.T.reshape(len(solved), *block.shape)
    copies_numbers = any(is_numeral(str(cell)) for name in bindings.copied for cell in data[name][:HEAD_ROWS])
    every_note = [
        bindings.note_on_copies * copies_numbers,
        *bindings.warnings,
        *cases.system.model_notes,
        *notes,
    ]
    all_notes = tuple(dict.fromkeys(filter(None, every_note)))
    status, headings = np.array(status, str), list(data)
    names = RowFormat("cells", headings, blocks).names()[len(headings) :]
    answers = dict(zip(names, [*states, status], strict=True))
    inputs = {headings[position]: parameters.columns[name] for name, position in bindings.columns.items()}
    picture = (
        bindings.problem.name,
        inputs,
        {heading: states[position] for position, heading in drawn.items()},
    )
    return Tabulation(data, solution, status, dict(sorted(messages.items())), all_notes, answers, picture)
