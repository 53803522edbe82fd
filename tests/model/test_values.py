"""Starts, `prev`, and the same system with other parameter values."""

import numpy as np
import pytest
from systems import TRIDIAGONAL, refused, scalars, system

SWEPT = """
parameters:
  a: 2
  b: a^2
  pick: 1
  t[i in 1..3]: a*i
variables:
  u[i in 1..3]: {start: t[i], outside: b, max: 10*a}
equations:
  - u[i+1]*t[i] + u[pick]/a = step for i in 1..3
"""
STEPPED = """
variables:
  x: 3
  u[1..2]: {start: 1, outside: 7}
define:
  square: x^2
equations:
  - square - prev(square) + prev(x)
  - u[i] - prev(u[i+1]) for i in 1..2
"""


@pytest.mark.parametrize("values", [{"a": 3}, {"b": 0.1}, {"pick": 3}, {"a": 0.5, "pick": 2}])
def test_other_values_give_what_the_edited_file_gives(values):
    original, edited, x = system(SWEPT), system(SWEPT, **values), np.array([0.3, 0.5, 0.7])
    before = original.residual(x)
    changed = original.with_values(values)
    assert changed.residual(x).tolist() == edited.residual(x).tolist()
    assert changed.jacobian(x).tolist() == edited.jacobian(x).tolist()
    assert changed.start.tolist() == edited.start.tolist()
    assert changed.upper.tolist() == edited.upper.tolist()
    assert original.residual(x).tolist() == before.tolist()


def test_the_plan_is_kept_unless_an_index_depends_on_the_value():
    original = system(SWEPT)
    assert original.with_values({"a": 5}).plan is original.plan
    assert original.with_values({"pick": 2}).plan is not original.plan


def test_changes_add_up_and_can_be_undone():
    x, twice = np.ones(3), system(SWEPT).with_values({"a": 3}).with_values({"pick": 2})
    assert twice.jacobian(x).tolist() == system(SWEPT, a=3, pick=2).jacobian(x).tolist()
    assert twice.with_values({"pick": 1}).jacobian(x).tolist() == system(SWEPT, a=3).jacobian(x).tolist()


def test_a_value_can_flip_a_condition():
    switch = system("parameters: {a: 1}\nvariables: {x: 3}\nequations:\n  - (x if a > 0 else x^2) = 0")
    assert switch.with_values({"a": -1}).residual(switch.start).tolist() == [9]


def test_the_step_number():
    first, x = system(SWEPT), np.ones(3)
    assert (first.residual(x) - first.with_values({"step": 5}).residual(x)).tolist() == [4, 4, 4]


def test_values_that_cannot_be_used():
    assert "undefined" in refused(system(SWEPT.replace("a^2", "1/a")).with_values, {"a": 0}).cause
    assert (
        "t[4] is outside"
        in refused(system(SWEPT.replace("u[pick]", "t[pick]")).with_values, {"pick": 4}).cause
    )
    assert "size" in refused(system(TRIDIAGONAL, n=5).with_values, {"n": 6}).cause


def test_prev_is_the_start_and_has_no_derivative():
    stepped, x = system(STEPPED), np.array([4.0, 2.0, 2.0])
    assert stepped.residual(x).tolist() == [10, 1, -5]
    assert stepped.jacobian(x).tolist() == np.diag([8, 1, 1]).tolist()


def test_prev_follows_the_state_given_and_outlasts_other_changes():
    stepped, x = system(STEPPED), np.array([4.0, 2.0, 2.0])
    later = stepped.with_values({}, stepped.state(x))
    assert later.residual(x).tolist() == later.with_values({"step": 2}).residual(x).tolist() == [4, 0, -5]
    assert stepped.residual(x).tolist() == [10, 1, -5]


def test_definitions_are_reported_by_name():
    _, square = system(STEPPED).quantities(np.array([4.0, 2.0, 2.0]))["square"]
    assert square.tolist() == [16]


@pytest.mark.parametrize(
    ("bounds", "low", "high"),
    [
        ("{min: 2, max: 4}", 2, 4),
        ("{min: 5}", 5, np.inf),
        ("{max: -5}", -np.inf, -5),
        ("{max: 1}", -np.inf, 1),
    ],
)
def test_a_missing_start_is_strictly_inside_the_bounds(bounds, low, high):
    one = scalars("x", x=bounds)
    assert low < one.start[0] < high
    assert "No start was given for x" in one.notes[0]


def test_a_start_outside_the_bounds_is_moved_and_noted():
    one = scalars("x", x="{start: 9, max: 2}")
    assert one.start.tolist() == [2]
    assert "moved" in one.notes[0]
    assert one.started_at(np.array([7.0])).start.tolist() == [2]
