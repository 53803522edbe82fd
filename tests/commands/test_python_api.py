import numpy as np
import pytest
from commandline import ELLIPSE, ROOTLESS, answer, write

import broyden_cli


def test_the_api_gives_the_answer_of_the_command(tmp_path):
    path = write(tmp_path / "p.yaml", ELLIPSE)
    result = broyden_cli.solve(path, method="bad")
    assert isinstance(result, broyden_cli.Result) and result.status is broyden_cli.Status.CONVERGED
    assert result.solution == answer("solve", path, "-m", "bad")["solution"]


def test_overrides_take_numbers_arrays_and_expressions():
    text = "parameters: {a: 1, c: [1, 1]}\nvariables:\n  u[1..2]: 1\n"
    text += "equations:\n  - u[i]^2 = a*c[i] for i in 1..2"
    system = broyden_cli.loads(text, parameters={"a": "2*2", "c": np.array([1.0, 4.0])}, starts={"u": -1})
    assert broyden_cli.solve(system).solution["u"] == pytest.approx([-2, -4])


def test_the_observer_sees_every_iteration():
    seen = []
    result = broyden_cli.solve(
        broyden_cli.loads(ELLIPSE), method="newton", observer=lambda row, _: seen.append(row)
    )
    assert [row.iteration for row in seen] == list(range(result.iterations + 1))


def test_a_failure_is_a_result_and_bad_input_is_an_error(tmp_path):
    assert not broyden_cli.solve(broyden_cli.loads(ROOTLESS), method="newton", max_iter=5).solved
    with pytest.raises(broyden_cli.InputError, match="missing"):
        broyden_cli.load(tmp_path / "missing.yaml")


def test_the_public_names_exist_and_no_others():
    assert all(getattr(broyden_cli, name) for name in broyden_cli.__all__)
    assert not hasattr(broyden_cli, "nothing")
