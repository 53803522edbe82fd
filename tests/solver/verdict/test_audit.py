"""No false root and no false digit, where doubles alone would give one."""

import mpmath
import numpy as np
import pytest
from pytest import approx
from systems import scalars, system
from truths import ROOTLESS, SOLVABLE, fault_of, generate

from broyden_cli import solve
from broyden_cli.options import Options
from broyden_cli.solver.results.reasons import Remark
from broyden_cli.solver.run import Run
from broyden_cli.solver.verdict.audit import by_change_of_sign


def true_digits(value, formula):
    with mpmath.workdps(200):
        error = abs(value / formula(mpmath.mpf) - 1)
        return float(-mpmath.log10(error)) if error else np.inf


@pytest.mark.parametrize("kind", ROOTLESS)
def test_a_generated_system_without_a_root_gets_none(kind):
    assert fault_of(generate(kind, 0), method="newton", max_iter=60) == (None, False)


@pytest.mark.parametrize("kind", SOLVABLE)
def test_a_generated_root_is_found_with_true_digits(kind):
    assert fault_of(generate(kind, 2), method="auto", max_iter=600) == (None, True)


@pytest.mark.parametrize("speed", ["3000", "30", "0.03"])
def test_a_constant_that_cancels_is_worked_out_again(speed):
    result = solve(
        system(f"""
        parameters: {{beta: {speed}/299792458, gamma: 1/sqrt(1 - beta^2)}}
        variables: {{excess: 1}}
        equations: [excess = gamma - 1]
        """)
    )
    digits = true_digits(result.x[0], lambda mpf: 1 / mpmath.sqrt(1 - (mpf(speed) / 299792458) ** 2) - 1)
    assert digits >= result.trusted_digits >= 14


def test_so_is_one_that_doubles_take_for_zero():
    assert solve(scalars("x*(1 - cos(1e-30)) = 1", x=1)).x == approx([2e60], rel=1e-14)


def test_so_it_is_in_high_precision():
    result = solve(scalars("x*(1 - cos(3e-19)) = 1", x=1), digits=50)
    digits = true_digits(result.x[0], lambda mpf: 1 / (1 - mpmath.cos(mpf("3e-19"))))
    assert digits + 1 >= result.trusted_digits >= 48


def test_a_large_system_claims_only_the_digits_that_its_constants_have_kept():
    result = solve(
        system("""
        parameters: {k: 1 - cos(1e-5)}
        variables:
          u[1..400]: {start: 1, outside: 0}
        equations:
          - 3*u[i] - u[i-1] = 2e10*k for i in 1..400
        """)
    )
    digits = true_digits(result.x[0], lambda mpf: mpf("2e10") * (1 - mpmath.cos(mpf("1e-5"))) / 3)
    assert 8 > digits >= result.trusted_digits >= 4


def test_so_does_a_fit():
    problem = scalars("x*(1 - cos(1e-6)) = 1", "x*(1 - cos(1e-6)) = 2", x=1e12)
    result = solve(problem)
    digits = true_digits(result.x[0], lambda mpf: 1.5 / (1 - mpmath.cos(mpf("1e-6"))))
    assert result.status == "least-squares" and 6 > digits >= result.trusted_digits >= 2


def test_a_constant_on_a_jump_is_taken_from_its_decimals():
    assert solve(scalars("x = floor(0.57*100)", x=1)).x == [57]
    assert solve(scalars("x = floor(2.9999999999999999)", x=1)).x == [2]


def test_an_unknown_that_is_zero_is_told_from_one_that_is_tiny():
    zero, tiny = (solve(scalars("y^2 = 2", f"x + 2 = y^2 + {gap}", x=1, y=1)) for gap in ("0", "1e-30"))
    assert abs(zero.x[0]) <= zero.errors[0] < 1e-14
    assert tiny.x[0] == approx(1e-30, rel=1e-13, abs=0)


@pytest.mark.parametrize("equation", ["x^10 = 1e-30", "exp(-x) = 0"])
def test_a_tolerance_gives_no_digits_far_from_a_root(equation):
    result = solve(scalars(equation, x=2), tol=1e-8)
    assert (result.status, result.trusted_digits) == ("converged", None)
    assert set(result.remarks) == {Remark.UNCONFIRMED}


@pytest.mark.parametrize("tol", [1e-4, 1e-7, 1e-11])
def test_a_tolerance_gives_the_digits_that_it_has_earned(tol):
    result = solve(scalars("x^3 = 5", x=2), method="chord", tol=tol)
    digits = true_digits(result.x[0], lambda mpf: mpmath.cbrt(5))
    assert digits + 0.5 >= result.trusted_digits > digits - 2


def test_a_tolerance_is_not_met_by_rounding_alone():
    assert not solve(scalars("x^2 + 1 = x^2", x=1e9), tol=1e-6, method="newton").solved


@pytest.mark.parametrize(
    ("equation", "start", "root"),
    [
        ("(sin(x)/x if x != 0 else 1) = 1", 0.5, 0),
        ("(x - 5 if x < 2 else x - 2) = 0", 3, 2),
        ("sign(x^2 - 2)*(x^2 - 2)^2 = 0", 2, 2**0.5),
        ("cbrt(x^2 - 2) = 0", 1.5, 2**0.5),
    ],
)
def test_a_root_on_a_break_is_a_root_if_it_is_attained(equation, start, root):
    result = solve(scalars(equation, x=start))
    assert result.solved and abs(result.x[0]) == approx(root, abs=1e-12)


def test_a_change_of_sign_between_two_doubles_is_a_root_unless_it_is_a_pole():
    steep = solve(scalars("atan(1e30*(x - 2.1)) = 1", x="{start: 1, min: 0, max: 9}"))
    assert (steep.status, set(steep.remarks)) == ("converged", {Remark.STEEP})
    assert steep.x == approx([2.1], rel=1e-15)
    run = Run(scalars("atan(1/(x - 2.1)) = 0", x=2.1000000000000005), Options())
    assert by_change_of_sign(run, run.evaluate(run.system.start)) is None


def test_kinks_near_a_root_do_not_make_it_multiple():
    result = solve(
        system("""
        parameters: {n: 1200, h: 1/(n + 1)}
        variables:
          u[i in 1..n]: {start: 0, min: -0.2 - (i*h - 0.5)^2, outside: 0}
        equations:
          - (2*u[i] - u[i-1] - u[i+1])/h^2 + 8 complements u[i] for i in 1..n
        """)
    )
    assert (result.status, result.remarks) == ("converged", {})


def test_an_ill_conditioned_root_is_exact_and_isolated():
    # Consecutive Fibonacci numbers have a determinant of ±1.
    result = solve(scalars("267914296*x + 165580141*y = 1", "165580141*x + 102334155*y = 0", x=1, y=1))
    assert list(result.x) == [-102334155, 165580141] and Remark.NOT_ISOLATED not in result.remarks


@pytest.mark.parametrize("method", ["auto", "newton", "good"])
def test_a_start_that_is_a_root_is_not_left(method):
    problem = scalars("0.1*a = 0.3*b*c", "0.3*b*c = 0.1*a", "c*t = 2*t", a=0.6, b=0.1, c=2, t="1e-40")
    result = solve(problem, method=method)
    assert result.solved and result.x == approx(problem.start, abs=1e-15)


@pytest.mark.parametrize(("constant", "solved"), [("0.14285714285714", True), ("0.14285714285724", False)])
def test_fourteen_digits_may_be_wrong_by_their_rounding_but_not_by_more(constant, solved):
    assert solve(scalars("7*x + 7*y = 1", f"x + y = {constant}", x=1, y=2), method="lm").solved == solved


def test_long_numbers_are_taken_as_rounded_and_the_report_says_so():
    rounded = solve(scalars("3*x = 1", "x = 0.3333333333333333", x=0))
    assert (rounded.status, set(rounded.remarks)) == ("converged", {Remark.ROUNDED_CONSTANTS})
    assert not solve(scalars("x + y = 1", "x + y = 1.000000000000001", x=0, y=0), max_iter=50).solved


def test_a_fit_is_not_claimed_where_a_small_equation_is_lost_among_large_ones():
    problem = scalars("1e9*x^2 = 2e9", "1e9*x^2 = 2e9*(1 + y*1e-30)", "1e-12*atan(y) = 1e-12", x=1, y=30)
    result = solve(problem)
    assert not result.solved or result.x[1] == approx(np.tan(1))
