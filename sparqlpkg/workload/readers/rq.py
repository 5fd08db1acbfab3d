"""A file that is one query, or several with empty lines between them. In a folder, a subfolder is one user."""

from collections.abc import Iterator

from sparqlpkg.streams import LONGEST_LINE, Input
from sparqlpkg.workload.readers.lines import first_is_whole, has_several
from sparqlpkg.workload.readers.reading import Reading, first_lines, is_whole_query, opens_query
from sparqlpkg.workload.record import Record


def recognizes(head: str) -> bool:
    """Whether a query runs over several lines. One that does not is the start of a log of `lines`."""
    lines = [line for line in first_lines(head) if not line.startswith("#")]
    if len(lines) < 2 or not opens_query(head) or has_several(head):
        return False
    return not first_is_whole(lines)


def read(source: Input, reading: Reading) -> Iterator[Record]:
    folders = source.relative.parent.parts
    user = folders[0] if folders else None
    for line, text in _queries(reading.lines(source)):
        yield Record(text, user, file=source.name, line=line, key=f"{source.relative}:{line}")


def _queries(lines: Iterator[str]) -> Iterator[tuple[int, str]]:
    kept: list[str] = []
    first, size, depth = 1, 0, 0
    for number, line in enumerate(lines, 1):
        parted = depth == 0 and kept and not kept[-1].strip()
        if parted and opens_query(line) and is_whole_query("".join(kept)):
            yield first, "".join(kept)
            kept, size = [], 0
        if size <= LONGEST_LINE and (kept or number == 1 or line.strip()):
            first = first if kept else number
            kept.append(line)
            size += len(line)
            depth += line.count("{") - line.count("}")
    if kept:
        yield first, "".join(kept)
