"""What the callers of SciPy's `root` rely on, beyond its arguments and keys."""

import math

import numpy as np
import pytest
import scipy.optimize
from pytest import approx

from broyden_cli import fsolve, root
from broyden_cli.solver.results.reasons import Remark


def recording(function):
    points = []
    return lambda x: points.append(x.copy()) or function(x), points


def crossing(x):
    return [x @ x - 4, np.exp(x[0]) + x[1] - 1]


def apart(x):
    """A circle and a line that misses it."""
    return [x @ x - 1, x[0] + x[1] - 3]


@pytest.mark.parametrize(("jac", "steps"), [(None, 200), (lambda x: [2 * x, [1, 1]], 100)])
def test_a_failure_stays_within_scipys_budget_and_plausible_magnitudes(jac, steps):
    function, points = recording(apart)
    answer = root(function, [1, 0.2], jac=jac)
    assert answer.status == 4 and answer.nfev == len(points) <= steps * 3 and np.abs(points).max() < 2e6


def test_a_function_that_is_nowhere_defined_is_said_to_be_so_when_the_budget_ends():
    assert "undefined at the start" in root(lambda x: x * np.nan, [1], jac=lambda x: [[1]]).message


def test_a_caller_may_allow_more_calls():
    assert root(apart, [1, 0.2], options={"maxfev": 1000}).nfev > 600


@pytest.mark.parametrize("options", [{}, {"maxfev": 150}])
def test_a_failure_ends_near_the_start_although_the_residual_is_lower_far_away(options):
    answer = root(lambda x: (1 + (x - 1) ** 2) / (1 + (x / 20) ** 4), [2], options=options)
    assert not answer.success and answer.x == approx([1], abs=0.05)


def test_lm_ends_at_the_least_squares_point_of_a_square_system_without_a_root():
    ours, theirs = (solver(apart, [1, 0.2], method="lm") for solver in (root, scipy.optimize.root))
    assert not ours.success and ours.x == approx(theirs.x, rel=1e-3)


def diode(p, volts=np.array([0.1, 0.55, 0.6])):  # noqa: B008
    """The currents through a diode and a leak, given the saturation current, the slope and the resistance."""
    return p[0] * np.expm1(volts / p[1]) + volts / p[2]


@pytest.mark.parametrize(("guess", "resistance"), [(100, 300), (100, -300), (-100, 300)])
def test_unknowns_of_very_different_sizes_are_sought_in_logarithms(guess, resistance):
    truth = np.array([1e-10, 0.026, resistance])
    answer = root(lambda p: diode(p) - diode(truth), [1e-7, 0.035, guess])
    assert (
        answer.success
        and answer.x == approx(truth, rel=1e-8, abs=0)
        and answer.result.stage == "in logarithms"
    )
    assert (Remark.FROM_RESTART in answer.result.remarks) == (guess * resistance < 0)


@pytest.mark.parametrize("jac", [None, lambda x: [[0.5 / math.sqrt(x[0])]]])
def test_a_domain_error_beyond_the_start_is_an_undefined_point(jac):
    assert root(lambda x: math.sqrt(x[0]) - 0.1, [9], jac=jac).x == approx([0.01])
    assert root(lambda x: math.sqrt(x[0]), [9], jac=jac).x == approx([0])
    answer = root(lambda x: math.sqrt(x[0]) + 1, [9], jac=jac)
    assert not answer.success and "ValueError" in answer.message
    with pytest.raises(ValueError):
        root(lambda x: math.sqrt(x[0]) - 0.1, [-9], jac=jac)


@pytest.mark.parametrize("keywords", [{}, {"tol": 1e-6}, {"method": "lm"}, {"method": "newton"}])
@pytest.mark.parametrize("function", [crossing, apart])
def test_the_last_call_is_at_the_answer(function, keywords):
    recorded, points = recording(function)
    answer = root(recorded, [-1, 1], **keywords)
    assert (points[-1] == answer.x).all() and answer.nfev == len(points)


def test_a_loose_tolerance_is_usually_as_accurate_as_scipys():
    def error(solver, cube, tol):
        return abs(solver(lambda x: x**3 + x - cube**3 - cube, [1.3 * cube], tol=tol).x[0] / cube - 1)

    cases = [(cube, tol) for cube in (0.7, 2, 5) for tol in (1e-2, 1e-4, 1e-6, 1e-8)]
    worse = [case for case in cases if error(root, *case) > max(error(scipy.optimize.root, *case), 1e-15)]
    assert len(worse) <= len(cases) / 4


def test_a_ragged_jacobian_beyond_the_start_is_an_error_and_not_an_undefined_point():
    def both(x):
        return [x[0] ** 2 - 2, x[1] - 1], [[2 * x[0] if x[0] < 1.2 else 2 * x[:1], 0], [0, 1]]

    with pytest.raises(ValueError, match="sequence"):
        root(both, [1, 0], jac=True)


def test_the_last_call_is_spent_on_one_more_step():
    assert all(abs(root(lambda x: x * (3 - x), [x0], tol=1e-8).x - 3) < 4e-15 for x0 in (2, 4, 7))


@pytest.mark.parametrize("epsfcn", [1e-3, 0.1, 1])
def test_a_large_epsfcn_lowers_the_digits_but_keeps_the_root(epsfcn):
    assert fsolve(lambda x: x * x - 2, 1, epsfcn=epsfcn) == approx([2**0.5], rel=1e-5)
    assert root(lambda x: x * x - 2, 1, options={"eps": epsfcn}).digits <= -math.log10(epsfcn)


@pytest.mark.parametrize(
    ("function", "jac"),
    [(lambda x: x * x + 1e-3, lambda x: 2 * x), (lambda x: abs(x - 2) + 1, lambda x: np.sign(x - 2))],
)
def test_a_correct_jacobian_is_not_blamed_at_a_minimum_or_a_kink(function, jac):
    assert not any("disagrees" in root(function, [x0], jac=jac).message for x0 in (0, 1, 3))


@pytest.mark.parametrize("band", [(-1, -1), (-1, 1), (1, -10)])
def test_a_negative_band_means_every_diagonal(band):
    assert fsolve(crossing, [-1, 1], band=band) == approx(fsolve(crossing, [-1, 1]))


def test_bounds_in_the_style_of_minimize_are_warned_of():
    with pytest.warns(scipy.optimize.OptimizeWarning, match=r"x\[0\] lies in \[0, 5\]") as caught:
        root(lambda x: x - 3, [1, 6], bounds=[(0, 1.5), (5, 10)])
    assert caught[0].filename == __file__
    with pytest.warns(scipy.optimize.OptimizeWarning, match="minimize"):
        assert "hold x[0] fixed" in root(lambda x: x - 3, [1, 1], bounds=[(0, None), (0, None)]).message


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "bounds", [([0, 1], [2, 9]), [(0, 0), (2, 9)], scipy.optimize.Bounds([0, 1], [2, 9])]
)
def test_plain_bounds_give_no_warning_and_are_named_if_they_stop_the_search(bounds):
    answer = root(lambda x: x - 3, [1, 2], bounds=bounds)
    assert not answer.success and "bound (max): x[0] = 2" in answer.message
