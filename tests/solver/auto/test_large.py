"""Problems on meshes: the stage that solves each, the solver behind it, and the steps that it takes."""

import numpy as np
import pytest
from meshes import EDGE, EVERY, cube, square, stencil
from systems import refused, system

from broyden_cli import solve
from broyden_cli.linalg.banded import DefiniteTridiagonal

pytest.importorskip("pyamg")
U = stencil("u")
FRAMED = "u[0..m+1, 0..m+1]: 0"
FLUXES = " + ".join(
    f"(1e-6 + (u[i,j] - u[{other}])^2/h^2)*(u[i,j] - u[{other}])"
    for other in ("i-1,j", "i+1,j", "i,j-1", "i,j+1")
)
CAVITY = square(
    39,
    f"{stencil('w')} + 250*((u[i,j+1] - u[i,j-1])*(w[i+1,j] - w[i-1,j])"
    f" - (u[i+1,j] - u[i-1,j])*(w[i,j+1] - w[i,j-1]))/h^2 = 0 {EVERY}",
    f"{U} = w[i,j] {EVERY}",
    f"u[i,j] = 0 {EDGE}",
    f"w[i,j] = -2*u[min(max(i, 1), m), min(max(j, 1), m)]/h^2 - (2/h if j == m + 1 else 0) {EDGE}",
    variables=f"{FRAMED}; w[0..m+1, 0..m+1]: 0",
)


def newton_correction(problem, x):
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import spsolve

    return spsolve(csc_array(problem.jacobian(x)), problem.residual(x))


@pytest.mark.parametrize(
    ("text", "stage", "most_jacobians"),
    [
        (
            square(40, f"u[i,j] = 0 {EDGE}", f"{U} = 6*exp(u[i,j]) {EVERY}", variables=FRAMED),
            "good Broyden",
            2,
        ),
        (
            square(33, f"{U} = 50*cos(mean) {EVERY}", define=f"mean: sum(u[i,j] {EVERY})*h^2"),
            "good Broyden",
            3,
        ),
        (square(40, f"{FLUXES} = h^2 {EVERY}"), "good Broyden", 8),
        (CAVITY, "good Broyden", 12),
        (square(40, f"min({U} + 20, u[i,j] + 0.3 + i*h/9) = 0 {EVERY}"), "semismooth Newton", 15),
        (
            square(40, f"{U} = 1000*(u[i,j] - u[i,j]^3) {EVERY}").replace("start: 0", "start: 0.5"),
            "pseudo-transient",
            40,
        ),
    ],
    ids=["boundary rows", "integral", "degenerate", "cavity", "obstacle", "bistable"],
)
def test_each_kind_of_problem(text, stage, most_jacobians):
    result = solve(problem := system(text))
    assert (result.status, result.stage) == ("converged", stage)
    assert result.evaluations.jacobian <= most_jacobians
    assert abs(newton_correction(problem, result.x)).max() < 1e-10 * abs(result.x).max()


def test_a_field_in_tiny_units_is_solved_beside_a_large_one():
    equations = f"{U} = 500 {EVERY}", f"{stencil('c')} = 6e-20*exp(1e20*c[i,j]) {EVERY}"
    arrays = "; ".join(f"{name}[1..m, 1..m]: {{start: 0, outside: 0}}" for name in "uc")
    result = solve(system(square(30, *equations, variables=arrays)))
    alone = solve(system(square(30, f"{U} = 6*exp(u[i,j]) {EVERY}")))
    assert [attempt.stage for attempt in result.attempts] == ["good Broyden"]
    np.testing.assert_allclose(result.x[900:] * 1e20, alone.x, rtol=1e-9)


def test_the_steps_do_not_grow_with_the_mesh():
    coarse, fine = (solve(system(cube(m)), method="good-limited") for m in (18, 36))
    assert coarse.linear_solvers == fine.linear_solvers == ("multigrid",)
    assert coarse.solved and fine.solved and fine.iterations <= coarse.iterations + 1 <= 12
    assert fine.evaluations.jacobian == 1


def test_newton_krylov_keeps_one_hierarchy_and_agrees_with_broyden():
    problem = system(cube(18))
    krylov = solve(problem, method="newton-krylov")
    assert krylov.iterations <= 6 and krylov.evaluations.factorization == 1
    np.testing.assert_allclose(krylov.x, solve(problem).x, rtol=1e-10)


def test_past_its_fold_there_is_no_root_and_no_lu():
    result = solve(system(cube(18, load=10.5)))
    assert not result.solved and result.linear_solvers == ("multigrid",)


@pytest.mark.parametrize(
    ("asked", "ran"), [("lu", "sparse LU"), ("multigrid", "multigrid"), ("ilu", "incomplete LU")]
)
def test_the_choice_can_be_overridden(asked, ran):
    result = solve(system(cube(11)), linear_solver=asked)
    assert result.solved and result.linear_solvers == (ran,)


def test_a_solver_that_was_asked_for_and_failed_is_reported():
    result = solve(system(square(40, f"{U} - 6000*u[i,j] = 1 {EVERY}")), linear_solver="multigrid")
    assert (
        result.solved and result.linear_solvers == ("sparse LU",) and "did not converge" in result.notes[-1]
    )


def test_a_dense_method_cannot_take_multigrid():
    assert "sparse method" in refused(solve, system(cube(4)), method="good", linear_solver="multigrid").cause


LINE = """
    parameters: {n: 199999, h: 1/(n + 1), load: 1}
    variables:
      u[0..n+1]: 0
    equations:
      - (u[i-1] - 2*u[i] + u[i+1])/h^2 + load*exp(u[i]) = 0 for i in 1..n
      - u[0] = 0
      - u[n+1] = 0
"""


@pytest.mark.parametrize(("load", "digits"), [(1, 9), (3.5138, 6)])
def test_a_fine_line_has_its_root_up_to_the_fold(load, digits):
    from scipy.optimize import brentq

    theta = brentq(lambda t: t - (2 * load) ** 0.5 * np.cosh(t / 4), 0, 4.7987, xtol=1e-14)
    result = solve(system(LINE, load=load))
    assert result.linear_solvers == ("banded LU",) and result.trusted_digits >= digits
    assert result.x.max() == pytest.approx(2 * np.log(np.cosh(theta / 4)), rel=10.0**-digits)


def test_a_fine_line_is_audited_once_with_four_solves(monkeypatch):
    """Its residual is at rounding level two steps early, and its running error bound leaves five digits."""
    solves, solve_with = [], DefiniteTridiagonal.solve
    monkeypatch.setattr(DefiniteTridiagonal, "solve", lambda *given: solves.append(1) or solve_with(*given))
    result = solve(system(LINE))
    own = result.method_evaluations
    assert not result.history[-1].rounded and result.evaluations.residual - own.residual == 4
    assert len(solves) - result.iterations - own.jacobian <= 4


def test_an_equation_of_a_long_family_is_named_by_its_index():
    assert system(LINE).equation_label(150_000).endswith("i = 150001)")


def test_a_fine_line_just_past_its_fold_has_none_though_its_residual_is_at_rounding_level():
    problem = system(LINE, load=3.5139)
    result = solve(problem, method="newton", max_iter=9)
    assert (abs(problem.residual(result.x)) <= 2000 * 2.0**-52 * problem.sizes(result.x)).all()
    assert not result.solved and result.linear_solvers == ("banded LU",)
