"""Tables with a column of queries, separated by commas, semicolons, tabs or bars."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

from sparqlpkg import streams
from sparqlpkg.errors import Error
from sparqlpkg.workload import spreadsheets
from sparqlpkg.workload.readers.fields import Layout, layout_of
from sparqlpkg.workload.readers.reading import Reading, is_whole_query, opens_query
from sparqlpkg.workload.readers.urls import unwrapped
from sparqlpkg.workload.record import OVERSIZE, Record
from sparqlpkg.workload.times import read_time
from sparqlpkg.workload.users import is_address

_TITLE_ROWS = 20  # how far down the header may be


@dataclass(frozen=True)
class _Table:
    delimiter: str
    header: list[str]
    start: int  # rows above the data
    layout: Layout


def recognizes(head: str) -> bool:
    return _find_table(head, {}) is not None


def read(source: streams.Input, reading: Reading) -> Iterator[Record | None]:
    table = _find_table(streams.decode(source.head(1 << 18, reading.encoding)), reading.columns)
    if table is None:
        raise Error(f"{source.name} has no column of queries. Name it with --column query=NAME or =NUMBER.")
    for field, column in reading.columns.items():
        if field not in table.layout.places:
            raise Error(f"{source.name} has no column {column!r}. It has: {', '.join(table.header)}.")
    our_own = tuple(table.header) == spreadsheets.HEADER
    for line, row in islice(_rows(reading.lines(source), table.delimiter), table.start, None):
        if row is None:
            yield Record(OVERSIZE, line=line)
        elif row != table.header and any(map(str.strip, row)):
            row = [table.delimiter.join(row)] if len(table.header) == 1 else row
            yield table.layout.record(
                list(map(spreadsheets.unguarded, row)) if our_own else row, reading, line
            )


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str] | None]]:
    """Each row with its first line. None stands for a row that is too large."""
    csv.field_size_limit(max(csv.field_size_limit(), streams.LONGEST_LINE))
    latest = ""
    rows = csv.reader((latest := text for text in lines), delimiter=delimiter)
    while True:
        line = rows.line_num + 1
        try:
            yield line, next(rows)
        except StopIteration:
            return
        except csv.Error as error:  # or else a carriage return in a cell without quotes
            yield line, None if "limit" in str(error) else " ".join(latest.splitlines()).split(delimiter)


def _find_table(head: str, columns: Mapping[str, str]) -> _Table | None:
    """The reading with the most named fields, over all delimiters."""
    tables = []
    for delimiter in "\t,;|":
        rows = [row or [] for _, row in islice(_rows(re.findall(r".*\n|.+", head), delimiter), 200)]
        if table := _with_header(rows, delimiter, columns) or _without_header(rows, delimiter, columns):
            tables.append(table)
    return max(tables, key=lambda table: (len(table.layout.places), len(table.header)), default=None)


def _with_header(rows: list[list[str]], delimiter: str, columns: Mapping[str, str]) -> _Table | None:
    tables = []
    for at, row in enumerate(rows[:_TITLE_ROWS]):
        if any(map(_is_query, row)):
            break
        chosen, named = dict(columns), layout_of(tuple(row), tuple(columns.items())).places
        if "query" not in named and (named or len(row) > 1):  # an unknown name, so go by what is below it
            below = _query_column(rows[at + 1 :])
            if below is not None and below < len(row) and (named or all(map(str.isidentifier, row))):
                chosen.setdefault("query", str(below + 1))
        layout = layout_of(tuple(row), tuple(chosen.items()))
        by_number = columns.get("query", "").isdecimal() and len(row) < int(columns["query"])
        # A comment or a line of spam above bare queries can look like a header, but not have rows to match.
        doubtful = not columns and ("query" not in named or row[0].startswith("#"))
        if (
            "query" in layout.places
            and not by_number
            and (not doubtful or _has_width(rows[at + 1 :], len(row)))
        ):
            tables.append(_Table(delimiter, row, at + 1, layout))
    return max(tables, key=lambda table: len(table.layout.places), default=None)


def _without_header(rows: list[list[str]], delimiter: str, columns: Mapping[str, str]) -> _Table | None:
    """Queries hold every delimiter, so only a column of times or addresses, or --column, shows a table."""
    first = next((row for row in rows if any(map(_is_query, row))), [])
    chosen = dict(columns)
    if (query := _query_column(rows)) is not None:
        chosen.setdefault("query", str(query + 1))
    for at, cell in enumerate(first[:50]):
        if re.search(r"\d\d:\d\d", cell) and read_time(cell, True):
            chosen.setdefault("time", str(at + 1))
        elif is_address(cell):
            chosen.setdefault("user", str(at + 1))
    layout = layout_of((), tuple(chosen.items()))
    return (
        _Table(delimiter, [], 0, layout)
        if "query" in layout.places and (columns or (len(chosen) > 1 and _has_width(rows, len(first))))
        else None
    )


def _has_width(rows: list[list[str]], width: int) -> bool:
    """Whether most rows with a query have it whole, as one of several cells."""
    fits = [
        len(row) == width and any(is_whole_query(unwrapped(cell)) for cell in row)
        for row in rows
        if any(map(_is_query, row))
    ]
    return width > 1 and 2 * sum(fits) > len(fits)


def _query_column(rows: list[list[str]]) -> int | None:
    places = [at for row in rows[:50] for at, cell in enumerate(row) if _is_query(cell)]
    return max(sorted(set(places)), key=places.count, default=None)


def _is_query(cell: str) -> bool:
    return opens_query(unwrapped(cell))
