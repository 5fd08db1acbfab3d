"""Arguments that several commands take."""

import os
from collections.abc import Iterable

from sparqlpkg.errors import UsageError


def several(values: str | Iterable[str] | None) -> list[str]:
    """A repeatable flag takes one value or many."""
    return [values] if isinstance(values, str) else list(values or ())


def focus_nodes(focus: str | Iterable[str], file: str | os.PathLike[str] | None) -> tuple[str, ...]:
    """The terms that --focus and --focus-file name."""
    from sparqlpkg.sources.names import resolve_node
    from sparqlpkg.streams import read_text

    names = several(focus)
    if file is not None:
        lines = (line.strip() for line in read_text(file).splitlines())
        if not (listed := [line for line in lines if line and not line.startswith("#")]):
            raise UsageError(f"{file} names no node. Write one on each line.")
        names += listed
    return tuple(dict.fromkeys(map(resolve_node, names)))


def query_text(query: str) -> str:
    """A query given as its text, as ``@FILE``, or as ``-`` for standard input."""
    if query != "-" and not query.startswith("@"):
        return query
    from sparqlpkg.streams import read_text

    return read_text(query.removeprefix("@"))
