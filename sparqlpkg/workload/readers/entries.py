"""Server logs in which an entry starts with a timed line and runs on to the next one."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sparqlpkg.streams import LONGEST_LINE


class Entry(NamedTuple):
    line: int
    start: re.Match[str]
    text: str  # what follows the match


def entries(lines: Iterable[str], start: re.Pattern[str]) -> Iterator[Entry]:
    """An endless entry is cut short, well past the size of any query that is kept."""
    first, opening, size = 0, None, 0
    kept: list[str] = []
    for number, line in enumerate(lines, 1):
        if found := start.match(line):
            if opening:
                yield Entry(first, opening, "\n".join(kept))
            first, opening, kept, size = number, found, [], 0
            line = line[found.end() :]
        if size <= LONGEST_LINE:
            kept.append(line.rstrip("\r\n"))
            size += len(line)
    if opening:
        yield Entry(first, opening, "\n".join(kept))
