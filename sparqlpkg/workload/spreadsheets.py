"""CSV cells that a spreadsheet shows as text and never runs as a formula."""

import re

HEADER = ("query", "user", "time", "agent", "status", "seconds", "robot", "graph", "prefixes")

# Apostrophes in front are guarded too, or they could not be told from the guard.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[=+\-@＝＋－＠])")


def guarded(cell: str) -> str:
    return f"'{cell}" if _FORMULA.match(cell) else cell


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
