"""Results as the objects that JSON output is made of."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from broyden_cli.model.names import Block
from broyden_cli.report.csv_format import Numeral
from broyden_cli.report.json_format import SCHEMA
from broyden_cli.report.numbers import exact, is_finite
from broyden_cli.report.selection import Selection
from broyden_cli.solver.result import Iteration, Result


def result_record(result: Result, selection: Selection | None = None) -> dict[str, Any]:
    """The object that `solve` prints, and that `compare` and `batch` give for each run."""
    blocks, values, _ = selection or Selection(result.unknowns)
    return {
        "schema": SCHEMA,
        "problem": result.problem,
        "method": result.method,
        "status": result.status.value,
        "message": result.message,
        "solution": solution_record(blocks, values(result.x), result.digits),
        "residual_norm": result.residual_norm,
        "iterations": result.iterations,
        "evaluations": vars(result.evaluations),
        "rate": vars(result.rate),
        "trusted_digits": result.trusted_digits,
        "stage": result.stage,
        "attempts": [vars(attempt) for attempt in result.attempts],
        "notes": result.notes,
        "diagnosis": result.diagnosis,
        "advice": result.advice,
        "history": [_iteration_record(row, result.digits) for row in result.history],
    }


def solution_record(blocks: Sequence[Block], values: np.ndarray, digits: int | None = None) -> dict[str, Any]:
    """Values by name: a number for a scalar and an array for an array; strings when `digits` is set."""
    values = exportable(values, digits)
    return {b.name: values[b.span].reshape(b.shape) if b.shape else values[b.offset] for b in blocks}


def exportable(values: np.ndarray, digits: int | None) -> np.ndarray:
    """Doubles as they are. High-precision numbers become text, which no reader will round to a double."""
    if digits is None:
        return values
    return np.array([Numeral(exact(v, digits)) if is_finite(v) else None for v in values], dtype=object)


def _iteration_record(row: Iteration, digits: int | None) -> dict[str, Any]:
    point = {} if row.x is None else {"x": exportable(row.x, digits)}
    record = {
        "iteration": row.iteration,
        **point,
        "residual_norm": row.residual_norm,
        "step_norm": row.step_norm,
    }
    extras = vars(row).items()
    return record | {k: v for k, v in extras if k not in record and v is not None and v is not False}
