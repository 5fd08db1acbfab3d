"""One query a line, as it is or form-encoded."""

import re

from sparqlpkg.workload.readers.reading import NO_QUERY, Reading, first_lines, is_whole_query, opens_query
from sparqlpkg.workload.readers.urls import unwrapped
from sparqlpkg.workload.record import Record

GOES_ON = re.compile(
    r"(?:WHERE|FROM|GROUP|HAVING|ORDER|LIMIT|OFFSET|VALUES|OPTION)\b|[{<?$]|[\w-]*:", re.IGNORECASE
)


def recognizes(head: str) -> bool:
    lines = first_lines(head)
    return 10 * sum(opens_query(unwrapped(line)) for line in lines) >= max(len(lines), 1)


def has_several(head: str) -> bool:
    """Whether so many lines are whole queries that they cannot be the subqueries of one."""
    lines = [line for line in first_lines(head) if not line.startswith("#")]
    whole = sum(map(is_whole_query, lines))
    return whole >= 2 and (whole >= 3 or first_is_whole(lines)) and 3 * whole >= len(lines)


def first_is_whole(lines: list[str]) -> bool:
    return is_whole_query(lines[0]) and not GOES_ON.match(lines[1])


def read_line(line: str, reading: Reading) -> Record | None:
    if line.startswith("#") and "{" not in line:  # else a query that opens with a comment, on one line
        return reading.skip(NO_QUERY)
    return Record(unwrapped(line))
