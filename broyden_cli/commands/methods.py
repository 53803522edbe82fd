"""`broyden methods`."""

from __future__ import annotations

import click

from broyden_cli.commands.options import output_options
from broyden_cli.commands.output import Output
from broyden_cli.report.document import Column, Document, Table
from broyden_cli.report.json_format import SCHEMA
from broyden_cli.solver.methods import METHODS

_FIELDS = ("name", "aliases", "summary", "cost", "use")


@click.command()
@output_options()
def methods(output: Output) -> None:
    """List the methods, their cost per step, and when to pick each."""
    entries = [{field: getattr(method, field) for field in _FIELDS} for method in METHODS.values()]
    rows = [list((entry | {"aliases": " ".join(entry["aliases"])}).values()) for entry in entries]
    output.write(
        document=_document,
        record=lambda: {"schema": SCHEMA, "methods": entries},
        rows=lambda: [_FIELDS, *rows],
    )


def _document() -> Document:
    names, descriptions = [], []
    for method in METHODS.values():
        aliases = f" Also called {' or '.join(method.aliases)}." if method.aliases else ""
        names += [method.name, "", ""]
        descriptions += [method.summary + aliases, f"Cost per step: {method.cost}", f"Pick it: {method.use}"]
    columns = [Column("method", names, left=True, style="bold"), Column("", descriptions, wrap=True)]
    return [Table(columns)]
