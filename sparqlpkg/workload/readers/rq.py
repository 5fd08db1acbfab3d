"""A file that is one query, or several with empty lines between them. In a folder, a subfolder is one user."""

from collections.abc import Iterator

from sparqlpkg.streams import LONGEST_LINE, Input
from sparqlpkg.workload.readers.reading import Reading, first_lines, is_whole_query, opens_query
from sparqlpkg.workload.record import Record


def recognizes(head: str) -> bool:
    lines = [line for line in first_lines(head) if not line.startswith("#")]
    whole = sum(map(is_whole_query, lines))
    # A file of one line reads the same either way, but only here does its folder name its user.
    starts = sum(map(opens_query, lines))
    one_a_line = len(lines) > 1 and (whole > 1 or (whole and is_whole_query(lines[0]) and starts > 1))
    return opens_query(head) and not (one_a_line and 3 * whole >= len(lines))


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
