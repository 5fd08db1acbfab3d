"""Arguments that several commands take."""

import os
from collections.abc import Iterable

from sparqlpkg.errors import UsageError

_LONGEST_TEXT = 256 << 20


def several(values: str | Iterable[str] | None) -> list[str]:
    """A repeatable flag takes one value or many."""
    return [values] if isinstance(values, str) else list(values or ())


def focus_nodes(focus: str | Iterable[str], file: str | os.PathLike[str] | None) -> tuple[str, ...]:
    """The terms that --focus and --focus-file name."""
    from sparqlpkg.sources.names import resolve_node

    names = several(focus)
    if file is not None:
        lines = (line.strip() for line in read_text(file).splitlines())
        if not (listed := [line for line in lines if line and not line.startswith("#")]):
            raise UsageError(f"{file} names no node. Write one on each line.")
        names += listed
    return tuple(dict.fromkeys(map(resolve_node, names)))


def query_text(query: str) -> str:
    """A query given as its text, as ``@FILE``, or as ``-`` for standard input."""
    return read_text(query.removeprefix("@")) if query == "-" or query.startswith("@") else query


def read_text(file: str | os.PathLike[str]) -> str:
    """A small file, however it was saved; ``-`` is standard input."""
    from sparqlpkg import streams

    with streams.inputs(file) as found:
        if len(found) != 1:
            raise UsageError(f"{file} should be one file, and holds {len(found)}.")
        with found[0].open() as content:
            return streams.decode(content.read(_LONGEST_TEXT))
