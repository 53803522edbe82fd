"""Intervals hold the true values, which FLINT supplies, and are broken wherever F is not continuous."""

import itertools
import math
import operator
import random
from fractions import Fraction

import numpy as np
import pytest
from function_samples import COMPUTED, samples
from systems import scalars, system

from broyden_cli.model.numbers.intervals import EDGE, INTERVALS, JUMP, POLE, Interval
from broyden_cli.model.numbers.intervals.rounding import MIN_FOR_COMMON_SIGN
from broyden_cli.model.views.intervals import Enclosure

flint = pytest.importorskip("flint")

from broyden_cli.model.numbers.balls import with_bits  # noqa: E402

LANDMARKS = [0, 1, -1, -2, 0.5, 3, math.pi / 2, math.pi, 1.4616, 1e-310, 1e-170, 1e170, 710, -750, 1e17]
OPERATORS = ["x + y", "x - y", "x*y", "x/y", "x^2", "x^3", "x^-3", "x^4", "x^1.5", "(x if x < y else 2)"]
OPERATORS += ["(x if x == y or not x >= 1 else y)", "(1 if x != y and y <= 0 else sqrt(x))"]
OPERATORS += [f"bessel{kind}({order}, x)" for kind in "jyi" for order in ("0", "-3", "1/3", "-2.5")]
FORMULAS = dict.fromkeys(OPERATORS) | {
    f"{r.name}({', '.join('xyz'[: r.counts[0]])})" if r.topic else "lambertw(x, -1)": r
    for r in COMPUTED
    if r.name != "positive"  # No formula is just this function.
}


def boxes(rng, record, count):
    usual = samples(record, count) if record else [[]] * count
    # FLINT takes long over special functions of several huge arguments.
    landmarks = [
        x
        for x in LANDMARKS
        if 1e-9 < abs(x) < 99 or not x or not (record and record.scipy and len(record.spans) > 1)
    ]
    for point in usual:
        ends = []
        for k in range(3):
            x = (
                point[k]
                if k < len(point) and rng.random() < 0.6
                else rng.choice([*landmarks, rng.uniform(-9, 9)])
            )
            width = rng.choice([0, 0, abs(x) * 1e-15, 1e-9, 0.01, 1, 7])
            ends.append((x - width * rng.choice([0, 0.3, 1]), x + width * rng.choice([0, 1])))
        yield ends


@pytest.mark.parametrize("formula", FORMULAS)
def test_every_value_and_every_chord_is_enclosed(formula):
    """Across a jump or a pole that was missed, some chord would lie outside the enclosure of the slopes."""
    rng, problem, whole = random.Random(formula), scalars(formula, x=1, y=1, z=1), 0
    ends = np.array(list(boxes(rng, FORMULAS[formula], 60)))
    values, slopes = Enclosure(problem).linearise(Interval(*ends.T))
    with with_bits(200) as (balls, _):
        exact = problem.in_arithmetic(balls)
        for k, box in enumerate(ends):
            value, slope = values[0, k], slopes[0, :, k]
            points = [box[:, 0], box[:, 1], *(np.array([rng.choice(side) for side in box]) for _ in range(2))]
            points += [np.clip(middle, *box.T) for middle in (box.mean(axis=1), np.round(box.mean(axis=1)))]
            true = [exact.residual(balls.array(point))[0] for point in points]
            whole += not value.broken
            for point, found in zip(points, true, strict=True):
                if found.is_finite():
                    assert value.lo <= value.hi and not found < float(value.lo), (box, point)
                    assert not found > float(value.hi), (box, point)
                elif abs(point).max() < 700:
                    assert value.broken or not value.is_finite(), (box, point)
                if not value.broken and slope.is_finite() and found.is_finite():
                    ranges = [
                        flint.arb(a).union(flint.arb(b)) for a, b in zip(slope.lo, slope.hi, strict=True)
                    ]
                    chord = np.array(ranges) @ (balls.array(point) - balls.array(points[0]))
                    assert chord.overlaps(found - true[0]), (box, point)
    assert whole >= 5


@pytest.mark.parametrize("record", COMPUTED, ids=lambda record: record.name)
def test_the_enclosure_of_a_point_is_narrow(record):
    with np.errstate(all="ignore"):
        found = INTERVALS.functions[record.name](*map(Interval, np.array(samples(record, 40)).T))
        assert np.nanmedian((found.hi - found.lo) / (found.mag + 1e-300)) < (1e-11 if record.scipy else 1e-14)


@pytest.mark.parametrize(
    ("formula", "box", "hull", "breaks"),
    [
        ("sqrt(x)", (-1, 4), (0, 2), EDGE),
        ("sqrt(x)", (0, 4), (0, 2), 0),
        ("sqrt(x)", (-2, -1), (np.nan, np.nan), EDGE),
        ("1/x", (0, 1), (1, np.inf), POLE),
        ("1/x", (0, 0), (np.nan, np.nan), POLE),
        ("0/x", (-1, 1), (0, 0), POLE),
        ("0*x", (-np.inf, np.inf), (0, 0), 0),
        ("log(x)", (0, 1), (-np.inf, 0), POLE),
        ("tan(x)", (1, 2), (-np.inf, np.inf), POLE),
        ("sin(x)", (-np.inf, 0), (-1, 1), 0),
        ("abs(x)", (-1, 2), (0, 2), 0),
        ("floor(x)", (0.5, 1), (0, 1), JUMP),
        ("(sqrt(x) if x > 0 else -3)", (-1, 4), (-3, 2), JUMP | EDGE),
        ("(sqrt(x) if x > 0 else -3)", (-2, -1), (-3, -3), 0),
        ("x^5 - 6*x/3 + exp(x - 3) + cos(0) + 2^-2 + gamma(4)", (3, 3), (245.25, 245.25), 0),
    ],
)
def test_the_two_readings(formula, box, hull, breaks):
    enclosure, (lower, upper) = Enclosure(scalars(formula, x=1)), np.array(box, float)[:, None]
    found = enclosure.residual(Interval(lower, upper))
    np.testing.assert_array_equal([found.lo[0], found.hi[0], found.breaks[0]], [*hull, breaks])
    assert np.isnan(enclosure(lower, upper)[0][0]) == bool(breaks)


def test_long_sums_and_products_hold_the_exact_result_and_a_sum_is_within_ulps():
    n = 20_000
    text = f"variables:\n  u[1..{n}]: 0\nequations:\n  - sum(u[i] for i in 1..{n})\n"
    text += "  - prod(1 + 1/i for i in 1..99)"
    x = np.random.default_rng(0).normal(size=n)
    (lo, low), (hi, high) = Enclosure(system(text))(x)
    assert Fraction(lo) <= sum(map(Fraction, x)) <= Fraction(hi) and hi - lo <= 4 * np.spacing(abs(lo))
    assert low < 100 < high < low + 1e-10


@pytest.mark.parametrize("count", [3, 2000])
def test_constants_come_from_their_decimal_text(count):
    texts = list(itertools.islice(itertools.cycle(["0.1", "0.5", "1.00000000000000000001"]), count))
    found = INTERVALS.array(texts)
    assert all(
        a <= Fraction(t) <= b for a, t, b in zip(found.lo.tolist(), texts, found.hi.tolist(), strict=True)
    )
    assert (found.lo == found.hi)[:3].tolist() == [False, True, False]


def test_digits_lost_in_a_parameter_widen_the_residual():
    lost = Enclosure(
        system("parameters: {h: 1e-7, g: (1 - cos(h))/h^2}\nvariables: {x: 1}\nequations: [x = g]")
    )
    (lo,), (hi,) = lost(np.array([0.5]))
    assert lo < -1e-3 and hi > 1e-3 and not lost.obstacle


@pytest.mark.parametrize(
    ("equation", "obstacle"),
    [
        ("u[i] = (1 if i*h <= 0.5 else 2)", "jump"),
        ("(u[i] if a > 1 else -u[i]) = 1", "jump"),
        ("u[i] = (1 if i*h <= 0.55 else 2) + u[floor(i/2) + 1]", ""),
    ],
)
def test_a_decision_that_hangs_on_rounding_goes_as_in_doubles_but_bars_proofs(equation, obstacle):
    problem = system(
        "parameters: {h: 0.1, a: 1 + 1e-30}\nvariables:\n  u[1..9]: {start: 0, min: -h}\n"
        f"equations:\n  - {equation} for i in 1..9"
    )
    enclosure = Enclosure(problem)
    assert enclosure(problem.start)[0].tolist() == problem.residual(problem.start).tolist()
    assert obstacle in enclosure.obstacle and bool(obstacle) == bool(enclosure.obstacle)
    assert (enclosure.lower.lo < enclosure.lower.hi).all() and (enclosure.upper.lo == np.inf).all()


@pytest.mark.parametrize("operation", [operator.mul, operator.truediv])
@pytest.mark.parametrize("constant", [(2, 2), (-3, -3), (0.1, 0.1), (1.5, 7), (-7, -1.5), (0, 2), (-1, 2)])
@pytest.mark.parametrize(
    "ends", [(1, 3), (-3, -1), (-1, 3), (1e-320, 1), (-1, -1e-310), (1, 1e308), (-1e308, -1), (1, np.inf)]
)
def test_a_long_array_and_one_constant_give_what_each_entry_gives_alone(operation, constant, ends):
    """The first takes shortcuts for a constant and for a common sign, and a pair of short arrays does not."""
    lo = np.random.default_rng(0).choice(
        [ends[0], ends[0] * 1.1, min(ends[1], 1e308) * 0.9], MIN_FOR_COMMON_SIGN
    )
    many = Interval(lo, np.where(np.arange(len(lo)) % 2, lo, np.maximum(lo, ends[1])))
    with np.errstate(all="ignore"):
        together = operation(many, Interval(*constant))[:40]
        alone = operation(many[:40], Interval(*np.tile(constant, (40, 1)).T))
    np.testing.assert_array_equal([together.lo, together.hi], [alone.lo, alone.hi])
