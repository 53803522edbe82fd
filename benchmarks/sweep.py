"""Measure `broyden sweep` against a warm-started sparse Newton loop in SciPy, on Bratu's problem.

    python benchmarks/sweep.py [--side 100] [--points 100] [--repeats 3] [--cpu]

Both are whole processes that solve problems/large/bratu-square.yaml for lambda from 0 to 6.5, and their
answers are compared. `broyden` starts with an empty cache. Times are the least of the repeats. Exits 1 if
the ratio to the plain loop misses its target. Needs a POSIX system.
"""

from __future__ import annotations

import argparse
import csv
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PROBLEM = Path(__file__).resolve().parent.parent / "problems/large/bratu-square.yaml"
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


def measure(command: list[object], cpu: bool) -> tuple[float, list[list[str]]]:
    """The seconds that a command takes with an empty cache, and the rows that it prints."""
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryFile("w+") as printed:
        began = time.perf_counter()
        process = subprocess.Popen(
            map(str, command), stdout=printed, env=os.environ | {"XDG_CACHE_HOME": cache}
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = usage.ru_utime + usage.ru_stime if cpu else time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode != 0:
            sys.exit(f"{command} ended with exit code {process.returncode}")
        printed.seek(0)
        return seconds, list(csv.reader(printed))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--side", type=int, default=100)
    parser.add_argument("--points", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--cpu", action="store_true", help="compare CPU time, for a busy machine")
    parser.add_argument("--peer", choices=["plain", "tuned"], help="only run that Newton loop")
    options = parser.parse_args()
    side, points = options.side, options.points
    if options.peer:
        newton_loop(side, points, options.peer == "tuned")
        return

    middle = side // 2 + 1
    ours = [sys.executable, "-m", "broyden_cli", "sweep", PROBLEM, "--set", f"m={side}", "--format", "csv"]
    ours += ["--over", f"lambda=0:{LAST_LAMBDA}:{points}", "--show", f"u[{middle},{middle}]"]
    peer = [sys.executable, __file__, "--side", side, "--points", points, "--peer"]
    commands = {"broyden": ours, "plain": [*peer, "plain"], "tuned": [*peer, "tuned"]}
    # They take turns, so that a busy spell harms all alike.
    rounds = [
        {name: measure(line, options.cpu) for name, line in commands.items()} for _ in range(options.repeats)
    ]
    seconds = {name: min(results[name][0] for results in rounds) for name in commands}

    header, *rows = rounds[0]["broyden"][1]
    jacobians = sum(int(row[header.index("jacobians")]) for row in rows)
    print(f"{points} points, {side * side:,} unknowns: broyden took {jacobians} Jacobians")
    for name in ("plain", "tuned"):
        pairs = zip(rows, rounds[0][name][1], strict=True)
        if (apart := max(abs(float(a[1]) - float(b[1])) for a, b in pairs)) > AGREEMENT:
            sys.exit(f"the answers of broyden and the {name} loop differ by {apart:.1e}")
        ratio = seconds["broyden"] / seconds[name]
        target = f" (at most {TARGET}: {'met' if ratio <= TARGET else 'MISSED'})" if name == "plain" else ""
        times = f"{seconds['broyden']:.1f} / {seconds[name]:.1f} s"
        print(f"broyden over the {name} Newton loop: {times} = {ratio:.2f}{target}")
    sys.exit(0 if seconds["broyden"] <= TARGET * seconds["plain"] else 1)


if __name__ == "__main__":
    main()
