"""The outcome of a solve, as SciPy's `OptimizeResult`."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import OptimizeResult

from broyden_cli.dropin.program import Program
from broyden_cli.linalg.choice import stored_dense
from broyden_cli.linalg.matrices import SingularMatrix
from broyden_cli.model.black_box import BlackBox
from broyden_cli.solver.loop import Outcome
from broyden_cli.solver.results import messages
from broyden_cli.solver.results.reasons import Remark
from broyden_cli.solver.results.result import Attempt, Result, Status
from broyden_cli.solver.run import Run
from broyden_cli.solver.solve import result_of
from broyden_cli.wording import listing

FOUND, LIMIT_REACHED, NO_PROGRESS = 1, 2, 4
"""MINPACK's codes."""
_LIMITS = (Status.MAX_ITERATIONS, Status.TIME_LIMIT)


class Answer(OptimizeResult):
    """SciPy's keys, `digits`, and as the attribute `result` the solver's own `Result`."""

    @property
    def result(self) -> Result:
        """Made when first asked for, since its rate of convergence takes longer than a small solve."""
        own = self.__dict__
        if not isinstance(own["_result"], Result):
            own["_result"] = own["_result"]()
        return own["_result"]

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (dict(self), self.result)


def _restored(entries: dict[str, Any], result: Any) -> Answer:
    answer = Answer(entries)
    answer.__dict__["_result"] = result
    return answer


def answer_of(
    run: Run, program: Program, method: str, outcome: Outcome, attempts: tuple[Attempt, ...]
) -> Answer:
    system, (status, point, _, verdict, *_) = run.system, outcome
    assert isinstance(system, BlackBox)

    def result() -> Result:
        with np.errstate(all="ignore"):
            whole = result_of(run, getattr(run.options.method, "name", run.options.method), outcome, attempts)
        calls = replace(whole.evaluations, residual=system.calls, jacobian=program.jacobians)
        # A point that is asked for twice is one call.
        own = replace(whole.method_evaluations, residual=min(whole.method_evaluations.residual, system.calls))
        advice = (_advice(system, outcome),) if status.failed else ()
        from broyden_cli.tasks.solve import ReportedResult

        return ReportedResult.of(replace(whole, evaluations=calls, method_evaluations=own, advice=advice))

    digits = verdict.digits if verdict else None
    if status != Status.TIME_LIMIT:  # A further call might take any time.
        system.end_at(point.x)
    made = None if verdict else result()
    sentences = [messages.outcome_message(status, point, digits, run.options)]
    if made is None:
        sentences += messages.remark_messages(system, outcome.remarks)
    else:
        if status == Status.MAX_ITERATIONS and system.is_out_of_calls:
            sentences = [f"The number of calls to function has reached maxfev = {system.max_calls}."]
        if program.first_error:
            sentences.append(f"Where fun raised {program.first_error[1]!r}, it was taken to be undefined.")
        if Remark.WRONG_JACOBIAN in outcome.remarks:
            sentences += messages.remark_messages(system, {Remark.WRONG_JACOBIAN: None})
        sentences += made.diagnosis + made.advice
    entries = {
        "message": " ".join(sentences),
        "success": verdict is not None,
        "status": FOUND if verdict else LIMIT_REACHED if status in _LIMITS else NO_PROGRESS,
        "fun": program.flat(point.f.copy()),
        "x": program.shaped(point.x.copy()),
        "method": method,
        "digits": digits,
        "nit": run.meter.iterations,
        "nfev": system.calls,
    }
    if program.has_jacobian:
        entries["njev"] = program.jacobians
    if stored_dense(system.m, system.n):
        entries |= _factors(_last_matrix(run, outcome), point.f, method)
    return _restored(entries, made or result)


def _advice(system: BlackBox, outcome: Outcome) -> str:
    if not outcome.point.defined:
        return "Give an x0 at which every residual is finite."
    if len(fixed := np.flatnonzero(system.lower == system.upper)):
        names = listing([system.unknown_label(k) for k in fixed[: messages.MAX_NAMED]], len(fixed))
        return f"Equal lower and upper bounds hold {names} fixed. Check that bounds is (lower, upper)."
    if outcome.status == Status.TIME_LIMIT:
        return "Allow more time, or give a closer x0."
    if outcome.status == Status.MAX_ITERATIONS:
        return "Allow more calls with maxfev or more steps with maxiter, or give a closer x0."
    return "There may be no root. If you expect one, give a closer x0, or bounds around it."


def _last_matrix(run: Run, outcome: Outcome) -> np.ndarray:
    """The last approximation of the Jacobian; NaN if the run ended without one."""
    system, approximation = run.system, outcome.approximation
    if approximation and outcome.history.stage != "Newton–Krylov":
        model, scales = approximation
        try:
            matrix = model.as_matrix(outcome.point.f)
            return scales.inverse().matrix(matrix)
        except SingularMatrix:
            pass
    return np.full((system.m, system.n), np.nan)


@lru_cache(maxsize=16)
def _upper(n: int) -> np.ndarray:
    """The places of the upper triangle, row by row, in a flat matrix of order n."""
    return np.flatnonzero(np.triu(np.ones((n, n))))


def _factors(matrix: np.ndarray, f: np.ndarray, method: str) -> dict[str, Any]:
    """The QR factors of the matrix, laid out as MINPACK leaves them."""
    n = matrix.shape[1]
    packed, reflectors, _, _ = lapack.dgeqrf(matrix)
    q = lapack.dorgqr(packed, reflectors)[0]
    if method != "lm":
        return {"fjac": q.T, "r": packed.take(_upper(n)), "qtf": f.dot(q)}
    try:
        inverse = np.linalg.inv(np.triu(packed[:n]))
    except np.linalg.LinAlgError:
        inverse = np.full((n, n), np.nan)
    covariance = inverse @ inverse.T if np.isfinite(inverse).all() else None
    return {"cov_x": covariance, "fjac": packed.T, "ipvt": np.arange(n), "qtf": f @ q}
