"""Which columns of a table set which parameters."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from broyden_cli.errors import Fault, InputError, Location, refusal
from broyden_cli.language.data.cell_units import UNCLEAR, hundred_percent_in
from broyden_cli.language.data.sheet import split_heading
from broyden_cli.language.expressions.scope import plain_spelling
from broyden_cli.language.problem import Definition, Goal, Problem, Table, Variable
from broyden_cli.language.sections.units import note_on_labels
from broyden_cli.language.units.spellings import unit_words
from broyden_cli.studies.loading import Loader
from broyden_cli.studies.tabulate.advice import (
    MAX_LISTED,
    NAME,
    likely_use,
    note_on_copies,
    note_on_effect,
    unit_in_name,
)
from broyden_cli.suggest import quoted
from broyden_cli.wording import first_few

Reader = Callable[[Mapping[str, str], Mapping[str, str], Mapping[str, str]], Problem]
"""Reads the problem with these new values of parameters and of starts, and further parameters with units."""

_ENTRY = re.compile(r"([^\W\d]\w*) *\[ *-?\d+ *(?:, *-?\d+ *)*\]")


class Bindings(NamedTuple):
    """`columns` gives the position of the column behind each parameter of `problem` that has one."""

    problem: Problem
    columns: dict[str, int]
    uses: list[tuple[str, str]]
    """For the report: each heading that is used, and what it is used for."""
    warnings: list[str]
    units: dict[int, str]
    """The unit in which each column that is used is read, by its position."""
    copied: list[str]
    """The headings of the columns that set nothing."""
    kept: list[str]
    """The parameters that keep the problem's own values."""
    misses: list[tuple[str, str]]
    """Each heading that sets nothing but seems meant to, and the fix."""

    @property
    def note_on_copies(self) -> str:
        return note_on_copies(self.copied, self.kept)

    def explained(self, error: InputError) -> InputError:
        """An error of the whole table, in terms of its headings, and with any column that was missed."""
        faults = [_in_headings(fault, self.problem) for fault in error.faults]
        missed = [Fault(f"column {quoted(heading)} sets nothing", None, fix) for heading, fix in self.misses]
        if not missed and self.copied and faults[-1].location is None:
            headings = first_few(list(map(quoted, self.copied)), MAX_LISTED)
            missed = [Fault(f"no name of the problem matches {headings}", None, "use --set NAME=HEADING")]
        return InputError(*faults, *missed)


class Binder:
    """Matches headings with a problem's parameters, and with the texts of `--set` and `--start`."""

    def __init__(self, read: Reader, loader: Loader, shown: Sequence[str]) -> None:
        parameters, self.use_cache, self._shown = loader.parameters, loader.cache, shown
        self._read, self._parameters, self._starts = read, parameters, loader.starts
        self._problem = problem = read({}, {}, {})
        self._settable = settable = {**problem.parameters, **_fixable(problem, parameters)}
        self._names = {plain_spelling(name): name for name in settable}
        self._arrays = {
            name
            for name, one in settable.items()
            if one.ranges or isinstance(getattr(one, "value", None), Table)
        }

    def is_used(self, heading: str) -> bool:
        texts = (*self._parameters.values(), *self._starts.values())
        return bool(self._target(heading)) or any(re.search(_mention(heading), text) for text in texts)

    def _target(self, heading: str) -> str | None:
        """The scalar parameter, or the entry of an array, that a heading names."""
        if self._problem.units and unit_words(split_heading(heading)[1]):
            heading = split_heading(heading)[0]
        entry = _ENTRY.fullmatch(heading)
        word = entry[1] if entry else heading
        name = word if word in self._settable else self._names.get(plain_spelling(word))
        if name is None or (name in self._arrays) != bool(entry):
            return None
        return name + heading[len(word) :].replace(" ", "")

    def bind(self, headings: Sequence[str], place: Location | None, units: Sequence[str] = ()) -> Bindings:
        """Raises `InputError` if no column is used, or if two with the same heading are.

        `units` has that of each column, if the headings do not give them.
        """
        units = units or [split_heading(heading)[1] for heading in headings]
        columns: dict[str, int] = {}
        uses: list[tuple[str, str]] = []
        problem, warnings = self._problem, []
        declared = {*problem.parameters, *problem.variables, *problem.definitions}

        def parameter_for(heading: str, target: str) -> str:
            """The name of a new parameter that holds the values of a column."""
            name = f"column_{headings.index(heading) + 1}"
            while name in declared:
                name += "_"
            columns[name] = headings.index(heading)
            uses.append((heading, target))
            return name

        def substituted(text: str, target: str) -> str:
            return mentions.sub(
                lambda found: parameter_for(longest_first[(found.lastindex or 1) - 1], target), text
            )

        longest_first = sorted(filter(self.is_used, dict.fromkeys(headings)), key=len, reverse=True)
        mentions = re.compile("|".join(f"({_mention(heading)})" for heading in longest_first) or "(?!)")
        parameters = {name: substituted(text, name) for name, text in self._parameters.items()}
        starts = {name: substituted(text, f"the start of {name}") for name, text in self._starts.items()}
        taken = {self._target(name.strip()): "" for name in parameters}
        for position, heading in enumerate(headings):
            is_complex = heading in problem.complex and f"{heading}.re" in problem.parameters
            if is_complex and heading not in dict(uses):
                fix = f"give its parts in two columns, headed {heading}.re and {heading}.im"
                raise refusal(f"{heading} is complex, and one column cannot set it", place, fix)
            if not (target := self._target(heading)):
                continue
            if target not in taken:
                taken[target] = heading
                needs_converting = problem.units and units[position] not in ("", problem.unit_of(target))
                if target in problem.parameters and not needs_converting:
                    columns[target] = position
                    uses.append((heading, target))
                else:
                    parameters[target] = parameter_for(heading, target)
            elif taken[target]:
                raise refusal(f"two columns set {target}", place, "rename one")
            elif heading not in dict(uses):
                warnings.append(f"--set gives {target} its value, so column {quoted(heading)} is not used.")
        for heading, _ in uses:
            if headings.count(heading) > 1:
                raise refusal(f"two columns are headed {quoted(heading)}", place, "rename one")
        copied = [one for one in headings if one and one not in dict(uses) and not self._target(one)]
        free = [name for name in self._settable if name not in taken and name not in self._arrays]
        fixes = (
            (heading, self._near_miss(heading, units[headings.index(heading)], free)) for heading in copied
        )
        misses = [(heading, fix) for heading, fix in fixes if fix]
        added = {name: k for name, k in columns.items() if name not in declared}
        problem = replace(
            problem, headings={name: " ".join(headings[k].split()) for name, k in added.items()}
        )
        if parameters or starts:
            further = {name: units[k] if problem.units else "" for name, k in added.items()}
            problem = self._read_with_columns(problem, parameters, starts, further, place)
        if not columns:
            fix = misses[0][1] if misses else self._heading_advice()
            raise refusal("no column sets a parameter of the problem", place, fix)
        for name in columns:
            problem.refuse_to_vary(name)
        if not problem.units and (note := note_on_labels([units[k] for k in columns.values() if units[k]])):
            warnings.append(note)
        warnings += [f"Column {quoted(heading)} sets nothing: {fix}." for heading, fix in misses]
        warnings += filter(None, (note_on_effect(*use, self._problem, self._shown) for use in uses))
        read_in: dict[int, str] = {}
        for name, k in columns.items():
            unit = problem.unit_of(name) or self._unit_of_uses(name, [*parameters.items(), *starts.items()])
            read_in[k] = unit if read_in.get(k, unit) == unit else UNCLEAR
        for heading, target in uses:
            if (
                not units[headings.index(heading)]
                and heading != target
                and (unit := unit_in_name(heading, target, problem, self.use_cache))
            ):
                warnings.append(
                    f"Column {quoted(heading)} is not converted from {unit}, since a heading gives its unit "
                    f"in brackets: for that, rename it `{target} ({unit})`."
                )
        set_names = {name.partition("[")[0] for name in taken if name}
        kept = [name for name in self._problem.parameters if name not in set_names]
        return Bindings(problem, columns, list(dict.fromkeys(uses)), warnings, read_in, copied, kept, misses)

    def _read_with_columns(
        self,
        named: Problem,
        parameters: Mapping[str, str],
        starts: Mapping[str, str],
        further: Mapping[str, str],
        place: Location | None,
    ) -> Problem:
        """The problem with its `further` parameters, whose headings `named` has."""
        try:
            problem = self._read(parameters, starts, further)
            for name in further:
                problem.refuse_to_vary(name)
        except InputError as error:
            faults = []
            for fault in error.faults:
                where, fault = fault.location, _in_headings(fault, named)
                target = where.excerpt.partition("=")[0] if where and where.file == "--set" else ""
                # What the user did not type, and what has no line in the problem, comes from the header.
                if target in parameters and target not in self._parameters:
                    fault = replace(
                        fault, location=_at_heading(place, named.with_headings(parameters[target]))
                    )
                elif where and where.file == named.file and not where.line and further:
                    fault = replace(fault, location=place)
                faults.append(fault)
            raise InputError(*faults) from None
        return replace(problem, headings=named.headings, notes=tuple(map(named.with_headings, problem.notes)))

    def _unit_of_uses(self, name: str, settings: Sequence[tuple[str, str]]) -> str:
        """The unit of a column without one, which the parameter `name` holds: that of what it sets.

        Within a formula the column is a plain number. If the result is taken in % or the like, that leaves
        open whether 6% should enter as 6 or as 0.06.
        """
        problem = self._problem
        units = {problem.labels[name]} if name in problem.labels else set()
        for label, text in settings if name not in self._settable else ():
            target = label.partition("[")[0].strip()
            unit = problem.unit_of(target) or problem.labels.get(target, "")
            if text.strip() == name:
                units.add(unit)
            elif name in NAME.findall(text):
                is_ratio = hundred_percent_in(unit, self.use_cache) not in (None, 1)
                units.add("" if not is_ratio else UNCLEAR if problem.units else unit)
        return UNCLEAR if len(units) > 1 else "".join(units)

    def _near_miss(self, heading: str, unit: str, free: Sequence[str]) -> str:
        """The fix for a heading that seems meant for a name which has no column, or ""."""
        if heading in self._arrays:
            return f"{heading} is a list, whose entries take headings such as `{heading}[1]`"
        if heading in self._problem.variables:
            return f"{heading} is an unknown; to start from the column, add --start {heading}={heading}"
        return likely_use(heading, unit, free, self._problem, self.use_cache)

    def _heading_advice(self) -> str:
        if not self._settable:
            return "the problem has none: name its inputs under `parameters`"
        names = first_few(list(self._settable), MAX_LISTED)
        return f"name a column after one of {names}, or use --set NAME=HEADING"


def _fixable(problem: Problem, given: Mapping[str, str]) -> dict[str, Variable | Definition]:
    """The unknowns and definitions that a column can set.

    A column that shares the name of one often holds measurements to compare with. So it fixes the value only
    in a plain list, or if `--find` frees more than `--set` fixes. A former parameter can always be set.
    """
    goal = problem.goal or Goal()
    quantities: dict[str, Variable | Definition] = {**problem.variables, **problem.definitions}
    own = quantities.keys() - {*goal.varying, *goal.added}
    fixed = sum(label.partition("[")[0].strip() in own for label in given)
    names = {*goal.varying, *(own if problem.is_plain_list or len(goal.found) > fixed else ())}
    return {name: one for name, one in quantities.items() if name in names and name not in goal.found}


def _in_headings(fault: Fault, problem: Problem) -> Fault:
    """The fault with headings in place of the parameters that hold their columns."""
    place = fault.location
    if place and place.file.startswith("--"):
        before = problem.with_headings(place.excerpt[: place.column - 1])
        place = replace(
            place, column=place.column and len(before) + 1, excerpt=problem.with_headings(place.excerpt)
        )
    return Fault(problem.with_headings(fault.cause), place, problem.with_headings(fault.fix))


def _at_heading(header: Location | None, heading: str) -> Location | None:
    return header and replace(header, column=header.excerpt.find(heading) + 1)


def _mention(heading: str) -> str:
    """A pattern for a heading within an expression: as it is, or in quotes, which one like `2020` needs.

    Any spaces match the line break of a heading that is wrapped in its cell.
    """
    text = r"\s+".join(map(re.escape, heading.split()))
    in_quotes = "|".join(f"{quote}{text}{quote}" for quote in "\"'`") if heading else "(?!)"
    if not NAME.search(re.sub(r"\d[eE][-+]?\d", "", heading)):
        return in_quotes
    return rf"{in_quotes}|(?<![\w.]){text}(?![\w(\[])"
