"""Printing results. Text from a log or a graph stays text: it can neither style nor steer the terminal."""

import dataclasses
import json
import logging
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO, Any

import click

from sparqlpkg import progress
from sparqlpkg.tabular import cell_text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """The text with its control characters spelled out."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def say(text: str = "") -> None:
    """A line of the result. In a terminal it is broken between words."""
    click.echo(fitted(text, sys.stdout))


def print_text(text: str) -> None:
    """A result in a standard format: exact in a file or a pipe, harmless in a terminal."""
    if sys.stdout.isatty():
        click.echo(printable(text.replace("\r\n", "\n").removesuffix("\n")))
    else:
        click.echo(text.encode(), nl=bool(text) and not text.endswith("\n"))


def remark(text: str) -> None:
    """A line about the result, on standard error. It takes the place of a progress bar, which goes on below it."""
    click.echo(progress.erasing() + fitted(text, sys.stderr), err=True)


def fitted(text: str, stream: IO[str]) -> str:
    """Printable text, wrapped if the stream is a terminal. Indented lines keep their indent."""
    if not stream.isatty() or not (width := os.get_terminal_size(stream.fileno()).columns):
        return printable(text)
    from sparqlpkg.cli.layout import wrapped

    lines = printable(text).split("\n")
    return "\n".join(
        part for line in lines for part in wrapped(line, width, " " * min(len(line) - len(line.lstrip()), 8))
    )


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def print_facts(facts: Mapping[str, str | None]) -> None:
    """Labels with their facts beside them. Empty facts are left out."""
    from sparqlpkg.cli.layout import GAP, terminal_width, wrapped

    margin, width = max(map(len, facts)) + GAP, terminal_width() or sys.maxsize
    for label, fact in facts.items():
        lines = printable(fact or "").splitlines()
        for at, text in enumerate(part for line in lines for part in wrapped(line, width - margin, "  ")):
            click.echo(("" if at else label).ljust(margin) + text)


def print_json(result: object) -> None:
    click.echo(json.dumps(result, default=_plain, indent=2))


def _plain(value: Any) -> object:
    """A dataclass as an object, less its fields that are private or do not apply; a time in ISO 8601."""
    if dataclasses.is_dataclass(value):
        fields = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
        return {name: content for name, content in fields if content is not None and not name.startswith("_")}
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


class Figure(str):
    """A number that is written out already, such as a share. A table aligns it like any number."""

    __slots__ = ()


def print_table(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    title: str | None = None,
    width: int | None = None,
) -> None:
    """Fitted to the `width`, else to the terminal if there is one. None is a blank."""
    from sparqlpkg.cli.layout import table_lines, terminal_width

    def shown(value: object) -> str:
        return printable(cell_text(value)).replace("\n", " ").replace("\t", " ")

    body = list(rows)
    columns = ([row[at] for row in body if row[at] not in (None, "")] for at in range(len(header)))
    numeric = [bool(cells) and all(isinstance(c, int | float | Figure) for c in cells) for cells in columns]
    if title:
        click.secho(printable(title), bold=True)
    cells = [list(map(shown, row)) for row in body]
    click.echo("\n".join(table_lines(list(map(shown, header)), cells, numeric, width or terminal_width())))


def print_terms(
    header: Sequence[str], rows: Iterable[Sequence[str | None]], prefixes: Mapping[str, str] | None = None
) -> None:
    """A table of terms in N-Triples syntax, with plain numbers, and names under well-known or given `prefixes`."""
    from sparqlpkg.cli.terms import bare_value, shortener

    shorten = shortener(prefixes or {})

    def shown(term: str | None) -> str | None:
        return term and (shorten(term) if (bare := bare_value(term)) is None else Figure(bare))

    print_table(header, (list(map(shown, row)) for row in rows))


class _Remarks(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        remark(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


@contextmanager
def talk_on_standard_error() -> Iterator[None]:
    """Show the library's warnings, and in a terminal its progress bars."""
    logger, handler = logging.getLogger("sparqlpkg"), _Remarks()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    token = progress.visible.set(sys.stderr.isatty())
    try:
        yield
    finally:
        progress.visible.reset(token)
        logger.removeHandler(handler)
