"""The W3C Extended Log File Format of IIS, CloudFront and other CDNs. A `#Fields:` line names the columns."""

import re
from collections.abc import Iterator

from sparqlpkg.streams import LONGEST_LINE, Input
from sparqlpkg.workload.readers.columns import layout_of
from sparqlpkg.workload.readers.fields import record_in
from sparqlpkg.workload.readers.reading import UNREADABLE, Reading
from sparqlpkg.workload.readers.wrappers import without_colours
from sparqlpkg.workload.record import OVERSIZE, Record

_HEADER = re.compile(r"\s*(?:#.*\n\s*){0,20}?#Fields:.*\b(?:cs?|sc)[-(]")
_CELL = re.compile(r"""(?:"((?:[^"]|"")*+)"|'([^']*+)')(?!\S)|(\S+)""")


def recognizes(head: str) -> bool:
    return _HEADER.match(without_colours(head)) is not None


def read(source: Input, reading: Reading) -> Iterator[Record | None]:
    """A server that restarts writes the header again, perhaps with other columns."""
    layout = None
    for number, line in enumerate(reading.lines(source), 1):
        text = without_colours(line).strip(" \r\n\0\ufeff")
        if text.startswith("#Fields:"):
            header = ("cs-uri-query" if name == "cs-uri" else name for name in text[8:].split())
            layout = layout_of(tuple(header), tuple(reading.columns.items()))
        elif len(line) > LONGEST_LINE:
            yield Record(OVERSIZE, line=number)
        elif text.strip() and not text.startswith("#"):
            cells = text.split("\t") if "\t" in text else list(map("".join, _CELL.findall(text)))
            if layout is None or len(cells) < len(layout.names):
                yield reading.skip(UNREADABLE)
            else:
                yield record_in(layout, cells, reading, number)
