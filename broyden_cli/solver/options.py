"""The options of a solve, from the caller and from the file's `solver` block."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from broyden_cli.errors import Location
from broyden_cli.language.problem import Problem, Table

STEP_RULES = ("full", "line-search", "trust-region")
JACOBIAN_SOURCES = ("exact", "differences", "identity", "diagonal")
MEMORY_POLICIES = ("restart", "drop-oldest", "reduce-rank")


@dataclass(frozen=True)
class Options:
    """None leaves a choice to the method. `solver.methods.recipe_for` checks the values."""

    method: str = "auto"
    step: str | None = None
    jacobian: str | Table | None = None
    memory: int | None = None
    when_full: str | None = None
    """What a limited-memory method does when its memory is full: one of `MEMORY_POLICIES`."""
    refresh: int | None = None
    """Take a fresh Jacobian every so many steps: Shamanskii's k."""
    tol: float | None = None
    max_iter: int | None = None
    time_limit: float | None = None
    digits: int | None = None
    seed: int = 0
    theory: bool = False
    certify: bool = False
    origins: Mapping[str, Location] = field(default_factory=dict, compare=False)
    """Where the file set each option that came from it."""

    @classmethod
    def of(cls, problem: Problem, **chosen: Any) -> Options:
        """The file's settings, overridden by every chosen option that is not None."""
        chosen = {name: value for name, value in chosen.items() if value is not None}
        settings = {name: setting for name, setting in problem.settings.items() if name not in chosen}
        values: dict[str, Any] = {name: setting.value for name, setting in settings.items()}
        origins = {name: setting.location for name, setting in settings.items()}
        return cls(**values, **chosen, origins=origins)
