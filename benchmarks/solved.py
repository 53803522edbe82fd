"""Count the roots that `broyden` and SciPy's solvers find in problems/, and the evaluations that they spend.

    python benchmarks/solved.py

The runs are the square, unbounded problems of the library, with those of mgh/ from 1, 10 and 100 times their
start. Every solver gets the same F, and the exact Jacobian if it can use one; a Jacobian counts as n
evaluations. One judge, which is not the product's verdict, checks every answer. Exits 1 if the default claims
a false root, solves fewer than a peer, or spends more than MINPACK's hybrid method.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
import scipy.optimize
from measuring import PROBLEMS

from broyden_cli import System, load, solve
from broyden_cli.linalg.matrices import to_dense

ROOT_RESIDUAL, ROOT_STEP, ROUNDING = 1e-8, 1e-2, 1e-15


class Answer(NamedTuple):
    x: np.ndarray
    claimed: bool
    evaluations: int


def runs() -> Iterator[System]:
    for path in sorted(PROBLEMS.glob("*/*.yaml")):
        for parameters in [{"factor": k} for k in (1, 10, 100)] if path.parent.name == "mgh" else [{}]:
            system = load(path, parameters=parameters)
            if system.m == system.n and not system.bounded:
                yield system


def is_root(system: System, x: np.ndarray) -> bool:
    """A small residual against the terms, and no long Newton step left, which an asymptote would have."""
    f = system.residual(x)
    if not (abs(f) <= ROOT_RESIDUAL * np.maximum(system.sizes(x), 1)).all():
        return False
    f = np.where(abs(f) <= ROUNDING * system.sizes(x), 0, f)
    jacobian = np.nan_to_num(to_dense(system.jacobian(x)), posinf=0, neginf=0)
    if not jacobian.any() and not system.residual(x * 1.01 + 0.01).any():
        return False  # F has merely underflowed.
    return np.linalg.norm(np.linalg.lstsq(jacobian, f)[0]) <= ROOT_STEP * max(np.linalg.norm(system.start), 1)


def by_broyden(method: str, system: System) -> Answer:
    result = solve(system, method=method)
    return Answer(
        result.x, result.solved, result.evaluations.residual + system.n * result.evaluations.jacobian
    )


def by_scipy(method: str, system: System) -> Answer:
    count = 0

    def function(x: np.ndarray) -> np.ndarray:
        nonlocal count
        count += 1
        return system.residual(x)

    def jacobian(x: np.ndarray) -> np.ndarray:
        nonlocal count
        count += system.n
        return to_dense(system.jacobian(x))

    try:
        if method == "trf":
            found = scipy.optimize.least_squares(function, system.start, jacobian, ftol=1e-14, gtol=1e-14)
        elif method in ("hybr", "lm"):
            found = scipy.optimize.root(function, system.start, method=method, jac=jacobian, tol=1e-12)
        else:
            options = {"fatol": 1e-10, "maxiter": 1000}
            found = scipy.optimize.root(function, system.start, method=method, options=options)
    except (ValueError, ArithmeticError, np.linalg.LinAlgError):
        return Answer(system.start, False, count)
    return Answer(found.x, found.success, count)


def main() -> None:
    solvers: dict[str, Callable[[System], Answer]] = {
        **{f"broyden {name}": partial(by_broyden, name) for name in ("auto", "hybrid", "newton", "good")},
        **{f"SciPy {name}": partial(by_scipy, name) for name in ("hybr", "lm", "trf", "broyden1", "krylov")},
    }
    systems, rows = list(runs()), {}
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        answers = {name: [solver(system) for system in systems] for name, solver in solvers.items()}
        right = {
            name: [is_root(system, answer.x) for system, answer in zip(systems, found, strict=True)]
            for name, found in answers.items()
        }
    print(f"| solver | roots of {len(systems)} | success claimed at no root | evaluations over hybr's |")
    print("| --- | --- | --- | --- |")
    for name, found in answers.items():
        false = sum(answer.claimed and not good for answer, good in zip(found, right[name], strict=True))
        both = [k for k in range(len(systems)) if right[name][k] and right["SciPy hybr"][k]]
        cost = geometric_mean(found[k].evaluations / answers["SciPy hybr"][k].evaluations for k in both)
        rows[name] = sum(right[name]), false, cost
        print(f"| {name} | {rows[name][0]} | {false} | {cost:.2f} |")
    solved, false, cost = rows["broyden auto"]
    sys.exit(0 if solved == max(row[0] for row in rows.values()) and not false and cost <= 1 else 1)


if __name__ == "__main__":
    main()
