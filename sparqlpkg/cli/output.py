"""Printing results. Text from a log or a graph stays text: it can neither style nor steer the terminal."""

import dataclasses
import json
import logging
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from sparqlpkg import progress
from sparqlpkg.tabular import cell_text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """The text with its control characters spelled out."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def say(text: str = "") -> None:
    """A line of the result."""
    click.echo(printable(text))


def print_text(text: str) -> None:
    """A result in a standard format: exact in a file or a pipe, harmless in a terminal."""
    if sys.stdout.isatty():
        say(text.replace("\r\n", "\n").removesuffix("\n"))
    else:
        click.echo(text.encode(), nl=bool(text) and not text.endswith("\n"))


def remark(text: str) -> None:
    """A line about the result, on standard error."""
    click.echo(printable(text), err=True)


def print_json(result: object) -> None:
    click.echo(json.dumps(result, default=_plain, indent=2))


def _plain(value: Any) -> object:
    """A dataclass as an object, less its fields that are private or do not apply; a time in ISO 8601."""
    if dataclasses.is_dataclass(value):
        fields = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
        return {name: content for name, content in fields if content is not None and not name.startswith("_")}
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    """Numbers are aligned to the right, and None is a blank. In a pipe, no cell is folded."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    body = list(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, title_justify="left")
    table.title = Text(printable(title), "bold") if title else None
    for at, name in enumerate(header):
        numeric = any(isinstance(row[at], int | float) for row in body)
        table.add_column(Text(printable(name)), justify="right" if numeric else "left", overflow="fold")
    for row in body:
        table.add_row(*(Text(printable(cell_text(value))) for value in row))
    console = Console(width=None if sys.stdout.isatty() else 10_000)
    with console.capture() as drawn:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in drawn.get().rstrip().split("\n")))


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
