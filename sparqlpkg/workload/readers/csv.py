"""Tables with a column of queries, separated by commas, semicolons, tabs or bars."""

import csv
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice

from sparqlpkg import streams
from sparqlpkg.errors import Error
from sparqlpkg.workload import spreadsheets
from sparqlpkg.workload.readers import results, urls
from sparqlpkg.workload.readers.columns import Layout, layout_of
from sparqlpkg.workload.readers.fields import record_in
from sparqlpkg.workload.readers.lines import GOES_ON
from sparqlpkg.workload.readers.reading import Reading, first_lines, is_whole_query, opens_query
from sparqlpkg.workload.record import OVERSIZE, Record
from sparqlpkg.workload.times import read_time
from sparqlpkg.workload.users import is_address

_DELIMITERS = "\t,;|"
_GOES_ON = re.compile(rf"{GOES_ON.pattern}|#|$", re.IGNORECASE)
_TITLE = re.compile(r"\??[^\W\d][\w ()-]{0,40}")
_TITLE_ROWS = 20  # how far down the header may be


@dataclass(frozen=True)
class _Table:
    delimiter: str
    header: list[str]
    start: int  # rows above the data
    layout: Layout
    width: int


def recognizes(head: str) -> bool:
    return _find_table(head, {}) is not None


def recognizes_sheet(head: str, columns: Mapping[str, str]) -> bool:
    return _sheet(head, columns) is not None


def has_header(head: str) -> bool:
    table = _find_table(head, {})
    return bool(table and table.header)


def read(source: streams.Input, reading: Reading) -> Iterator[Record | None]:
    head, find = (
        streams.decode(source.head(1 << 18, reading.encoding)),
        _sheet if source.is_sheet else _find_table,
    )
    table = find(head, reading.columns) or find(head, {})
    if table is None:
        raise Error(f"{source.name} has no column of queries. Name it with --column query=NAME or =NUMBER.")
    for field, column in reading.columns.items():
        is_beyond = (
            column.isdecimal()
            and column not in table.header
            and len(column) < 6
            and int(column) > table.width
        )
        if is_beyond or field not in layout_of(tuple(table.header), ((field, column),)).chosen:
            has = ", ".join(table.header) or f"{table.width} columns with no names"
            raise Error(f"{source.name} has no column {column!r}. It has: {has}.")
    if not table.header:
        reading.seen.update(map(table.layout.name, range(table.width)))
    value_in = results.value_in if results.is_header(table.header) else None
    if tuple(table.header) == spreadsheets.HEADER:
        value_in = spreadsheets.unguarded
    for line, row in islice(_rows(reading.lines(source), table.delimiter), table.start, None):
        if row is None:
            yield Record(OVERSIZE, line=line)
        elif row != table.header and any(map(str.strip, row)):
            row = [table.delimiter.join(row)] if len(table.header) == 1 else row
            yield record_in(table.layout, list(map(value_in, row)) if value_in else row, reading, line)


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


def _sheet(head: str, columns: Mapping[str, str]) -> _Table | None:
    """A sheet's cells are apart for sure, so any column of queries makes it a table."""
    rows = [row or [] for _, row in islice(_rows(re.findall(r".*\n|.+", head), ","), 200)]
    table, query = _find_table(head, columns, ","), _query_column(rows)
    return table or (None if query is None else _find_table(head, {"query": str(query + 1), **columns}, ","))


def _find_table(head: str, columns: Mapping[str, str], delimiters: str = _DELIMITERS) -> _Table | None:
    """The reading with the most named fields, over all delimiters."""
    tables = []
    for delimiter in delimiters:
        rows = [row or [] for _, row in islice(_rows(re.findall(r".*\n|.+", head), delimiter), 200)]
        if table := _with_header(rows, delimiter, columns) or _without_header(rows, delimiter, columns):
            tables.append(table)
    if not tables and not columns and (following := _after_queries(head)):
        return _find_table(head, {"query": "1"}, following)
    return max(tables, key=lambda table: (len(table.layout.places), len(table.header)), default=None)


def _after_queries(head: str) -> str | None:
    """The delimiter of a table that starts with its queries: they are quoted, or a tab and a label follow each."""
    head = re.sub(r"\A(?:#.*\n|\s)*+", "", head)
    if head.startswith('"') and opens_query(head[1:]):
        quoted = re.match(r'"(?:[^"]++|"")*+"([\t,;|])?', head)
        return quoted and (quoted[1] or ",")
    rows = [row or [] for _, row in _rows(first_lines(head)[:200], "\t")]
    labelled = (
        len(row) > 1 and is_whole_query(row[0]) and not _GOES_ON.match(row[1].strip()) for row in rows
    )
    return "\t" if len(rows) > 1 and all(labelled) else None


def _with_header(rows: list[list[str]], delimiter: str, columns: Mapping[str, str]) -> _Table | None:
    tables = []
    for at, row in enumerate(rows[:_TITLE_ROWS]):
        if any(map(_is_query, row)):
            break
        chosen, named = dict(columns), layout_of(tuple(row), tuple(columns.items())).places
        if "query" not in named and (named or len(row) > 1):  # an unknown name, so go by what is below it
            below = _query_column(rows[at + 1 :])
            if below is not None and below < len(row) and (named or all(map(_TITLE.fullmatch, row))):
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
            tables.append(_Table(delimiter, row, at + 1, layout, len(row)))
    return max(tables, key=lambda table: len(table.layout.places), default=None)


def _without_header(rows: list[list[str]], delimiter: str, columns: Mapping[str, str]) -> _Table | None:
    """Queries hold every delimiter, so only times, addresses, a column before them or --column shows a table."""
    first = next((row for row in rows if any(map(_is_query, row))), [])
    chosen = dict(columns)
    if (query := _query_column(rows)) is not None:
        chosen.setdefault("query", str(query + 1))
    for at, cell in enumerate(first[:50]):
        if re.search(r"\d\d:\d\d", cell) and read_time(cell, True):
            chosen.setdefault("time", str(at + 1))
        elif is_address(cell):
            chosen.setdefault("user", str(at + 1))
        elif cell.strip(" .").lower() in ("organic", "robotic"):  # Wikidata's release, saved by a spreadsheet
            chosen = {"robot": str(at + 1), "agent": str(at + 2)} | chosen
    layout = layout_of((), tuple(chosen.items()))
    is_table = len(chosen) > 1 or (query and not any(_is_query(row[0]) for row in rows if row))
    if "query" in layout.places and (columns or (is_table and _has_width(rows, len(first)))):
        return _Table(delimiter, [], 0, layout, max(map(len, rows), default=0))
    return None


def _has_width(rows: list[list[str]], width: int) -> bool:
    """Whether most rows with a query have it whole, as one of several cells."""
    fits = [
        len(row) == width and any(is_whole_query(_query_in(cell)) for cell in row)
        for row in rows
        if any(map(_is_query, row))
    ]
    return width > 1 and 2 * sum(fits) > len(fits)


def _query_column(rows: list[list[str]]) -> int | None:
    places = [at for row in rows[:50] for at, cell in enumerate(row) if _is_query(cell)]
    return max(sorted(set(places)), key=places.count, default=None)


def _is_query(cell: str) -> bool:
    return opens_query(_query_in(cell))


def _query_in(cell: str) -> str:
    if cell.startswith('"'):
        cell = results.value_in(cell)
    target = None if opens_query(cell) else urls.target_in(cell)
    return (urls.query_in(target) or "") if target else urls.unwrapped(cell)
