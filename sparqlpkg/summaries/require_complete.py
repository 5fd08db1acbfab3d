"""``--require-complete``: which answers it refuses, and a message that names the query."""

import re

INCOMPLETE = ("partial", "approximate")

_PROLOGUE = re.compile(r"(?:\s|#[^\n]*+|(?:PREFIX\s[^<]{0,200}+|BASE\s*+)<[^>]*+>)*+", re.IGNORECASE)


def excerpt(query: str, longest: int = 300) -> str:
    """Enough of a query to recognize it: one line, without the comments and prefixes at its start."""
    prologue = _PROLOGUE.match(query)
    line = " ".join((query[prologue.end() if prologue else 0 :] or query).split())
    return line if len(line) <= longest else f"{line[: longest - 1]}…"


def refusal(kind: str, reason: str | None, query: str) -> str:
    """Why an incomplete answer is not given. `query` is its text, or the name of its file."""
    return (
        f"The answer would be {kind}, and --require-complete is set. {reason or ''}".rstrip()
        + f"\nQuery: {excerpt(query)}"
        + "\nAdd the query to the workload with `ingest`, and build the summary with `summarize --cover`."
    )
