"""How a status looks in every table."""

from __future__ import annotations

from broyden_cli.report.document import Styled

_STYLES = {"converged": "green", "least-squares": "green", "interrupted": "yellow"}


def status_cell(status: str) -> Styled:
    return Styled(str(status), _STYLES.get(status, "red"))
