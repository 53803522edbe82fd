"""A failure says what is wrong at its best point, and what to try."""

from systems import scalars, system

from broyden_cli import solve


def explained(problem, **options):
    result = solve(problem, **options)
    assert not result.solved
    return " ".join(result.diagnosis), " ".join(result.advice)


def test_the_worst_equation_is_named_with_its_line():
    problem = system("""\
        variables: {x: 1, y: 1}
        equations:
          - y = 2
          - heat balance: x^2 + 1 = 0
    """)
    diagnosis, advice = explained(problem)
    assert "heat balance (line 4) is off by 1" in diagnosis and "equation 1" not in diagnosis
    assert "no real root" in advice


def test_an_unknown_stuck_at_a_bound():
    diagnosis, advice = explained(scalars("x = 5", x="{start: 1, max: 2}"), method="hybrid")
    assert "Stuck at a bound (max): x = 2" in diagnosis and "Widen the bounds" in advice


def test_the_undefined_operation_is_given_with_its_argument_and_definition():
    problem = system("""\
        variables:
          u[1..3]: [1, -4, 1]
        define:
          speed[i in 1..3]: sqrt(u[i])
        equations:
          - speed[i] = 2 for i in 1..3
    """)
    diagnosis, advice = explained(problem, method="newton")
    assert "(line 6, i = 2) needs sqrt(-4) in speed[2], which is undefined" in diagnosis
    assert "--start" in advice


def test_an_overflow_is_told_from_an_undefined_value():
    diagnosis, _ = explained(scalars("exp(x) = 2", x=1000), method="good")
    assert "exp(1000), which overflows" in diagnosis


def test_dependent_equations_are_named_and_the_innocent_are_not():
    diagnosis, _ = explained(scalars("x + y = 1", "z = 2", "2*x + 2*y = 3", x=0, y=0, z=2), method="newton")
    assert "equation 1 (line 6) and equation 3 (line 8) are dependent" in diagnosis


def test_a_rejected_impostor_is_mentioned():
    diagnosis, _ = explained(scalars("tanh(x) = 1", x=30), method="newton")
    assert "tiny residual was found and rejected" in diagnosis


def test_a_named_method_that_diverges_is_pointed_to_the_remedies():
    _, advice = explained(scalars("cbrt(x) = 0", x=1), method="newton")
    assert "--step line-search" in advice and "Leave out --method" in advice


def test_a_fit_names_the_unknown_that_has_run_onto_a_plateau():
    diagnosis, _ = explained(scalars("exp(x) + y = 1", "y = 2", "y = 3", x=0, y=0), method="lm")
    assert "no effect on the equations: x = -" in diagnosis and "dependent" not in diagnosis
