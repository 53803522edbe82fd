"""From the command line's FILE, `--set`, `--start` and `--no-cache` to a compiled system."""

from __future__ import annotations

import gc
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from broyden_cli.model.system import System


@dataclass(frozen=True)
class Loader:
    """How to read and compile problem files."""

    parameters: Mapping[str, str]
    starts: Mapping[str, str]
    cache: bool

    def load(self, file: str) -> System:
        from broyden_cli.language.reader import read_problem

        problem = read_problem(file, parameters=self.parameters, starts=self.starts)

        # Imported only now, so that `--help` and a mistyped file do not wait for numpy.
        from broyden_cli.model.compiler import compile_problem

        system = compile_problem(problem, cache=self.cache)
        resume_garbage_collection()
        return system


def resume_garbage_collection() -> None:
    """End the pause that `main` began, for work that may run long. What exists by now is never visited."""
    if not gc.isenabled():
        gc.freeze()
        gc.enable()
