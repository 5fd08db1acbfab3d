"""SPARQL results in XML or TSV, as exported from LSQ's endpoint. Those in JSON and CSV need no reader of their own."""

import re
from collections.abc import Iterator

from sparqlpkg.streams import Input, in_valid_utf8
from sparqlpkg.workload.readers.columns import layout_of
from sparqlpkg.workload.readers.fields import record_in
from sparqlpkg.workload.readers.reading import Reading
from sparqlpkg.workload.record import Record

_XML = re.compile(r"\s*(?:<\?xml[^>]*>\s*)?<sparql\b")
_TSV = re.compile(r'\?\w+(?:\t\?\w+)*\r?\n\t*(?:"(?!")(?:[^"\\\n]|\\.)*+"[\t\r\n@^]|<\S*>|_:)')


def recognizes(head: str) -> bool:
    return bool(_XML.match(head) or _TSV.match(head))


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
