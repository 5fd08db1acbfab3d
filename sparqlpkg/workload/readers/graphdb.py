"""GraphDB's logs, which hold a query as escaped XML under a timed line."""

import html
import re
from collections.abc import Iterator

from sparqlpkg.streams import LONGEST_LINE, Input
from sparqlpkg.workload.readers.entries import entries, has_entries
from sparqlpkg.workload.readers.reading import UNREADABLE, UPDATE, Reading
from sparqlpkg.workload.record import OVERSIZE, Record

_START = re.compile(r"\[[A-Z ]{4,5}\] (\d{4}-\d\d-\d\d[ T][\d:,.]+\S*) \[")
_MILLISECONDS = re.compile(r"\b(\d{1,12}) ?ms\b")
# Only whole references: HTML's rules would also read the `&copy` of a URL.
_REFERENCE = re.compile(r"&(?:lt|gt|amp|quot|apos|#\d{1,7}|#x[0-9A-Fa-f]{1,6});")


def recognizes(head: str) -> bool:
    return has_entries(head, _START)


def read(source: Input, reading: Reading) -> Iterator[Record | None]:
    for line, start, text, _ in entries(source, _START, reading):
        before, opened, rest = text.partition("<body>")
        body, closed, _ = rest.partition("</body>")
        if not opened:
            continue
        if "<update" in before:
            yield reading.skip(UPDATE)
        elif not closed and len(text) < LONGEST_LINE // 2:
            yield reading.skip(UNREADABLE)
        else:
            query = _REFERENCE.sub(lambda found: html.unescape(found[0]), body) if closed else OVERSIZE
            took = _MILLISECONDS.search(before)
            yield Record(
                query, time=reading.time(start[1]), seconds=int(took[1]) / 1000 if took else None, line=line
            )
