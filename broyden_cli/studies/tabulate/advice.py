"""Advice on the columns of a table that set nothing, or that may not do what was meant."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

from broyden_cli.blocks import name_in
from broyden_cli.language.data.cell_units import TEMPERATURE_SCALES, unit_or_none
from broyden_cli.language.data.sheet import split_heading
from broyden_cli.language.problem import Problem, formulas_in
from broyden_cli.language.syntax import names_in
from broyden_cli.language.units.spellings import unit_words
from broyden_cli.suggest import closest, quoted
from broyden_cli.wording import first_few, listing, shell_word

MAX_LISTED = 8
"""More names would not fit on a line."""

NAME = re.compile(r"[^\W\d]\w*")


def likely_use(heading: str, unit: str, free: Collection[str], problem: Problem, use_cache: bool) -> str:
    """How to use a column whose heading or unit fits one of the `free` names, or "" if none fits."""
    words = NAME.findall(re.sub(r"[(\[].*", "", heading))
    parts = re.split("[_ ]+", " ".join(words))
    # Any two names of one or two letters are close, so those must match but for case.
    by_name = (
        closest(word, [name for name in free if len(name) > 2 or name.lower() == word.lower()])
        for word in filter(None, ["_".join(words), *words[:1], parts[0]])
    )
    ending = parts[-1] if parts[1:] and not unit else ""
    name = next(filter(None, by_name), "") or _name_by_unit(heading, unit or ending, free, problem, use_cache)
    if not name:
        return ""
    if other_unit := not unit and unit_in_name(heading, name, problem, use_cache):
        return f"if it is meant for {name}, rename it `{name} ({other_unit})`"
    return f"if it is meant for {name}, add --set {shell_word(f'{name}={_as_typed(heading)}')}"


def _name_by_unit(heading: str, text: str, free: Collection[str], problem: Problem, use_cache: bool) -> str:
    """The one name that has the dimension of a column's unit, or else the one with its initial as well."""
    unit = unit_or_none(text, use_cache) if problem.units and unit_words(text) else None
    if not unit or not unit.dimension:
        return ""
    # An unknown or a definition competes too, since the column may hold measurements to compare with it.
    names = [name for name, own in problem.units.items() if own.dimension == unit.dimension]
    if len(names) > 1:
        names = [name for name in names if name[0].lower() == heading[:1].lower()]
    return names[0] if len(names) == 1 and names[0] in free else ""


def unit_in_name(heading: str, name: str, problem: Problem, use_cache: bool) -> str:
    """The unit that ends a heading such as `T_degF`, if it suits a name that has another unit."""
    found, own = re.search(r"[_ ]([^_ ]+)$", split_heading(heading)[0]), problem.units.get(name)
    if not found or not own or not unit_words(found[1]):
        return ""
    text = TEMPERATURE_SCALES.get(found[1], found[1]) if own.dimension == {"K": 1} else found[1]
    unit = unit_or_none(text, use_cache)
    differs = unit and unit.powers == own.powers and (unit.size, unit.offset) != (own.size, own.offset)
    return text if differs else ""


def _as_typed(heading: str) -> str:
    """A heading as `--set` takes it: on one line, and in quotes if a part could pass for an assignment."""
    text = " ".join(heading.split())
    return f"'{text}'" if "=" in text else text


def note_on_effect(heading: str, target: str, problem: Problem, shown: Iterable[str]) -> str:
    """A warning that a column changes nothing in the output, or "" if it does change something."""
    if target not in problem.unused:
        return ""
    affected = {target}
    values = {name: one.value for name, one in problem.parameters.items()}
    for name, value in (values | {name: one.value for name, one in problem.definitions.items()}).items():
        if any(names_in(formula.node) & affected for formula in formulas_in(value)):
            affected.add(name)
    if set(map(name_in, shown)) & set(map(name_in, affected)):
        return ""
    note = f"Column {quoted(heading)} does not change the answers, since no equation uses {target}."
    if definitions := [name for name in problem.definitions if name in affected - {target}]:
        note += f" It changes {definitions[0]}, which --show {definitions[0]} reports."
    return note


def note_on_copies(copied: list[str], kept: list[str]) -> str:
    """Sentences that name the columns which set nothing, and the parameters which no column sets."""
    if not copied:
        return ""
    headings = _listed(list(map(quoted, copied)))
    note = f"Columns {headings} are only copied." if copied[1:] else f"Column {headings} is only copied."
    if kept:
        note += f" The problem's own {'values are' if kept[1:] else 'value is'} used for {_listed(kept)}."
    return note


def _listed(names: list[str]) -> str:
    return first_few(names, MAX_LISTED) if len(names) > MAX_LISTED else listing(names)
