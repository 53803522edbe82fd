"""Each update against its formula, written out with plain matrices."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import scipy.sparse
from systems import dense

from broyden_cli.linalg.factorize import Algebra
from broyden_cli.linalg.matrices import SingularMatrix
from broyden_cli.updates.base import Secant
from broyden_cli.updates.limited import (
    AdjointLimited,
    Anderson,
    BadLimited,
    Correction,
    GoodLimited,
    ProductForm,
)
from broyden_cli.updates.newton import Schubert
from broyden_cli.updates.rank_one import Adjoint, Bad, Good, GoodInverse, SequentialSecant

N = 6
POLICIES = ["restart", "drop-oldest", "reduce-rank"]
RANDOM = np.random.default_rng(0)
FIRST, TRUE = 4 * np.eye(N) + RANDOM.uniform(-1, 1, (2, N, N))
STEPS = RANDOM.normal(size=(12, N))
ZERO = np.zeros(N)


def started(update, matrix=FIRST, **options):
    model = update(Algebra(lambda matrix, cost: None), **options)
    model.reset(matrix)
    return model


def secant(s, y=None):
    """A step on the affine function whose Jacobian is TRUE, unless y says otherwise."""
    y = TRUE @ s if y is None else y
    return Secant(s, np.ones(len(y)), 1 + y, None, lambda sigma: sigma @ TRUE)


def good(b, s, y):
    return b + np.outer(y - b @ s, s) / (s @ s)


def bad(b, s, y):
    return b + np.outer(y - b @ s, y @ b) / (y @ b @ s)


def adjoint(b, s, y):
    sigma = y - b @ s
    return b + np.outer(sigma, sigma @ (TRUE - b)) / (sigma @ sigma)


def roomy(update):
    return partial(update, memory=50)


FORMULAS = {
    "good": (Good, good),
    "good-inverse": (GoodInverse, good),
    "good-limited": (roomy(GoodLimited), good),
    "schubert on a full pattern": (partial(Schubert, pattern=np.ones((N, N), bool)), good),
    "bad": (Bad, bad),
    "bad-limited": (roomy(BadLimited), bad),
    "adjoint": (Adjoint, adjoint),
    "adjoint, limited": (roomy(AdjointLimited), adjoint),
}


@pytest.mark.parametrize("stored", [np.array, scipy.sparse.csc_array])
@pytest.mark.parametrize(("update", "formula"), FORMULAS.values(), ids=FORMULAS)
def test_an_update_is_its_formula(update, formula, stored):
    first = stored(FIRST)
    model, expected = started(update, first), FIRST
    for s in STEPS[:5]:
        model.update(secant(s))
        expected = formula(expected, s, TRUE @ s)
        np.testing.assert_allclose(model.as_matrix(ZERO), expected, atol=1e-10)
        np.testing.assert_allclose(expected @ model.solve(s), s, atol=1e-10)
    assert (dense(first) == FIRST).all()
    model.reset(first)
    np.testing.assert_allclose(FIRST @ model.solve(s), s, atol=1e-12)


@pytest.mark.parametrize("size", [1e-100, 1e100])
@pytest.mark.parametrize(("update", "formula"), FORMULAS.values(), ids=FORMULAS)
def test_the_length_of_the_step_does_not_matter(update, formula, size):
    model, s = started(update), STEPS[0]
    model.update(replace(secant(s * size), before=ZERO, after=TRUE @ s * size))
    np.testing.assert_allclose(model.as_matrix(ZERO), formula(FIRST, s, TRUE @ s), atol=1e-10)


@pytest.mark.parametrize("shape", [(6, 3), (3, 6), (310, 4), (4, 310)])
def test_good_with_a_rectangular_matrix(shape):
    random = np.random.default_rng(1)
    expected = random.normal(size=shape)
    model = started(Good, expected)
    for _ in range(3):
        s, y = random.normal(size=shape[1]), random.normal(size=shape[0])
        model.update(secant(s, y))
        expected = good(expected, s, y)
    f = random.normal(size=shape[0])
    np.testing.assert_allclose(model.solve(f), np.linalg.pinv(expected) @ f, atol=1e-10)
    np.testing.assert_allclose(model.apply_transposed(f), f @ expected, atol=1e-10)


@pytest.mark.parametrize("lengths", [(1, 1, 1, 1, 1), (0.5, 1, 0.1, 0.7, 1), (1, 1e-3, 0.3, 1, 0.25)])
def test_the_product_form_is_good_with_damped_steps_too(lengths):
    def function(x):
        return TRUE @ x + np.sin(x)

    model, expected, x = started(roomy(ProductForm)), FIRST, STEPS[0]
    f = function(x)
    for length in lengths:
        s = -length * model.solve(f)
        x, before, f = x + s, f, function(x + s)
        model.update(Secant(s, before, f, length, None))
        expected = good(expected, s, f - before)
        np.testing.assert_allclose(expected @ model.solve(f), f, rtol=1e-8)
        np.testing.assert_allclose(model.as_matrix(ZERO), expected, atol=1e-8)


@pytest.mark.parametrize("stored", [np.array, scipy.sparse.dia_array, scipy.sparse.csc_array])
def test_schubert_is_good_row_by_row_within_the_pattern(stored):
    pattern = abs(np.subtract.outer(range(N), range(N))) <= 1
    s, y = STEPS[0] * [0, 0, 1, 1, 1, 1], STEPS[1]
    model = started(Schubert, stored(FIRST * pattern), pattern=stored(pattern))
    model.update(secant(s, y))
    expected = FIRST * pattern
    for row in range(1, N):
        expected[row] = good(expected[[row]], s * pattern[row], y[[row]])
    np.testing.assert_allclose(dense(model.matrix), expected, atol=1e-14)


@pytest.mark.parametrize(
    ("update", "kept"), [(SequentialSecant, N), (partial(Anderson, memory=3, when_full="drop-oldest"), 3)]
)
def test_several_secant_equations_hold_at_once(update, kept):
    model, changes = started(update), STEPS @ TRUE.T + np.sin(STEPS)
    for s, y in zip(STEPS, changes, strict=True):
        model.update(secant(s, y))
    misses = [np.linalg.norm(model.solve(y) - s) for s, y in zip(STEPS, changes, strict=True)]
    assert max(misses[-kept:]) < 1e-8 < misses[-kept - 1]


def test_secant_shows_steps_lining_up_and_then_gives_up():
    model = started(SequentialSecant)
    model.update(secant(STEPS[0]))
    model.update(secant(STEPS[0] + 1e-5 * STEPS[1]))
    assert 1e4 < model.step_condition < 1e7
    with pytest.raises(SingularMatrix):
        model.update(secant(STEPS[0]))


@pytest.mark.parametrize("update", [Good, GoodInverse, roomy(GoodLimited), roomy(ProductForm)])
def test_good_breaks_down_when_s_is_orthogonal_to_hy(update):
    model, s = started(update, np.eye(2)), np.array([1.0, 0.0])
    step = Secant(s, -s, np.array([-1.0, 1.0]), 1, None)
    with pytest.raises(SingularMatrix):
        model.update(step)
        model.solve(step.after)


def test_good_inverse_does_not_break_down_at_the_misprinted_denominator():
    first, s, y = np.diag([1.0, 2.0]), np.array([1.0, 1.0]), np.array([2.0, -1.0])
    assert y @ first @ s == 0
    model = started(GoodInverse, first)
    model.update(secant(s, y))
    np.testing.assert_allclose(model.solve(y), s)


@pytest.mark.parametrize("update", [Bad, roomy(BadLimited), roomy(Anderson)])
def test_bad_breaks_down_when_f_does_not_change(update):
    with pytest.raises(SingularMatrix):
        started(update).update(secant(STEPS[0], ZERO))


@pytest.mark.parametrize("memory", [1, 3, N + 2])
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("update", [GoodLimited, BadLimited, AdjointLimited])
def test_a_full_memory_keeps_the_latest_secant_equation_and_a_low_rank(update, policy, memory):
    model = started(update, memory=memory, when_full=policy)
    for s in STEPS:
        model.update(secant(s))
        matrix = model.as_matrix(ZERO)
        assert np.linalg.matrix_rank(matrix - FIRST, 1e-9) <= memory
        np.testing.assert_allclose(matrix @ model.solve(s), s, atol=1e-9)
        if update is not AdjointLimited:
            np.testing.assert_allclose(matrix @ s, TRUE @ s, atol=1e-9)


@pytest.mark.parametrize("policy", POLICIES)
def test_what_each_policy_keeps(policy):
    pairs, correction = STEPS[:8].reshape(4, 2, N), Correction(4, policy)
    for u, v in pairs:
        assert not correction.make_room()
        correction.append(u, v)
    left, values, right = np.linalg.svd(pairs[:, 0].T @ pairs[:, 1])
    expected = {
        "restart": np.zeros((N, N)),
        "drop-oldest": pairs[1:, 0].T @ pairs[1:, 1],
        "reduce-rank": left[:, :3] * values[:3] @ right[:3],
    }
    assert correction.make_room()
    np.testing.assert_allclose(correction.left.T @ correction.right, expected[policy], atol=1e-12)


def test_the_store_grows_without_losing_pairs():
    pairs, correction = np.random.default_rng(2).normal(size=(130, 2, N)), Correction(200, "restart")
    for u, v in pairs:
        correction.append(u, v)
    np.testing.assert_allclose(correction.apply(STEPS[0]), pairs[:, 0].T @ pairs[:, 1] @ STEPS[0])
