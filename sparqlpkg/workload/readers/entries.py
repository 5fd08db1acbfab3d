"""Server logs in which an entry starts with a timed line and runs on to the next one."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sparqlpkg.streams import LONGEST_LINE


class Entry(NamedTuple):
    line: int
    start: re.Match[str]
    text: str  # what follows the match


def without_colours(text: str) -> str:
    """A log that was captured from a console has the terminal's codes in it."""
    return re.sub(r"\x1b\[[\d;]*m", "", text) if "\x1b" in text else text


def has_entries(head: str, start: re.Pattern[str]) -> bool:
    return any(map(start.match, without_colours(head[:4000]).split("\n")))


def entries(lines: Iterable[str], start: re.Pattern[str]) -> Iterator[Entry]:
    """An endless entry is cut short, well past the size of any query that is kept."""
    first, opening, size = 0, None, 0
    kept: list[str] = []
    for number, line in enumerate(lines, 1):
        line = without_colours(line)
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
