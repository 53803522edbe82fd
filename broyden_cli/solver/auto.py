"""The default method: good Broyden from the user's start, and other stages only when that fails."""

from __future__ import annotations

from functools import partial

from broyden_cli.solver import refresh, scaling
from broyden_cli.solver.history import History
from broyden_cli.solver.loop import Loop, Outcome, Recipe
from broyden_cli.solver.result import Attempt
from broyden_cli.solver.run import Run
from broyden_cli.steps.site import Point
from broyden_cli.steps.trust_region import Dogleg
from broyden_cli.updates.limited import GoodLimited


def search(run: Run, start: Point, histories: list[History], attempts: list[Attempt]) -> Outcome:
    from broyden_cli.solver.methods import METHODS

    if run.system.m > run.system.n:
        recipe = METHODS["lm"].recipe(run.system, run.options)
    else:
        recipe = Recipe(
            partial(GoodLimited, memory=50),
            Dogleg,
            refresh=lambda model: refresh.when_it_pays(lambda: min(run.system.n, 30)),
            scaling=scaling.unit_free,
            worst_condition=1e15,
        )
    return Loop(run, recipe._replace(max_iter=run.options.max_iter or 500), histories[0]).follow(start)
