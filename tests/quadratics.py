"""Generic quadratic systems with a root at a known place, for measuring orders of convergence."""

import random

from broyden_cli.api import loads


def quadratic_system(n, seed):
    """F(x) = A d + Q(d, d) with d = x − root, seeded coefficients, and a start close to the root."""
    rng = random.Random(seed)
    root = [round(rng.uniform(1, 2), 3) for _ in range(n)]
    lines = ["variables:", *(f"  x{i}: {root[i] + rng.uniform(-0.1, 0.1):.4f}" for i in range(n))]
    lines += ["define:", *(f"  d{i}: x{i} - {root[i]}" for i in range(n)), "equations:"]
    for row in range(n):
        terms = [f"({rng.uniform(-1, 1) + 3 * (i == row):.3f})*d{i}" for i in range(n)]
        terms += [f"({rng.uniform(-1, 1):.3f})*d{i}*d{j}" for i in range(n) for j in range(i + 1)]
        lines.append("  - " + " + ".join(terms))
    return loads("\n".join(lines)), root
