"""QLever's server log."""

import re
from collections.abc import Iterator

from sparqlpkg.streams import Input
from sparqlpkg.workload.readers.entries import entries, has_entries
from sparqlpkg.workload.readers.reading import UPDATE, Reading
from sparqlpkg.workload.record import Record

_START = re.compile(r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3})\s+- ([A-Z]+): *")
_OPERATION = re.compile(r"Processing the following SPARQL (query|update):")
_DONE = re.compile(r"Done processing .{0,60}total time was ([\d,]{0,12}\d) ms")


def recognizes(head: str) -> bool:
    return has_entries(head, _START)


def read(source: Input, reading: Reading) -> Iterator[Record | None]:
    """The log has no request numbers, so a duration goes to the latest query."""
    latest = None
    for line, start, text in entries(reading.lines(source), _START):
        if operation := _OPERATION.match(text):
            yield latest
            query = Record(text[operation.end() :].strip(), time=reading.time(start[1]), line=line)
            latest = query if operation[1] == "query" else reading.skip(UPDATE)
        elif latest and latest.seconds is None and (done := _DONE.match(text)):
            latest = latest._replace(seconds=int(done[1].replace(",", "")) / 1000)
    yield latest
