"""The scripts that one would write without `broyden`. Each is timed as a whole process by speed.py.

    python benchmarks/scripts.py sympy|casadi FILE
    python benchmarks/scripts.py plate|chain SIZE

A FILE is one that speed.py wrote: its equations are read as Python, so give it no other.
"""

from __future__ import annotations

import sys

import numpy as np

ACCURATE = 1e-8


def scalar_model(path: str) -> tuple[dict[str, float], list[str]]:
    import yaml

    with open(path) as file:
        model = yaml.load(file, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    sides = (equation.replace("^", "**").split(" = ") for equation in model["equations"])
    return model["variables"], [f"{left} - ({right})" for left, right in sides]


def by_sympy(path: str) -> np.ndarray:
    """A symbolic Jacobian, and MINPACK's hybrid method."""
    import scipy.optimize
    import sympy

    starts, residuals = scalar_model(path)
    unknowns = {name: sympy.Symbol(name) for name in starts}
    vector = sympy.Matrix([sympy.parse_expr(text, unknowns) for text in residuals])
    arguments = [list(unknowns.values())]
    function = sympy.lambdify(arguments, list(vector))
    derivative = sympy.lambdify(arguments, vector.jacobian(*arguments))
    return scipy.optimize.root(function, list(starts.values()), jac=derivative, tol=1e-12).fun


def by_casadi(path: str) -> np.ndarray:
    """Automatic differentiation, and Newton's method with a sparse solver."""
    import casadi

    starts, residuals = scalar_model(path)
    unknowns = {name: casadi.SX.sym(name) for name in starts}
    names = unknowns | {"sin": casadi.sin, "cos": casadi.cos, "exp": casadi.exp}
    x, g = casadi.vcat(list(unknowns.values())), casadi.vcat([eval(text, names) for text in residuals])
    newton = casadi.rootfinder("newton", "newton", {"x": x, "g": g}, {"linear_solver": "mumps"})
    root = newton(x0=list(starts.values()))["x"]
    return casadi.Function("g", [x], [g])(root).full()


def plate(side: str) -> np.ndarray:
    """problems/large/bratu-square.yaml by Newton's method with `spsolve`."""
    from scipy import sparse
    from scipy.sparse.linalg import spsolve

    m = int(side)
    second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(m, m))
    stencil, u = sparse.kronsum(second, second, format="csc"), np.zeros(m * m)
    for _ in range(20):
        source = np.exp(u) * (6 / (m + 1) ** 2)
        if abs(residual := stencil @ u + source).max() < 1e-13:
            break
        u -= spsolve(stencil + sparse.diags_array(source, format="csc"), residual)
    return residual


def chain(size: str) -> np.ndarray:
    """problems/mgh/broyden-tridiagonal.yaml by Newton–Krylov, which needs no Jacobian."""
    from scipy.optimize import newton_krylov

    def function(x: np.ndarray) -> np.ndarray:
        f = x * (3 - 2 * x) + 1
        f[1:] -= x[:-1]
        f[:-1] -= 2 * x[1:]
        return f

    return function(newton_krylov(function, np.full(int(size), -1.0), f_tol=1e-10))


if __name__ == "__main__":
    script = {"sympy": by_sympy, "casadi": by_casadi, "plate": plate, "chain": chain}[sys.argv[1]]
    sys.exit(0 if abs(script(sys.argv[2])).max() < ACCURATE else "the script found no root")
