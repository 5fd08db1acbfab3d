"""QLever's server log."""

import re
from collections.abc import Iterator

from sparqlpkg.streams import Input
from sparqlpkg.workload.readers.entries import entries, has_entries
from sparqlpkg.workload.readers.reading import UPDATE, Reading
from sparqlpkg.workload.record import Record

_START = re.compile(r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3})\s+- ([A-Z]+): *")
_OPERATION = re.compile(
    r"Processing the following SPARQL (query|update)(?: from (\S+))?:(?: \[pin [^\]]*\])*"
)
_DONE = re.compile(r"Done processing .{0,60}total time was ([\d,]{0,12}\d) ms")


def recognizes(head: str) -> bool:
    after_banner = max(head.rfind("\n", 0, max(head.find("Processing the following SPARQL"), 0)), 0)
    return has_entries(head, _START) or has_entries(head[after_banner:], _START)


def read(source: Input, reading: Reading) -> Iterator[Record | None]:
    """The log has no request numbers, so a duration goes to the latest query."""
    latest = None
    for line, start, text, _ in entries(source, _START, reading):
        if operation := _OPERATION.match(spaced := text[:200].replace("\xa0", " ")):
            yield latest
            query = Record(text[operation.end() :].strip(), operation[2], reading.time(start[1]), line=line)
            latest = query if operation[1] == "query" else reading.skip(UPDATE)
        elif latest and latest.seconds is None and (done := _DONE.match(spaced)):
            latest = latest._replace(seconds=int(done[1].replace(",", "")) / 1000)
    yield latest
