"""`root` beside SciPy's: the time of a call when F is trivial, and the calls of F when it is expensive.

python benchmarks/black_box.py
"""

from __future__ import annotations

import runpy
import statistics
import sys
import timeit
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.optimize
from measuring import PROBLEMS, report

import broyden_cli

ROUNDS = 60
TRIVIAL = {
    "two lines": (lambda x: [x[0] + x[1] - 3, x[0] - x[1] - 1], [1.0, 1.0]),
    "a circle and a line": (lambda x: [x[0] ** 2 + x[1] ** 2 - 25, x[1] - x[0] - 1], [1.0, 2.0]),
    "two cubics": (lambda x: [x[0] + (x[0] - x[1]) ** 3 / 2 - 1, x[1] + (x[1] - x[0]) ** 3 / 2], [0.0, 0.0]),
    "a cosine": (lambda x: [x[0] * np.cos(x[1]) - 4, x[0] * x[1] - x[1] - 5], [1.0, 1.0]),
}
SHOTS = [(0.7, -0.5), (0.68, -0.5), (0.75, -0.5), (0.8, -0.55), (1.0, -0.6), (0.6, -0.4)]
PEERS = {
    "hybr": partial(scipy.optimize.root, tol=1e-12),
    "broyden1": partial(scipy.optimize.root, method="broyden1", options={"fatol": 1e-10, "maxiter": 60}),
}


def microseconds(function: Callable, start: list[float]) -> np.ndarray:
    """Ours and hybr's. They take turns in bursts of like length, so that a busy spell harms both alike."""

    def burst(solver: Callable, calls: int) -> float:
        return min(timeit.repeat(partial(solver, function, start), number=calls, repeat=5)) / calls

    return (
        np.min([(burst(broyden_cli.root, 1), burst(scipy.optimize.root, 25)) for _ in range(ROUNDS)], 0) * 1e6
    )


def overhead() -> bool:
    times = {name: microseconds(*case) for name, case in TRIVIAL.items()}
    for name, (ours, theirs) in times.items():
        report(f"{name}, root / hybr", ours, theirs, "µs")
    ours, theirs = (statistics.geometric_mean(column) for column in zip(*times.values(), strict=True))
    return report("their geometric mean", ours, theirs, "µs", high=20)


def shots(solver: Callable, miss: Callable, start: tuple[float, float]) -> int | None:
    """The calls that it takes to reach the physical solution; None if it does not."""
    calls = []
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            x = solver(lambda x: calls.append(x) or miss(x), start).x
    except (ValueError, ArithmeticError):
        return None
    return len(calls) if np.allclose(x, [0.676, -0.5046], atol=1e-3) and abs(miss(x)).max() < 1e-8 else None


def shooting() -> None:
    miss = runpy.run_path(str(PROBLEMS / "python" / "heated_plate.py"))["miss"]
    for start in SHOTS:
        counts = {
            name: shots(solver, miss, start) for name, solver in {"root": broyden_cli.root, **PEERS}.items()
        }
        print(
            f"shots from {start}:", ", ".join(f"{name} {count or 'missed'}" for name, count in counts.items())
        )


if __name__ == "__main__":
    met = overhead()
    shooting()
    sys.exit(not met)
