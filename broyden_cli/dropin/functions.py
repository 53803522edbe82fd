"""`root` and `fsolve`."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from broyden_cli.dropin.answer import FOUND, Answer, answer_of
from broyden_cli.dropin.program import Program, Raised
from broyden_cli.dropin.settings import DEFAULT_OPTIONS, Settings, settings_of
from broyden_cli.errors import InputError, refusal
from broyden_cli.linalg.choice import Layout, stored_dense
from broyden_cli.linalg.vectors import size_or
from broyden_cli.model.black_box import BlackBox, OutOfCalls
from broyden_cli.options import Options
from broyden_cli.solver.auto.driver import Driver
from broyden_cli.solver.auto.sampled import SampledSearch
from broyden_cli.solver.deadline import OutOfTime
from broyden_cli.solver.loop import Outcome
from broyden_cli.solver.recipes.methods import PSEUDO_TRANSIENT
from broyden_cli.solver.recipes.suitability import checked_method, method_named
from broyden_cli.solver.results.result import Iteration, Status
from broyden_cli.solver.run import Run

SCIPYS_XTOL = 1.49012e-8
FIRST_DIFFERENCES = 1e-6
"""The differences for the first Jacobian, ours and SciPy's, lie within this fraction of the start."""


def root(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    method: Any = "auto",
    jac: Callable[..., Any] | bool | None = None,
    tol: float | None = None,
    callback: Callable[[np.ndarray, np.ndarray], object] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    bounds: Any = None,
) -> Answer:
    """Find a root of `fun(x, *args)` from `x0`, as `scipy.optimize.root` does, in as few calls as will do.

    `method` is one of SciPy's names, one of `broyden methods`, or an `update`. `jac` is like `fun`, for the
    Jacobian, or True if `fun` returns both. `tol` is the relative error in x that will do; without it, x gets
    every digit that `fun` allows. `callback(x, f)` is called after each step. `options` may hold SciPy's,
    such as `maxfev` and `band`, and `jac_sparsity`. `fun` is never called outside `bounds`, which is a
    `scipy.optimize.Bounds` or a pair (lower, upper). It may return NaN where it is undefined.

    Returns an `OptimizeResult`. `success` means that samples round `x` show a root there, of which `digits`
    digits can be trusted; `result` is the full `Result`.
    """
    return _solve(fun, x0, args, method, jac, tol, callback, options or {}, bounds)


def fsolve(
    func: Callable[..., Any],
    x0: Any,
    args: Any = (),
    fprime: Callable[..., Any] | None = None,
    full_output: Any = 0,
    col_deriv: Any = 0,
    xtol: float = SCIPYS_XTOL,
    maxfev: int = 0,
    band: tuple[int, int] | None = None,
    epsfcn: float | None = None,
    factor: float = 100,
    diag: Any = None,
    *,
    bounds: Any = None,
) -> Any:
    """Find a root of `func(x, *args)` from `x0`, as `scipy.optimize.fsolve` does. See `root`.

    Returns x, and gives a `RuntimeWarning` if it is no root. With `full_output`, returns x, a dictionary of
    details, a code that is 1 for a root, and a message.
    """
    given = {"col_deriv": col_deriv, "maxfev": maxfev, "eps": epsfcn}
    options = {key: value for key, value in given.items() if value} | ({} if band is None else {"band": band})
    answer = _solve(
        func, x0, args, "hybr", fprime, None if xtol == SCIPYS_XTOL else xtol, None, options, bounds
    )
    if full_output:
        details = {key: answer[key] for key in ("nfev", "njev", "fjac", "r", "qtf") if key in answer}
        return answer.x, details | {"fvec": answer.fun}, answer.status, answer.message
    if answer.status != FOUND:
        warnings.warn(answer.message, RuntimeWarning, stacklevel=2)
    return answer.x


def _solve(
    fun: Callable[..., Any],
    x0: Any,
    args: Any,
    method: str,
    jac: Any,
    tol: float | None,
    callback: Callable[..., object] | None,
    options: Mapping[str, Any],
    bounds: Any,
) -> Answer:
    settings = settings_of(method, tol, options)
    program = Program(fun, x0, args, jac, settings.keeps_shape, bool(options.get("col_deriv")))

    if program.has_jacobian and settings.keeps_shape:
        warnings.warn(f"Method {method} does not use the jacobian (jac).", RuntimeWarning, stacklevel=3)
        program.has_jacobian = False

    def observer(row: Iteration, stage: str | None) -> None:
        if row.iteration and callback and (point := run.last_observed):
            program.call(callback, program.shaped(point.x.copy()), program.flat(point.f.copy()))

    try:
        with np.errstate(all="ignore"):
            system = system_of(program, settings, bounds)
            run = Run(system, settings.options, observer if callback else None)
            return follow(run, system, program, settings)
    except Raised as raised:
        error = raised.error
    except InputError as refused:
        error = ValueError(str(refused))
    raise error


def system_of(program: Program, settings: Settings, bounds: Any) -> BlackBox:
    given, n = settings.given, len(program.start)
    sparsity = program.sparsity(given.get("jac_sparsity"), given.get("band"))
    jacobian = program.jacobian if program.has_jacobian else None
    limits = program.bounds(bounds)
    system = BlackBox(
        program.residual, program.start, limits, jacobian, sparsity, program.name, settings.max_calls
    )
    fitting = settings.method == "lm" and system.m > n
    flat = settings.keeps_shape or len(program.shape_of_f) <= 1 or n == 1 or settings.method == "lm"
    if not flat or (system.m != n and not fitting):
        fix = '; method="lm" fits more equations than unknowns' if flat and system.m > n else ""
        raise (ValueError if settings.keeps_shape else TypeError)(
            f"there is a mismatch between the input and output shape of {program.name or 'fun'}: "
            f"it should be {program.flat(program.start).shape}, but is {program.shape_of_f or (1,)}{fix}"
        )
    if sparsity is not None and sparsity.shape != (system.m, n):
        raise ValueError(f"jac_sparsity should have shape {(system.m, n)}, but has {sparsity.shape}")
    if jacobian:
        matrix = jacobian(system.start.copy())
        if sparsity is None and not isinstance(matrix, np.ndarray) and not stored_dense(system.m, n):
            system.assume_pattern_of(matrix)
    return system


def check_named_method(system: BlackBox, options: Options) -> None:
    name = method_named(options).name
    if name == PSEUDO_TRANSIENT:
        raise refusal(f"{name} needs formulas, and not a Python function")
    if name == "adjoint" and not system.derivatives:
        raise refusal("adjoint needs products with the transposed Jacobian, and so needs jac")
    if system.layout == Layout.IMPLICIT and name != "spectral":
        raise refusal(f"for {system.n:,} unknowns, {name} needs jac, jac_sparsity or band")


def follow(run: Run, system: BlackBox, program: Program, settings: Settings) -> Answer:
    options, start = run.options, run.evaluate(system.start)
    if precision := max(settings.given.get("eps") or 0, program.precision):
        run.samples.declare_precision(precision)
    if options.method != "auto":
        check_named_method(system, options)
        search = Driver(run)
    else:
        if settings.given and options is not DEFAULT_OPTIONS:
            checked_method(system, options)
        search = SampledSearch(run, system, settings.first_stage(system.n, system.is_sparse))
    try:
        outcome = search.solve(start)
    except (OutOfCalls, OutOfTime) as stop:
        if isinstance(stop, OutOfTime) and options.time_limit is None:
            raise  # The limit is that of a solve which has called this one.
        search.history.cut_short(start)
        status = Status.TIME_LIMIT if isinstance(stop, OutOfTime) else Status.MAX_ITERATIONS
        outcome = Outcome(status, run.best or start, search.history)
    run.meter.deadline.lift()
    if outcome.verdict is None and program.first_error and not program.has_jacobian:
        x, error = program.first_error
        if (abs(x - start.x) <= size_or(start.x, 1) * FIRST_DIFFERENCES).all():
            raise Raised(error)  # SciPy would have met it too, and it says more than our failure does.
    return answer_of(run, program, settings.method, outcome, tuple(search.attempts))
