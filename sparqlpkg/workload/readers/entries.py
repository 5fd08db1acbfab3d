"""Server logs in which an entry starts with a timed line and runs on to the next one."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from sparqlpkg.streams import LONGEST_LINE, Input
from sparqlpkg.workload.readers.reading import OTHER_PROGRAM, Reading
from sparqlpkg.workload.readers.wrappers import Envelope, without_colours

_AS_TYPED = str.maketrans("\xa0–", " -")  # a log that was pasted from a page or a document


class Entry(NamedTuple):
    line: int
    start: re.Match[str]
    text: str  # what follows the match
    envelope: Envelope


def has_entries(head: str, start: re.Pattern[str]) -> bool:
    return any(map(start.match, without_colours(head[:4000]).split("\n")))


def entries(source: Input, start: re.Pattern[str], reading: Reading) -> Iterator[Entry]:
    """An endless entry is cut short, well past the size of any query that is kept."""
    first, opening, envelope, size = 0, None, Envelope(), 0
    kept: list[str] = []
    for number, line in enumerate(reading.lines(source), 1):
        line = without_colours(line)
        if found := start.match(line if line.isascii() else line.translate(_AS_TYPED)):
            if opening:
                yield Entry(first, opening, "\n".join(kept), envelope)
            first, opening, envelope, kept, size = number, found, reading.envelope, [], 0
            line = line[found.end() :]
        elif not line:
            continue
        elif reading.envelope.origin != envelope.origin:
            reading.skip(OTHER_PROGRAM)
            continue
        if size <= LONGEST_LINE:
            kept.append(line.rstrip("\r\n"))
            size += len(line)
    if opening:
        yield Entry(first, opening, "\n".join(kept), envelope)
