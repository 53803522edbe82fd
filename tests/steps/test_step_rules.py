"""The step rules, on plain Python functions with a given matrix."""

import numpy as np
import pytest
import scipy.sparse

from broyden_cli.linalg.factorize import Algebra
from broyden_cli.linalg.matrices import SingularMatrix
from broyden_cli.linalg.vectors import norm
from broyden_cli.steps.base import Iterate, NoStep, Point, Scales
from broyden_cli.steps.line_search import FullStep, LineSearch
from broyden_cli.steps.trust_region import Dogleg, LevenbergMarquardt
from broyden_cli.updates.newton import Frozen

RULES = [FullStep, LineSearch, Dogleg, LevenbergMarquardt]
DESCENDING = RULES[1:]
A, B, ORIGIN = np.array([[4.0, 1.0], [1.0, 0.5]]), np.array([3.0, 9.0]), np.array([0.6, 0.8])


@pytest.fixture(autouse=True)
def quiet_numpy():
    with np.errstate(all="ignore"):
        yield


class Objective:
    def __init__(self, function, bounds=None):
        self.function, self.bounds, self.visited = function, bounds and tuple(map(np.array, bounds)), []

    def evaluate(self, x):
        self.visited.append(x)
        f = self.function(x)
        return Point(x, f, norm(f))


def advance(rule, objective, x, matrix, fresh=True, scales=None):
    scales, model = scales or Scales(), Frozen(Algebra(lambda matrix, cost: None))
    model.reset(scales.matrix(np.array(matrix, float) if isinstance(matrix, list) else matrix))
    return rule.advance(Iterate(objective, scales, objective.evaluate(np.array(x, float))), model, fresh)


def affine(bounds=None):
    return Objective(lambda x: A @ x - B, bounds)


@pytest.mark.parametrize("scales", [None, Scales(np.array([1e3, 0.5]), np.array([0.25, 8.0]))])
@pytest.mark.parametrize("rule", RULES)
def test_a_good_newton_step_is_taken_whole_in_any_frame(rule, scales):
    objective = affine()
    trial = advance(rule(), objective, ORIGIN, A, scales=scales)
    np.testing.assert_allclose(trial.end.point.x, np.linalg.solve(A, B))
    assert (trial.shortened, trial.length, len(objective.visited)) == (False, 1, 2)
    secant = trial.secant()
    np.testing.assert_allclose((scales or Scales()).matrix(A) @ secant.s, secant.y)


def test_a_full_step_may_climb():
    trial = advance(FullStep(), Objective(np.arctan), [3], [[0.1]])
    assert trial.end.point.x == pytest.approx(3 - 10 * np.arctan(3))
    assert trial.end.norm > trial.origin.norm


@pytest.mark.parametrize("rule", DESCENDING)
def test_an_overshoot_is_shortened(rule):
    trial = advance(rule(), Objective(np.arctan), [3], [[0.1]])
    assert trial.shortened
    assert trial.end.norm < trial.origin.norm


def test_a_line_search_reports_the_length_that_it_took():
    trial = advance(LineSearch(), Objective(np.arctan), [3], [[0.1]])
    assert trial.s == pytest.approx(-trial.length * 10 * np.arctan(3))


def test_a_window_lets_the_residual_climb_below_an_earlier_one():
    lengths = []
    for window in (1, 2):
        rule = LineSearch(window)
        advance(rule, Objective(lambda x: x), [10], [[1]])
        lengths.append(advance(rule, Objective(lambda x: x), [1], [[0.25]]).length)
    assert lengths[0] < lengths[1] == 1


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("function", "x", "slope"), [(np.log, 50, 0.02), (lambda x: np.exp(x) - 2, -20, 2e-9)]
)
def test_a_step_into_nan_or_overflow_is_shortened(rule, function, x, slope):
    trial = advance(rule(), Objective(function), [x], [[slope]])
    assert trial.shortened
    assert np.isfinite(trial.end.norm)


@pytest.mark.parametrize("rule", RULES)
def test_no_step_when_f_is_undefined_all_around(rule):
    with pytest.raises(NoStep) as caught:
        advance(rule(), Objective(lambda x: np.where(x == 1, x, np.nan)), [1], [[1]])
    assert caught.value.undefined


@pytest.mark.parametrize("rule", DESCENDING)
def test_an_uphill_direction_is_given_up_and_sooner_with_a_stale_matrix(rule):
    costs = []
    for fresh in (False, True):
        objective = affine()
        with pytest.raises(NoStep) as caught:
            advance(rule(), objective, ORIGIN, -A, fresh)
        assert not caught.value.undefined
        costs.append(len(objective.visited))
    assert costs[0] <= 5 < costs[1] <= 61


@pytest.mark.parametrize("rule", RULES)
def test_no_evaluation_is_outside_the_bounds(rule):
    objective = affine(([-1, 0], [1, 20]))
    trial = advance(rule(), objective, [0.6, 15], A)
    assert trial.shortened
    assert all(abs(x) <= 1 and 0 <= y <= 20 for x, y in objective.visited)
    np.testing.assert_allclose(trial.s, trial.end.point.x - [0.6, 15])


@pytest.mark.parametrize("rule", [Dogleg, LevenbergMarquardt])
def test_a_trust_region_slides_along_a_bound(rule):
    trial = advance(rule(), affine(([0.6, -99], [9, 99])), [0.6, 3.8], A)
    assert trial.end.point.x[0] == 0.6
    assert trial.end.norm < trial.origin.norm


def test_a_bound_on_which_f_is_undefined_is_approached():
    trial = advance(FullStep(), Objective(np.log, ([0], [np.inf])), [50], [[0.02]])
    assert 0 < trial.end.point.x[0] < 1


@pytest.mark.parametrize("radius", [0.1, 5, 25])
def test_the_dogleg_ends_on_the_ball_along_its_two_legs(radius):
    f = A @ ORIGIN - B
    gradient = f @ A
    corner = -gradient * (gradient @ gradient) / np.sum((A @ gradient) ** 2)
    s = advance(Dogleg(radius), affine(), ORIGIN, A).s
    ends = (0 * corner, corner) if radius < np.linalg.norm(corner) else (corner, -np.linalg.solve(A, f))
    assert np.linalg.norm(s) == pytest.approx(radius)
    assert sum(np.linalg.norm(s - end) for end in ends) == pytest.approx(np.linalg.norm(ends[1] - ends[0]))


@pytest.mark.parametrize("stored", [np.asarray, scipy.sparse.csc_array])
@pytest.mark.parametrize("radius", [0.1, 5, 25])
def test_levenberg_marquardt_solves_the_damped_equations(radius, stored):
    s = advance(LevenbergMarquardt(radius), affine(), ORIGIN, stored(A)).s
    dampings = -A.T @ (A @ (ORIGIN + s) - B) / s
    assert 0.99 * radius <= np.linalg.norm(s) <= 1.21 * radius
    assert dampings[0] == pytest.approx(dampings[1])
    assert dampings[0] > 0


def test_the_ball_grows_while_the_model_is_right():
    rule, x, sizes = Dogleg(0.1), ORIGIN, []
    for _ in range(3):
        trial = advance(rule, affine(), x, A)
        x = trial.end.point.x
        sizes.append(np.linalg.norm(trial.s))
    assert sizes == pytest.approx([0.1, 1, 10])


@pytest.mark.parametrize("rule", [Dogleg, LevenbergMarquardt])
def test_a_trust_region_descends_with_a_singular_matrix(rule):
    singular = np.ones((2, 2))
    assert advance(rule(), Objective(lambda x: singular @ x - 4), ORIGIN, singular).end.norm < 1e-14


@pytest.mark.parametrize("rule", RULES)
def test_a_zero_matrix_gives_no_direction(rule):
    with pytest.raises(SingularMatrix):
        advance(rule(), affine(), ORIGIN, 0 * A)


@pytest.mark.parametrize("rule", [Dogleg, LevenbergMarquardt])
def test_a_ball_that_shrinks_to_nothing_ends_the_search(rule):
    with pytest.raises(NoStep):
        advance(rule(first_radius=1e-250), Objective(lambda x: x + 1), [1e-100], [[1.0]])
