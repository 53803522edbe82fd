"""`broyden solve`."""

from __future__ import annotations

import sys
from typing import Any

import click

from broyden_cli.commands import Exit
from broyden_cli.commands.loading import Loader
from broyden_cli.commands.options import (
    all_rows_option,
    file_argument,
    output_options,
    problem_options,
    show_option,
    solver_options,
)
from broyden_cli.commands.output import Output, tell
from broyden_cli.report.progress import Progress
from broyden_cli.solver.options import Options


@click.command()
@file_argument
@solver_options()
@problem_options()
@show_option
@all_rows_option
@output_options(plot="the residuals and, for two unknowns, the path")
@click.option(
    "--table",
    type=click.Choice(["iterations", "solution"]),
    default="iterations",
    help="Which table CSV holds; the default is iterations.",
)
def solve(
    file: str,
    flags: dict[str, Any],
    loader: Loader,
    show: list[str],
    all_rows: bool,
    output: Output,
    table: str,
) -> None:
    """Solve the equations in FILE, or in standard input if FILE is -.

    Shows the iterations, the solution, the verdict and the rate of convergence.
    Ctrl-C stops the run and shows the best point so far.
    """
    with Progress("reading the problem", quiet=file == "-") as progress:
        system = loader.load(file)

        from broyden_cli.report.selection import select
        from broyden_cli.report.solve import SolveReport
        from broyden_cli.solver.result import Status
        from broyden_cli.solver.solve import solve_system

        selection = select(system, show)
        progress.describe("solving")
        result = solve_system(system, Options.of(system.problem, **flags), progress.observe)

    report = SolveReport(result, selection, all_rows)
    rows = report.solution_rows if table == "solution" else report.iteration_rows
    output.write(document=report.document, record=report.record, rows=rows)
    if output.format == "csv" and (remarks := report.beyond_csv(table)):
        tell(remarks)
    elif output.path:
        tell([report.verdict()])
    if output.plot:
        from broyden_cli.report.convergence_plot import plot_convergence

        plot_convergence(output.plot, system, {result.method: result})
    sys.exit(Exit.after(solved=result.solved, interrupted=result.status is Status.INTERRUPTED))
