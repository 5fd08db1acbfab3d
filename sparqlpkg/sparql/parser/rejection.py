"""Why a text is not taken as a query."""

from sparqlpkg.errors import ParseError

MAX_BYTES = 1 << 20
MAX_DEPTH = 100

SYNTAX = "syntax"
SCOPE = "scope"
BAD_TERM = "bad term"
UNDECLARED_PREFIX = "undeclared prefix"
UPDATE = "update"
CUT_OFF = "cut off"
TOO_LONG = "too long"
TOO_DEEP = "too deep"
NOT_A_QUERY = "not a query"

_AROUND = 30  # characters shown on each side of the fault


class Fault(Exception):
    """A rejection at a token, counted from 0. It holds for every text with the same tokens."""

    def __init__(self, cause: str, reason: str, token: int, prefix: str | None = None) -> None:
        self.cause = cause
        self.reason = reason
        self.token = token
        self.prefix = prefix

    def bare(self) -> "Fault":
        """A copy to cache, as a raised exception holds on to its frames."""
        return Fault(self.cause, self.reason, self.token, self.prefix)

    def at(self, text: str, offset: int) -> ParseError:
        """The error for a text in which the token starts at `offset`."""
        line = text.count("\n", 0, offset) + 1
        column = offset - text.rfind("\n", 0, offset)
        around = " ".join(
            f"{text[max(offset - _AROUND, 0) : offset]}▶{text[offset : offset + _AROUND]}".split()
        )
        message = f"{self.reason} at line {line}, column {column}: {around}"
        printable = message.encode(errors="replace").decode()
        return ParseError(printable, self.cause, line, column, self.prefix, offset)
