"""A file that is one query, or several with empty lines between them. In a folder, a subfolder is one user."""

from collections.abc import Iterator

from sparqlpkg.streams import LONGEST_LINE, Input
from sparqlpkg.workload.readers.lines import first_is_whole, has_several
from sparqlpkg.workload.readers.reading import Reading, first_lines, opens_query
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
    first, size, depth, has_body = 1, 0, 0, False
    for number, line in enumerate(lines, 1):
        if has_body and depth == 0 and not kept[-1].strip() and opens_query(line):
            yield first, "".join(kept)
            kept, first, size, has_body = [], number, 0, False
        if size <= LONGEST_LINE:
            kept.append(line)
            size += len(line)
            code = "" if line.lstrip().startswith("#") else line
            depth += code.count("{") - code.count("}")
            has_body = has_body or "}" in code or "describe" in code.lower()
    yield first, "".join(kept)
