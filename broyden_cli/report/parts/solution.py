"""The tables of a solution: its values, the box that `--certify` proved, and its complementary pairs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from broyden_cli.blocks import Block, block_at, label, with_imaginary
from broyden_cli.linalg.chunks import by_chunks
from broyden_cli.records.formats.numbers import exact, scientific, significant
from broyden_cli.records.formats.text import clip
from broyden_cli.records.selection import extent
from broyden_cli.report.document import Column, Document, Heading, Paragraph, Styled, Table, elide
from broyden_cli.solver.results.pairs import Pairs
from broyden_cli.solver.results.result import Certificate, Result
from broyden_cli.wording import listing

MAX_VALUES = 25
"""About a screenful. With more values than this, each array is summarised."""
SUMMARY_DIGITS = 8
SLACK_DIGITS = 6
MAX_NAME_LENGTH = 40
MAX_CENTRE_DIGITS = 50
"""A longer centre of a proved box would push its radius off the page."""

_SIDES = {"equation": "with the equation holding", "min": "at the min", "max": "at the max"}


def without_noise(result: Result) -> np.ndarray:
    """The answer, with 0 for each unknown that is no larger than twice its estimated error."""
    if result.errors is None or not result.solved:
        return result.x
    return by_chunks(lambda x, errors: np.where(abs(x) <= 2 * errors, 0 * x, x), result.x, result.errors)


def signs_aligned(texts: Sequence[str]) -> list[str]:
    """The numbers with a space in place of a missing minus sign, so that their first digits line up."""
    return [text if text.startswith("-") else f" {text}" for text in texts]


def _after(sign: str, texts: Sequence[str]) -> Column:
    """A column of numbers, each after a sign such as `=`."""
    any_negative = any(text.startswith("-") for text in texts)
    return Column(
        "", [f"{sign}  {text}" for text in (signs_aligned(texts) if any_negative else texts)], left=True
    )


def name_column(header: str, blocks: Sequence[Block], positions: Sequence[int]) -> Column:
    names = [clip(label(blocks, position), MAX_NAME_LENGTH) for position in positions]
    return Column(header, names, left=True, style="bold")


def unit_column(header: str, blocks: Sequence[Block], positions: Sequence[int]) -> list[Column]:
    """The column of units, if there are any."""
    units = [block_at(blocks, position).unit for position in positions]
    return [Column(header, units, left=True)] if any(units) else []


def solution_tables(
    blocks: Sequence[Block], values: np.ndarray, digits: int, all_rows: bool = False
) -> Document:
    """`values`, laid out as `blocks`, to `digits` significant digits. The work grows with what is shown."""
    limit = None if all_rows else MAX_VALUES
    if limit is None or sum(block.size for block, _ in with_imaginary(blocks)) <= limit:
        return [_listing(blocks, values, range(len(values)), digits, limit)]
    scalars = [block.offset for block in blocks if block.size == 1]
    arrays = [block for block in blocks if block.size > 1]
    document: Document = [_listing(blocks, values, scalars, digits, limit)] if scalars else []
    return [*document, _summary(arrays, values)] if arrays else document


def _listing(
    blocks: Sequence[Block], values: np.ndarray, positions: Sequence[int], digits: int, limit: int | None
) -> Table:
    """A complex value has one row, at the position of its real part."""
    paired = with_imaginary(blocks)
    blocks, imaginary = [block for block, _ in paired], dict[int, int]()
    for real, other in paired:
        if other:
            imaginary.update(enumerate(range(other.span.start, other.span.stop), real.offset))
    if hidden := set(imaginary.values()):
        positions = [position for position in positions if position not in hidden]
    positions, gaps = elide(positions, limit, "values")
    texts = [significant(values[position], digits) for position in positions]
    for k, position in enumerate(positions):
        if position in imaginary:
            part = values[imaginary[position]]
            texts[k] += f" {'-' if part < 0 else '+'} {significant(abs(part), digits)}j"
    return Table(
        [name_column("", blocks, positions), _after("=", texts), *unit_column("", blocks, positions)], gaps
    )


def _summary(arrays: Sequence[Block], values: np.ndarray) -> Table:
    arrays, gaps = elide(arrays, MAX_VALUES, "arrays")

    def extreme(header: str, positions: list[int]) -> list[Column]:
        places = [
            block.label(at).removeprefix(block.name) for block, at in zip(arrays, positions, strict=True)
        ]
        return [
            Column(header, [significant(values[at], SUMMARY_DIGITS) for at in positions]),
            Column("at", places, left=True, style="dim", expendable=1),
        ]

    with np.errstate(all="ignore"):
        means = [significant(values[block.span].sum() / block.size, SUMMARY_DIGITS) for block in arrays]
    columns = [
        Column("array", [clip(extent(block), MAX_NAME_LENGTH) for block in arrays], left=True, style="bold"),
        *extreme("min", [block.offset + int(values[block.span].argmin()) for block in arrays]),
        *extreme("max", [block.offset + int(values[block.span].argmax()) for block in arrays]),
        Column("mean", means, expendable=2),
        *unit_column("unit", arrays, [block.offset for block in arrays]),
    ]
    return Table(columns, gaps)


def proof_in_words(certificate: Certificate) -> Paragraph:
    if not certificate.proved:
        return Paragraph(f"{certificate.reason}.", Styled("not proved: ", "bold yellow"))
    text = (
        "exactly one root lies in a box around the answer, by Krawczyk's test. "
        f"No unknown is further than {scientific(certificate.radius, 1)} from it."
    )
    return Paragraph(text, Styled("proved: ", "bold green"))


def box_table(result: Result, all_rows: bool) -> Document:
    """The proved box. Its centre is shown in full, since a box around a rounded one might miss the root."""
    if not result.certificate or result.certificate.radii is None:
        return []
    positions, gaps = elide(range(len(result.x)), None if all_rows else MAX_VALUES, "unknowns")
    centres = [exact(result.x[position], result.digits) for position in positions]
    if max(map(len, centres)) > MAX_CENTRE_DIGITS:
        centres = [f"its {result.digits:,}-digit value"] * len(positions)
    radii = Column("", [f"± {scientific(result.certificate.radii[k], 1)}" for k in positions], left=True)
    columns = [name_column("", result.unknowns, positions), _after("in", centres), radii]
    return [Table(columns + unit_column("", result.unknowns, positions), gaps)]


def pairs_section(pairs: Pairs | None, unknowns: Sequence[Block], all_rows: bool) -> Document:
    if not pairs:
        return []
    shown, gaps = elide(range(len(pairs.columns)), None if all_rows else MAX_VALUES, "pairs")
    columns = [
        name_column("unknown", unknowns, [int(pairs.columns[k]) for k in shown]),
        Column("what holds", [_holding(pairs.sides[k], pairs.slacks[k]) for k in shown], left=True),
        Column("slack", [significant(pairs.slacks[k], SLACK_DIGITS) for k in shown]),
    ]
    section: Document = [Heading("Complementarity"), Table(columns, gaps)]
    if gaps:
        counts = {words: int((pairs.sides == side).sum()) for side, words in _SIDES.items()}
        tally = listing([f"{count:,} {words}" for words, count in counts.items() if count])
        section.append(Paragraph(f"Pairs: {tally}."))
    return section


def _holding(side: str, slack: float) -> str:
    if side == "equation":
        return "the equation"
    return f"its {side}" if slack else f"both: its {side}, and the equation"
