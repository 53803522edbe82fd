"""The digits of multiple roots, and the evidence behind the remarks on a root."""

import math

import numpy as np
import pytest
from systems import among_others, scalars

from broyden_cli import loads, solve
from broyden_cli.options import Options
from broyden_cli.solver.results.reasons import Remark
from broyden_cli.solver.run import Run
from broyden_cli.solver.verdict.large import error_of_multiple_root
from broyden_cli.solver.verdict.linearised import Linearised


def expanded(k):
    """(x − 3)ᵏ multiplied out, so that rounding hides it near its root."""
    return " + ".join(f"({math.comb(k, j) * (-3) ** (k - j)})*x^{j}" for j in range(k + 1))


@pytest.mark.parametrize("start", [3.002, 3.00000002])
@pytest.mark.parametrize("k", [5, 7, 9, 12])
def test_a_root_of_high_multiplicity_claims_only_the_digits_that_it_has(k, start):
    result = solve(scalars(f"{expanded(k)} = 0", x=start), method="newton")
    assert set(result.remarks) == {Remark.MULTIPLE}
    assert abs(result.x[0] / 3 - 1) <= 10.0**-result.trusted_digits <= 1e-4


def test_a_close_pair_in_a_large_system_is_not_taken_for_the_point_between():
    result = solve(among_others(["x^2 - 2*x + 1 = 1e-15"], [2], 310), method="newton")
    assert abs(abs(result.x[0] - 1) - 1e-15**0.5) <= 10.0**-result.trusted_digits <= 1e-6


def test_an_exact_double_root_in_a_large_system_keeps_its_digits():
    assert solve(among_others(["(x - 1)^2 = 0"], [2], 310), method="newton").trusted_digits >= 13


def test_an_unknown_that_is_zero_at_a_double_root_costs_no_digits():
    result = solve(scalars("x^2 + y^2 = 1", "y = 1", x=1, y=2), method="newton")
    assert (list(result.x), result.trusted_digits) == ([0, 1], 15)


@pytest.mark.parametrize("start", [0, 2, 3])
def test_a_long_number_does_not_excuse_a_root_beyond_the_edge_of_a_domain(start):
    problem = scalars("sqrt(2 - x) + 3 = 2.999999999999999999", x=start)
    assert not solve(problem, max_iter=150).solved


def test_a_simple_root_at_zero_is_not_called_multiple_after_a_long_excursion():
    result = solve(scalars("x + x^3 = 0", x=1e10), method="newton")
    assert (result.x[0], dict(result.remarks)) == (0, {})


@pytest.mark.parametrize(
    ("equation", "start", "remarks"),
    [
        ("sqrt((x^2 - 2)^2 + (y^2 - 3)^2) = 0", 1.5, set()),
        ("x + y = 2", "{start: 0.5, max: 1}", set()),
        ("x^2 + y^2 = 2", 1.5, {Remark.UNDERDETERMINED}),
        ("x + y = 2", "{start: 0.5, max: 3}", {Remark.UNDERDETERMINED}),
    ],
)
def test_a_degree_of_freedom_is_claimed_only_if_another_root_is_found(equation, start, remarks):
    result = solve(scalars(equation, x=start, y=start))
    assert result.solved and set(result.remarks) - {Remark.ON_EDGE} == remarks


def test_the_open_end_of_a_jump_is_no_minimum():
    problem = scalars("x - floor(x) = 1", "y = 1", "y = 1 + 1e-14", x="1 - 1e-16", y=1)
    assert not solve(problem, method="lm").solved
    closed_end = scalars("x - floor(x) = 0", "y = 1", "y = 2", x=1, y=1)
    assert solve(closed_end, method="lm").status == "least-squares"


def ring(left, reaction, start="1 + cos(2*pi*i/n)/2"):
    diffusion = "n^2*(u[mod(i - 2, n) + 1] - 2*u[i] + u[mod(i, n) + 1])"
    head = f"parameters: {{n: 1200}}\nvariables:\n  u[i in 1..n]: {start}\nequations:\n"
    return loads(f"{head}  - {left} = {diffusion} - {reaction} for i in 1..n\n")


@pytest.mark.parametrize("left", ["0", "der(u[i])"])
def test_a_multiple_root_at_zero_on_a_mesh_is_not_taken_for_a_continuum(left):
    result = solve(ring(left, "u[i]^3"))
    assert not result.x.any() and result.remarks == {Remark.MULTIPLE: None}
    assert result.trusted_digits == 15


def test_a_null_vector_that_is_spread_over_a_mesh_is_found():
    problem = ring("0", "0")
    linear = Linearised(Run(problem, Options()), problem.jacobian(problem.start), np.ones(problem.n))
    assert linear.is_rank_deficient


def test_the_error_of_a_multiple_root_on_a_mesh_covers_a_distance_over_which_the_jacobian_is_singular():
    problem = ring("0", "u[i]^3", start="2e-8")
    run, x = Run(problem, Options()), problem.start
    linear = Linearised(run, problem.jacobian(x), x)
    assert (error_of_multiple_root(run, run.evaluate(x), run.sizes(x), linear, x * 0) >= x * 0.99).all()


@pytest.mark.parametrize("m", [400, 1000])
def test_a_line_with_no_flux_at_either_end_has_no_isolated_root(m):
    head = f"parameters: {{m: {m}, h: 1/m}}\nvariables:\n  u[i in 0..m]: 2 + i*h\nequations:\n"
    rows = ["u[0] = u[1]", "u[m] = u[m-1]", "(u[i-1] - 2*u[i] + u[i+1])/h^2 = 0 for i in 1..m-1"]
    result = solve(loads(head + "".join(f"  - {row}\n" for row in rows)))
    assert result.solved and Remark.NOT_ISOLATED in result.remarks


def test_a_constant_field_that_is_exact_is_not_taken_for_a_simple_root():
    assert Remark.NOT_ISOLATED in solve(ring("0", "0", start="0.001 + cos(2*pi*i/n)")).remarks


def test_a_continuum_on_a_mesh_that_includes_zero_keeps_its_nearest_point():
    result = solve(ring("0", "max(u[i] - 0.005, 0)^2"))
    assert result.x.min() > 0.004 and Remark.NOT_ISOLATED in result.remarks
