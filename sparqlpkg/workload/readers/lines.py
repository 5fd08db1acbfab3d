"""One query a line, as it is or form-encoded."""

from sparqlpkg.workload.readers.reading import NO_QUERY, Reading, first_lines, opens_query
from sparqlpkg.workload.readers.urls import unwrapped
from sparqlpkg.workload.record import Record


def recognizes(head: str) -> bool:
    lines = first_lines(head)
    return 10 * sum(opens_query(unwrapped(line)) for line in lines) >= max(len(lines), 1)


def read_line(line: str, reading: Reading) -> Record | None:
    if line.startswith("#") and "{" not in line:  # else a query that opens with a comment, on one line
        return reading.skip(NO_QUERY)
    return Record(unwrapped(line))
