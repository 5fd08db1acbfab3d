"""SPARQL results in XML or TSV, as exported from LSQ's endpoint. Those in JSON and CSV need no reader of their own."""

import re
from collections.abc import Iterator, Sequence

from sparqlpkg.sparql.terms import unescape
from sparqlpkg.streams import Input, in_valid_utf8
from sparqlpkg.workload.readers.columns import layout_of
from sparqlpkg.workload.readers.fields import record_in
from sparqlpkg.workload.readers.reading import Reading
from sparqlpkg.workload.record import Record

_XML = re.compile(r"\s*(?:<\?xml[^>]*>\s*)?<sparql\b")
_HEADER = re.compile(r"\?\w+(?:\t\?\w+)*")
_SUFFIX = r"(?:@[A-Za-z-]+|\^\^<[^<>\s]*>)"
_TERM = rf'(?:"(?:[^"\\]|\\.)*+"{_SUFFIX}?|<[^<>\s]*>|_:\S+|[-+.\d][-+.\deE]*|true|false)?'
_ROW = re.compile(rf"{_TERM}(?:\t{_TERM})*")
_CELL = re.compile(
    rf'"(?P<quoted>.*)"{_SUFFIX}?|<(?P<iri>[^<>\s]*)>|(?P<stripped>.*?)\^\^<[^<>\s]*>', re.DOTALL
)
# A spreadsheet takes a literal's first escaped quote for the end of the cell's quotes, and drops it. That quote
# opened a string of the query, which has backslashes only in pairs, and so the one that lost it can be told.
_LOST_QUOTE = re.compile(
    rf'((?:[^"\\]++|\\[^"])*?)\\((?:[^"\\]++|\\\\){{0,200}}+\\"(?:[^"\\]++|\\.)*+)"{_SUFFIX}?'
)
_STILL_ESCAPED = re.compile(r'(?:[^"\\\n]|\\.)*+')


def recognizes(head: str) -> bool:
    """A TSV that a spreadsheet has saved, with its quotes doubled or dropped, is left to the reader of tables."""
    if _XML.match(head):
        return True
    header, *rows = [line.rstrip("\r") for line in head.split("\n", 200)[:200]]
    rows = rows[:-1] or rows  # the last may be cut
    return bool(_HEADER.fullmatch(header) and any(rows) and all(map(_ROW.fullmatch, rows)))


def is_header(names: Sequence[str]) -> bool:
    return any(_HEADER.fullmatch(name.strip()) for name in names)


def value_in(cell: str) -> str:
    """The value of a term in a table's cell. A spreadsheet may have taken a literal's quotes for its own."""
    if lost := _LOST_QUOTE.fullmatch(cell):
        return unescape(f'{lost[1]}\\"{lost[2]}')
    found = _CELL.fullmatch(cell)
    text = found[found.lastgroup or 0] if found else cell
    return unescape(text) if _STILL_ESCAPED.fullmatch(text) else text


def read(source: Input, reading: Reading) -> Iterator[Record | None]:
    import pyoxigraph as ox

    is_tsv = source.head(1, reading.encoding) == b"?"
    with source.open(reading.encoding, advance=reading.advance) as file:
        try:
            rows = ox.parse_query_results(
                in_valid_utf8(file), ox.QueryResultsFormat.TSV if is_tsv else ox.QueryResultsFormat.XML
            )
            if isinstance(rows, ox.QuerySolutions):
                layout = layout_of(
                    tuple(name.value for name in rows.variables), tuple(reading.columns.items())
                )
                for row in rows:
                    yield record_in(layout, [getattr(term, "value", None) for term in row], reading)
        except (SyntaxError, ValueError, MemoryError) as error:
            reading.warn("cut", f"is cut off or damaged ({str(error)[:200]}). What came before was read.")
