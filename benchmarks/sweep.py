"""Measure `broyden sweep` against a warm-started sparse Newton loop in SciPy, on Bratu's problem.

    python benchmarks/sweep.py [--side 100] [--points 100] [--repeats 3]

Both are whole processes that solve problems/large/bratu-square.yaml for lambda from 0 to 6.5, and their
answers are compared. `broyden` starts with an empty cache. Times are the least of the repeats. Exits 1 if
the ratio to the plain loop misses its target. Needs a POSIX system.
"""

from __future__ import annotations

import argparse
import csv
import sys
from functools import partial

from measuring import BROYDEN, PROBLEMS, measure, quickest, report

PROBLEM = PROBLEMS / "large/bratu-square.yaml"
LAST_LAMBDA = 6.5
"""Just short of the fold at 6.8, so the Jacobian changes a good deal on the way."""
TARGET = 0.4
AGREEMENT = 1e-7


def newton_loop(side: int, points: int, tuned: bool) -> None:
    """The peer. It prints the middle of each solution, and stops sooner than `broyden` does.

    Plain is what one writes first: `spsolve` from the last solution. Tuned adds a secant predictor and the
    ordering that suits a mesh.
    """
    import numpy as np
    import scipy.sparse as sparse
    from scipy.sparse.linalg import splu, spsolve

    line = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(side, side))
    laplacian = sparse.kronsum(line, line, format="csc") * (side + 1) ** 2
    u = before = np.zeros(side * side)
    for value in np.linspace(0, LAST_LAMBDA, points):
        u, before = 2 * u - before if tuned else u, u
        while abs(f := laplacian @ u + value * np.exp(u)).max() > 1e-8:
            jacobian = (laplacian + sparse.diags_array(value * np.exp(u))).tocsc()
            if tuned:
                u = u - splu(jacobian, "MMD_AT_PLUS_A", options={"SymmetricMode": True}).solve(f)
            else:
                u = u - spsolve(jacobian, f)
        print(f"{value},{u.reshape(side, side)[side // 2, side // 2]}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--side", type=int, default=100)
    parser.add_argument("--points", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--peer", choices=["plain", "tuned"], help="only run that Newton loop")
    options = parser.parse_args()
    side, points = options.side, options.points
    if options.peer:
        newton_loop(side, points, options.peer == "tuned")
        return

    middle = side // 2 + 1
    ours = [*BROYDEN, "sweep", PROBLEM, "--set", f"m={side}", "--format", "csv"]
    ours += ["--over", f"lambda=0:{LAST_LAMBDA}:{points}", "--show", f"u[{middle},{middle}]"]
    peer = [sys.executable, __file__, "--side", side, "--points", points, "--peer"]
    commands = ours, [*peer, "plain"], [*peer, "tuned"]
    mine, plain, tuned = quickest(options.repeats, *(partial(measure, command) for command in commands))

    header, *rows = csv.reader(mine.printed.splitlines())
    jacobians = sum(int(row[header.index("jacobians")]) for row in rows)
    print(f"{points} points, {side * side:,} unknowns: broyden took {jacobians} Jacobians")
    for loop in (plain, tuned):
        pairs = zip(rows, csv.reader(loop.printed.splitlines()), strict=True)
        if (apart := max(abs(float(a[1]) - float(b[1])) for a, b in pairs)) > AGREEMENT:
            sys.exit(f"the answers of broyden and a Newton loop differ by {apart:.1e}")
    met = report("broyden over the plain Newton loop", mine.seconds, plain.seconds, "s", high=TARGET)
    report("broyden over the tuned Newton loop", mine.seconds, tuned.seconds, "s")
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
