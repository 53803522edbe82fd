"""The search finds roots that hybr misses, and is sparing with calls. So are the two examples."""

import runpy
import statistics

import numpy as np
import pytest
import scipy.optimize
from paths import ROOT
from pytest import approx
from scipy.integrate import solve_bvp

from broyden_cli import load, root, solve

EXAMPLES = ROOT / "problems" / "python"


def test_the_standard_problems_take_fewer_calls_than_hybr():
    ratios = []
    for path in sorted(ROOT.glob("problems/mgh/*.yaml")):
        system = load(path)
        ours, theirs = (solver(system.residual, system.start) for solver in (root, scipy.optimize.root))
        assert ours.success and ours.result.residual_norm < 1e-9, path.stem
        ratios += [ours.nfev / theirs.nfev] * theirs.success
    assert statistics.geometric_mean(ratios) < 1


@pytest.mark.parametrize(
    ("function", "start"),
    [
        (lambda x: x * x - 2 * x, [1]),
        (lambda x: 100 * np.exp(-0.03 * x) - 100, [150]),
        (lambda x: np.interp(x, [0, 1, 2, 3], [0, 1, 4, 9]) - 5, [-3]),
        (lambda x: [x[0] ** 2 + 12 * x[1] - 1, 49 * x @ x + 84 * x[0] + 2324 * x[1] - 681], [1, 1]),
    ],
)
def test_a_root_is_found_from_a_vertex_a_plateau_or_a_local_minimum(function, start):
    answer = root(function, start)
    assert answer.success and abs(answer.fun).max() < 1e-9


def test_a_slope_of_zero_at_a_start_of_zero_suggests_no_unit():
    answer = root(lambda x: [x[0] + (x[0] - x[1]) ** 3 / 2 - 1, x[1] + (x[1] - x[0]) ** 3 / 2], [0, 0])
    assert answer.success and answer.nfev < 18


def saddle(x):
    return [x[0] - 3 * x[1], x[1] - 3 * x[0]]


@pytest.mark.parametrize(
    ("function", "start", "expected"),
    [
        (lambda x: [x[0] + x[1] - 3, x[0] - x[1] - 1], [1, 1], [2, 1]),
        (saddle, [1, -0.5], [0, 0]),
        (saddle, [-0.5, 0], [0, 0]),
        (lambda x: [x[0] - x[1], x[0] + x[2] - 2, x[0] * x[1] - 4], [2 + 1e-8, 2 + 1e-8, 0], [2, 2, 0]),
    ],
)
def test_a_linear_problem_takes_a_jacobian_two_steps_and_two_probes(function, start, expected):
    """An unknown that starts and ends at zero has no size of its own, and must not need an examination."""
    answer = root(function, start)
    assert answer.x.tolist() == expected and answer.digits >= 13 and answer.nfev <= len(start) + 5


@pytest.mark.parametrize("size", [3e-10, 3e-15])
def test_a_tiny_root_from_a_start_of_zero_keeps_its_own_digits(size):
    answer = root(lambda x: [x[0] ** 2 - 2, x[1] * x[0] ** 2 - 2 * size], [1, 0])
    assert answer.x[1] == approx(size, rel=1e-14, abs=0) and answer.result.errors[1] < size * 1e-12


def test_a_tiny_root_is_not_rounded_to_zero():
    assert root(lambda x: x - 1e-15, [1]).x == approx([1e-15], rel=1e-13, abs=0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("name", "factor"), [("wood", 100), ("watson", 10)])
def test_a_curved_valley_is_left_whatever_the_last_digits_of_the_start(name, factor, seed):
    system = load(ROOT / f"problems/mgh/{name}.yaml", parameters={"n": 9} if name == "watson" else {})
    start = system.start * factor if system.start.any() else system.start + factor
    answer = root(system.residual, start * (1 + 1e-13 * np.random.default_rng(seed).normal(size=system.n)))
    assert answer.success and answer.nfev < 100 * system.n


def test_zeros_seen_in_one_jacobian_make_the_next_cheap():
    answer = root(lambda x: x**3 + x - np.arange(1, 101), np.ones(100))
    assert (
        answer.success and answer.nfev < 200 and sum(row.fresh_jacobian for row in answer.result.history) > 1
    )


def test_zeros_that_were_an_accident_of_the_start_are_given_up():
    answer = root(
        lambda x: np.exp(x) + 2 * x * np.roll(x, 1) * np.roll(x, 3) - 9 - np.arange(12), np.zeros(12)
    )
    assert answer.success and answer.result.stage == "good Broyden"


def test_auto_takes_differences_for_a_file_too():
    result = solve(ROOT / "problems/textbook/circle-and-line.yaml", jacobian="differences")
    exact = solve(ROOT / "problems/textbook/circle-and-line.yaml")
    assert result.x == approx([3, 4]) and result.evaluations.jacobian < exact.evaluations.jacobian


def test_the_heated_plate_agrees_with_collocation():
    plate = runpy.run_path(str(EXAMPLES / "heated_plate.py"))
    answer, eta = root(plate["miss"], plate["START"]), np.linspace(0, plate["EDGE"], 50)
    fading = np.exp(-eta)
    collocated = solve_bvp(
        lambda eta, state: plate["layer"](eta, state, plate["PRANDTL"]),
        lambda wall, edge: [wall[0], wall[1], wall[3] - 1, edge[1], edge[3]],
        eta,
        np.array([(1 - fading) / 2, eta * fading / 2, fading / 2, fading, -fading]),
        tol=1e-7,
    )
    assert collocated.success and answer.success and answer.nfev < 20
    assert answer.x == approx(collocated.y[[2, 4], 0], rel=1e-6)


def test_the_heat_pump_balances_its_energy():
    properties = pytest.importorskip("CoolProp.CoolProp").PropsSI
    result = solve(runpy.run_path(str(EXAMPLES / "heat_pump.py"))["heat_pump"]())
    low, high, flow = result.x
    suction, entropy = (properties(name, "T", low, "Q", 1, "Propane") for name in "HS")
    ideal = properties("H", "S", entropy, "P", properties("P", "T", high, "Q", 1, "Propane"), "Propane")
    taken, work, given = 700 * (275 - low), flow * (ideal - suction) / 0.7, 1100 * (high - 308)
    assert result.solved and taken + work == approx(given, rel=1e-8)
    assert 1 < given / work < high / (high - low)
