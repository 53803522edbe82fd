"""How a status and the size of a system are put in every report."""

from __future__ import annotations

from broyden_cli.report.document import Styled
from broyden_cli.wording import plural

_STYLES = {"converged": "green", "least-squares": "green", "interrupted": "yellow"}


def status_cell(status: str) -> Styled:
    return Styled(str(status), _STYLES.get(status, "red"))


def size_in_words(equations: int, unknowns: int) -> str:
    return f"{plural(equations, 'equation')} in {plural(unknowns, 'unknown')}"
