"""`auto` for a function that can only be called. Its budget is counted in calls."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, cycle
from typing import cast

import numpy as np

from broyden_cli.linalg.choice import Layout
from broyden_cli.linalg.matrices import Matrix, finite_part, is_dense, magnitudes
from broyden_cli.linalg.vectors import all_of, has_zero
from broyden_cli.model.black_box import BlackBox, OutOfCalls
from broyden_cli.model.views.multiplicative import Multiplicative
from broyden_cli.solver.auto.driver import CLEARLY_LOWER, Driver, Row, Stage, Start, attempt_of
from broyden_cli.solver.auto.stages import (
    DAMPED,
    FIT,
    LOGARITHMS,
    MAX_CONDITION,
    PLAIN,
    RESTARTS_FOR_FITS,
    SCALED,
    SMALL_MEMORY,
    UNDAMPED,
)
from broyden_cli.solver.loop import Outcome
from broyden_cli.solver.recipes import refresh, sampled, scaling
from broyden_cli.solver.recipes.recipe import Recipe
from broyden_cli.solver.results.reasons import NO_REMARKS, Remark
from broyden_cli.solver.results.result import Status
from broyden_cli.solver.run import Run
from broyden_cli.solver.samples import DIFFERENCE_STEP
from broyden_cli.solver.verdict.sampled.noise import measure_noise
from broyden_cli.solver.verdict.sampled.probes import inwards, mixed_signs
from broyden_cli.steps.base import Point, Scales
from broyden_cli.steps.line_search import LineSearch
from broyden_cli.steps.trust_region import SparingDogleg
from broyden_cli.updates.limited import Anderson, GoodLimited
from broyden_cli.updates.newton_krylov import Krylov
from broyden_cli.updates.rank_one import Bad
from broyden_cli.updates.small import MAX_SMALL_ORDER, GoodSmall

BUDGET_STEPS = 200
"""Unless the caller allows more, a search ends within the calls of this many Newton steps, as hybr does."""
BUDGET_STEPS_WITH_JACOBIAN = 100
"""The same for a caller who gives the Jacobian. As in hybr, a step is still priced at n + 1 calls."""
SPARSE_BUDGET_STEPS = 500
"""With a pattern a step takes far fewer than n + 1 calls, so more steps are allowed within the same limit."""
MATRIX_FREE_CALLS = 20_000
"""The budget when the Jacobian is too large to store."""
MAX_PASSES_PER_CALL = 3
"""A search that evaluates F this many times for each call in its budget is only revisiting old points."""
FIRST_BUDGET = 0.9
"""The fraction of the budget for the first stage, if it keeps making progress. The rest is for a verdict."""
STAGE_BUDGET = 0.35
"""The fraction for a later stage that lowers ‖F‖ at each step. One that stalls is given up much sooner."""
SHORT_BUDGET = 0.1
"""The fraction for a stage that succeeds soon or not at all: the calls of 20 Newton steps."""
RESTART_BUDGET = 0.2
"""The fraction for one restart: the calls of 40 Newton steps."""
WIDE_SPREAD = 1e4
"""If the starts of the unknowns differ by this factor, some are probably known only in order of magnitude."""
REACH = 1e6
"""After the first stage, an unknown stays within this multiple of its start, or of 1, unless it has bounds.
Watson's function from ten times the usual start needs more than 1e4 on the way to its root."""
RESTART_REACH = 1e4
"""The same for restarts and the steps from them."""
NEAR = 100
"""After a failure, a later stage's point is returned only if it is within this multiple of the same size."""
RESTART_PATIENCE = 4
"""Later stages and restarts are given up after this many steps without progress, to leave calls for more.
Near a minimum of ‖F‖ almost every step takes a fresh Jacobian, and hybr gives up after five of those."""
VALLEY_PATIENCE = 8
"""The same for a run in logarithms, which has to reach the floor of a valley before ‖F‖ falls."""
MAX_UNDEFINED_STARTS = 200
"""The search ends when the function is undefined at this many starts in a row."""
MAX_SIGN_PATTERNS = 3
"""Logarithms keep signs. They try the start's, then all positive, then the other sign for what ran off."""
NEARLY_SOLVED = 1e-6
"""A run in logarithms that lowers ‖F‖ by this factor is close enough to a root to finish from."""
LEAPS = (3, 100)
"""The first restarts lie beyond the stall, by these multiples of its distance from the start."""
JACOBIAN_DISCOUNT = 0.6
"""A fresh Jacobian is priced at this fraction of its calls, as it also stops an old one from drifting."""
HYBRID_RADIUS = 100.0
"""The first trust radius of Powell's hybrid method, relative to x. It is MINPACK's default `factor`."""
JACOBIAN_TOLERANCE = 0.01
"""The caller's Jacobian is wrong if it misses a difference by this fraction of the equation's response."""
ROUNDING_TOLERANCE = 1e-12
"""A miss of this fraction of the residual may be rounding in that difference."""
CHECK_DISTANCE = 1e-3
"""It is checked this fraction away from a stall, where there is often a kink or a slope of zero."""
NOISE_MARGIN = 10
"""A quantity is told from noise when it is this many times larger."""


def _relative(run: Run, jacobian: Matrix, point: Point, before: Scales) -> Scales:
    """`scaling.relative` without the quotients that are only noise, which would suggest absurd units."""
    if before.columns is None and has_zero(point.x) and is_dense(jacobian):
        effects = abs(jacobian) * run.samples.typical
        noise = effects.max(axis=1, keepdims=True) * (run.samples.relative_step * NOISE_MARGIN)
        jacobian = jacobian * (effects > noise)
    return scaling.relative(jacobian, point, before)


def _refresh(run: Run) -> refresh.Refresh:
    system, samples = run.system, run.samples
    pays = refresh.when_it_pays(
        lambda: 1 if system.derivatives else 1 + samples.jacobian_calls * JACOBIAN_DISCOUNT
    )
    if system.layout == Layout.DENSE:
        return pays

    def due(gains: Sequence[float], needed: float) -> bool:
        # A few updates cannot correct a large matrix, so the rate stays linear until a fresh one comes.
        calls = samples.jacobian_calls
        is_slow = len(gains) > calls and gains[-1] * 2 * calls < needed
        return is_slow or pays(gains, needed)

    return due


def _broyden(run: Run, as_written: bool = False) -> Recipe:
    system = run.system
    dense = system.layout == Layout.DENSE
    small = dense and system.n <= MAX_SMALL_ORDER and not run.options.memory
    radius = HYBRID_RADIUS if as_written else 1.0
    return Recipe(
        GoodSmall if small else partial(GoodLimited, memory=run.options.memory or SMALL_MEMORY),
        partial(SparingDogleg, radius if dense else np.inf, climbs=not as_written),
        refresh=lambda model: _refresh(run),
        scaling=scaling.by_columns if as_written else partial(_relative, run),
        worst_condition=MAX_CONDITION,
        max_iter=1000,
        patience=20,
    )


def _bad_broyden(run: Run) -> Recipe:
    return Recipe(Bad, LineSearch, scaling=partial(_relative, run), max_iter=1000, patience=20)


def _anderson(run: Run) -> Recipe:
    update = partial(Anderson, memory=run.options.memory or SMALL_MEMORY, when_full="drop-oldest")
    return _bad_broyden(run)._replace(update=update)


def krylov(preconditioner: object = None) -> Stage:
    update = partial(Krylov, preconditioner=preconditioner)
    # Of all the updates, only `Krylov` can work with products in place of a matrix.
    products = cast("Callable[[Run], Callable[[Point], Matrix]]", sampled.products)
    recipe = Recipe(update, LineSearch, products, lambda model: refresh.every(1), patience=15)
    return Stage("Newton–Krylov", lambda run: recipe)


BROYDEN = Stage("good Broyden", _broyden)
HYBRID = Stage("Powell's hybrid", partial(_broyden, as_written=True))
BAD = Stage("bad Broyden", _bad_broyden)
ANDERSON = Stage("Anderson", _anderson)


def _in_logarithms(search: SampledSearch, start: Point) -> Iterator[Start]:
    """A curved valley between a prefactor and an exponent is nearly straight in their logarithms."""
    system, reach = search.run.system, search.reach(start, RESTART_REACH)
    x, remarks, stage = start.x, NO_REMARKS, _impatient(BROYDEN, SHORT_BUDGET, VALLEY_PATIENCE)
    for _ in range(MAX_SIGN_PATTERNS):
        form = Multiplicative(system, x, reach)
        outcome = search.follow_on(form, stage, form.start, SHORT_BUDGET)
        end = form.embed(outcome.point.x)
        if outcome.verdict or outcome.point.norm < start.norm * NEARLY_SOLVED:
            yield Start(search.run.evaluate(end), remarks)
            return
        if not remarks and (x < 0).any():
            x = abs(x)  # A rough formula for a start can make a positive quantity negative.
        elif (ran_off := end > abs(start.x) * NEAR).any():
            x = np.where(ran_off, -x * NEAR, end)  # The reciprocal of such an unknown was crossing zero.
        else:
            return
        if not (all_of(x != 0) and np.array_equal(x, system.within_bounds(x))):
            return
        remarks = {Remark.FROM_RESTART: None}


def _is_widely_spread(x: np.ndarray) -> bool:
    """Whether x has no zero, and some entry is far smaller than the largest."""
    sizes = abs(x).tolist()
    return 0 < min(sizes) * WIDE_SPREAD < max(sizes)


def _impatient(stage: Stage, budget: float, patience: int = RESTART_PATIENCE) -> Stage:
    def recipe(run: Run) -> Recipe:
        usual = stage.recipe(run)
        return usual._replace(patience=usual.patience and patience)

    return stage._replace(recipe=recipe, budget=budget)


IN_LOGARITHMS = Stage(LOGARITHMS.name, _broyden, SHORT_BUDGET, view=_in_logarithms)

LATER_FOR_ROOTS = (
    _impatient(SCALED, STAGE_BUDGET),
    _impatient(HYBRID, STAGE_BUDGET),
    UNDAMPED._replace(budget=SHORT_BUDGET),
    _impatient(FIT, SHORT_BUDGET),
)
LATER_FOR_FITS = (PLAIN._replace(budget=RESTART_BUDGET), SCALED._replace(budget=RESTART_BUDGET))
RESTARTS_FOR_ROOTS = (BROYDEN, HYBRID)


class SampledSearch(Driver):
    """Runs the stages, after the `first` if one is given, until one finds a root or the budget is spent.

    A fit ends the search too, since looking for a lower one would cost many times the calls.
    """

    max_undefined_starts = MAX_UNDEFINED_STARTS

    def __init__(self, run: Run, system: BlackBox, first: Stage | None = None) -> None:
        self._system, self._matrix_free = system, system.layout == Layout.IMPLICIT
        self._first = first or (krylov() if self._matrix_free else FIT if system.m > system.n else BROYDEN)
        self._is_restarting, self._is_capped = False, bool(system.max_calls)
        calls = self._default_calls()
        system.max_calls = system.max_calls or calls
        super().__init__(run, work_limit=max(calls, system.max_calls) * system.cost)

    def _default_calls(self) -> int:
        system = self._system
        if self._matrix_free:
            return MATRIX_FREE_CALLS
        calls = (BUDGET_STEPS_WITH_JACOBIAN if system.derivatives else BUDGET_STEPS) * (system.n + 1)
        if system.m > system.n:
            calls = round(calls / FIRST_BUDGET)  # A slow fit gets all of SciPy's calls, and then its verdict.
        if system.is_sparse:
            return min(calls, SPARSE_BUDGET_STEPS * (int(system.pattern().sum(axis=1).max()) + 1))
        return calls

    def solve(self, start: Point) -> Outcome:
        had_jacobian = self._system.derivatives
        try:
            if self.choose_origin(start, lambda: self.run.samples.typical):
                self.follow_table(self._table())
        except OutOfCalls:
            # The stage that was cut short counts with the best point that it had reached.
            self.history.cut_short(start)
            status = Status.MAX_ITERATIONS if self.history.best.defined else Status.UNDEFINED
            self.note(Outcome(status, self.history.best, self.history))
        best = self.best or self.follow(BROYDEN, start)
        if had_jacobian and not self._system.derivatives:
            best = best.with_remarks({Remark.WRONG_JACOBIAN: None})
        if not best.verdict and self._is_capped and self._system.is_out_of_calls:
            best = best._replace(status=Status.MAX_ITERATIONS)
        return self.conclude(best, start)

    def _table(self) -> Iterator[Row]:
        run, first, fitting = self.run, self._first, self._system.m > self._system.n
        whole_first = first._replace(budget=1 if self._matrix_free else FIRST_BUDGET)
        if first is BROYDEN and _is_widely_spread(self.origin.x):
            yield first._replace(budget=SHORT_BUDGET / 2)
            reached = self.history.best
            yield IN_LOGARITHMS
            run.samples.limit_reach(self.reach(reached, REACH))
            yield whole_first.started_at(reached)
        else:
            yield whole_first
        stall = self.history.best
        run.samples.trust_probes(self._matrix_free)
        if self._was_misled(stall):
            yield first._replace(budget=FIRST_BUDGET).started_at(stall)
            yield first._replace(budget=STAGE_BUDGET)
        if self._matrix_free:
            return
        run.samples.limit_reach(self.reach(self.origin, REACH))
        if fitting:
            yield from LATER_FOR_FITS
        else:
            if first is not BROYDEN:
                yield BROYDEN._replace(budget=STAGE_BUDGET)
            # The stall may be in a curved valley, where only tiny steps lower ‖F‖. Damped Newton asks instead
            # that the Newton correction shrink, which allows long steps there.
            yield DAMPED._replace(budget=STAGE_BUDGET).started_at(stall)
            yield from (stage for stage in LATER_FOR_ROOTS if stage.name != first.name)
        run.samples.limit_reach(self.reach(self.origin, RESTART_REACH))
        self._is_restarting, stages = True, RESTARTS_FOR_FITS if fitting else RESTARTS_FOR_ROOTS
        for point, stage in zip(chain(self._beyond(stall), self.other_starts), cycle(stages)):
            yield _impatient(stage, RESTART_BUDGET).as_restart(RESTART_BUDGET).started_at(point)

    def is_spent(self) -> bool:
        """The limit on calls ends a search. Work also counts remembered points, so it is only a backstop."""
        return self.run.meter.work >= self.allowance(MAX_PASSES_PER_CALL) or self.run.iterations_left == 0

    def reach(self, point: Point, multiple: float) -> np.ndarray:
        """The largest plausible |x|: this multiple of the point's size or of 1, or any larger bound."""
        bounds = abs(np.array([self._system.lower, self._system.upper]))
        return np.maximum(np.maximum(abs(point.x), 1) * multiple, finite_part(bounds).max(axis=0))

    def note(self, outcome: Outcome) -> None:
        """Lists each attempt separately. Without a root, it keeps the lowest point on the start's path."""
        self.attempts.append(attempt_of(outcome))
        self.objection = self.objection or outcome.objection
        if self.best is None or outcome.verdict:
            self.best = outcome
        elif self._improves_on(self.best, outcome):
            # A later stage may have ended at limits of our own, which tell the caller nothing.
            is_first = outcome.history.stage == self._first.name
            self.best = outcome if is_first else outcome._replace(status=self.best.status)

    def _improves_on(self, best: Outcome, outcome: Outcome) -> bool:
        """A low residual far away, or after a restart, is of no use to a caller who goes on from x."""
        if self._is_restarting or not outcome.point.norm < best.point.norm * CLEARLY_LOWER:
            return False
        if outcome.history.stage == self._first.name:
            return True
        # Whoever asks for least squares expects the minimum that it leads to.
        return self._first is not FIT and all_of(abs(outcome.point.x) <= self.reach(self.origin, NEAR))

    def _beyond(self, stall: Point) -> Iterator[Point]:
        """Yields starts beyond a local minimum of ‖F‖, which is often a barrier with the root behind it."""
        for leap in LEAPS:
            point = self.run.evaluate(self._system.within_bounds(stall.x + (stall.x - self.origin.x) * leap))
            if point.defined and not np.array_equal(point.x, stall.x):
                yield point

    def _was_misled(self, point: Point) -> bool:
        """True if the function is noisy or the caller's Jacobian is wrong.

        It records the noise and discards a wrong Jacobian, so that later stages are not misled again.
        """
        run, system = self.run, self._system
        size = np.maximum(abs(point.x), run.samples.typical)
        assumed_step = max(DIFFERENCE_STEP, run.samples.precision**0.5)
        noise = measure_noise(run, point, size, point.f * 0)
        if system.derivatives:
            direction = size * mixed_signs(system.n, 7)
            near = run.evaluate(point.x + inwards(run, point.x, direction * CHECK_DISTANCE), probe=True)
            step = inwards(run, near.x, direction * run.samples.relative_step)
            if near.defined and self._is_jacobian_wrong(near, step, noise.deviation):
                system.distrust_jacobian()
                return True
        return run.samples.relative_step > assumed_step * NOISE_MARGIN

    def _is_jacobian_wrong(self, point: Point, step: np.ndarray, noise: np.ndarray) -> bool:
        """Compares the caller's Jacobian with a difference, whose own error a second difference gives."""
        jacobian = self.run.jacobian(point.x)
        half, whole = (self.run.evaluate(point.x + step * part, probe=True).f - point.f for part in (0.5, 1))
        allowed = magnitudes(jacobian) @ abs(step) * JACOBIAN_TOLERANCE + abs(point.f) * ROUNDING_TOLERANCE
        uncertainty = noise + abs(whole - half * 2)
        return bool((abs(whole - jacobian @ step) > allowed + uncertainty * NOISE_MARGIN).any())
