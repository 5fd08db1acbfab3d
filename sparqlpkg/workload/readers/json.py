"""JSON with arrays of queries or of objects, at the top or at any depth, as in SPARQL results and HAR. Streamed."""

import json
import re
from collections.abc import Iterator
from io import TextIOWrapper

from sparqlpkg.streams import LONGEST_LINE, Input
from sparqlpkg.workload.readers.nested import has_query, named_records, record_of, records_of
from sparqlpkg.workload.readers.reading import UNREADABLE, Reading
from sparqlpkg.workload.record import OVERSIZE, Record

_MOST_FAULTS = 200  # each costs a pass over the window, and by then the file is no JSON
_DECODER = json.JSONDecoder(strict=False)
_OVERLAP = 1000  # characters that are searched twice, since a match may lie across the window's end
_ARRAY = re.compile(
    r'"(?:bindings|queries)"\s*:\s*\[|"\s*:\s*\[(?=\s*(?:\{|"(?:PREFIX|SELECT|ASK|CONSTRUCT|DESCRIBE)\b))',
    re.IGNORECASE,
)
_ANOTHER = re.compile(r"[\s,]*\{")
_BETWEEN_ARRAYS = re.compile(r"[\s,\]]*")
_PREAMBLE = re.compile(r"(?:\s|(?://|#|```)[^\n]*+)*+")  # comments, or the fence of a pasted block
_RECORD = re.compile(r'\{[^\[{]*"query"\s*:\s*"')  # the first of one or more, with no array around them
_BETWEEN = re.compile(r"[\s,]*")
# A string's text up to its end, a bracket, or anything between those.
_IN_STRING, _OUTSIDE = re.compile(r'(?:[^"\\]++|\\.)*+', re.DOTALL), re.compile(r'[^"\[\]{},]*+')


def recognizes(head: str) -> bool:
    return re.match(_PREAMBLE.pattern + r'(?:\[\s*["{\]]|\{\s*")', head) is not None


def read(source: Input, reading: Reading) -> Iterator[Record | None]:
    with source.open(reading.encoding, advance=reading.advance) as file:
        window = _Window(TextIOWrapper(file, "utf-8", "surrogateescape", newline=""), reading)
        window.fill()
        window.pass_over(_PREAMBLE)
        if window.text.startswith("[", window.at):
            while window.text.startswith("[", window.at):  # an export may be several arrays, a page each
                window.move(window.at + 1)
                yield from _items(window, reading)
                window.pass_over(_BETWEEN_ARRAYS)
        else:
            yield from _objects(window, reading)
        if reading.skipped[UNREADABLE]:
            reading.warn(
                "cut", f"is cut off or damaged. Its whole items up to line {window.line:,} were read."
            )


def _objects(window: "_Window", reading: Reading) -> Iterator[Record | None]:
    """Objects that are records themselves, or one that holds records: by name, or in any of its arrays."""
    try:
        first, end = _DECODER.raw_decode(window.text, window.at)
    except (ValueError, RecursionError):
        first, end = None, window.at
    is_followed = first is not None and _ANOTHER.match(window.text, end)
    if not is_followed and (named := named_records(first, reading)):
        yield from (record_of(value, reading, window.line) for value in named)
    elif is_followed or _RECORD.match(window.text, window.at) or has_query(first, reading):
        yield from _items(window, reading)
    else:
        others = reading.afresh()  # of the arrays without a query, such as the pages of a HAR file
        while reading.skipped[UNREADABLE] < _MOST_FAULTS and window.pass_to(_ARRAY):
            array, found = reading.afresh(), False
            for record in _items(window, array):
                found = found or record is not None
                yield record
            (reading if found or array.skipped[UNREADABLE] else others).absorb(array)
        if not reading.taken:
            reading.absorb(others)


def _items(window: "_Window", reading: Reading) -> Iterator[Record | None]:
    """Up to the end of the array, or of the file."""
    while window.next_item() and reading.skipped[UNREADABLE] < _MOST_FAULTS:
        line = window.line
        try:
            value, end = _DECODER.raw_decode(window.text, window.at)
        except (ValueError, RecursionError):
            size = window.pass_item()
            yield Record(OVERSIZE, line=line) if size > LONGEST_LINE else reading.skip(UNREADABLE)
        else:
            window.move(end)
            yield from records_of(value, reading, line)


class _Window:
    """The text ahead: always enough for the largest item that is kept."""

    def __init__(self, file: TextIOWrapper, reading: Reading) -> None:
        self._file, self._reading = file, reading
        self.text, self.at, self.line = "", 0, 1

    def fill(self) -> None:
        if len(self.text) - self.at <= LONGEST_LINE and (more := self._file.read(2 * LONGEST_LINE)):
            more = self._reading.decode(more.encode(errors="surrogateescape"))
            self.text, self.at = self.text[self.at :] + more, 0

    def move(self, to: int) -> None:
        self.line += self.text.count("\n", self.at, to)
        self.at = to
        self.fill()

    def pass_over(self, pattern: re.Pattern[str]) -> int:
        size = 0
        while (found := pattern.match(self.text, self.at)) and found[0]:
            size += len(found[0])
            self.move(found.end())
        return size

    def pass_to(self, pattern: re.Pattern[str]) -> bool:
        """Go past the next match, if there is one."""
        while not (found := pattern.search(self.text, self.at)):
            if len(self.text) - self.at <= _OVERLAP:
                return False
            self.move(len(self.text) - _OVERLAP)
        self.move(found.end())
        return True

    def next_item(self) -> bool:
        self.pass_over(_BETWEEN)
        return self.text[self.at : self.at + 1] not in ("", "]")

    def pass_item(self) -> int:
        """Go past an item that does not decode, by its brackets and quotes, and give its size."""
        size, depth, quoted = 0, 0, False
        while True:
            size += self.pass_over(_IN_STRING if quoted else _OUTSIDE) + 1
            if not (sign := self.text[self.at : self.at + 1]):
                return size
            self.move(self.at + 1)
            quoted ^= sign == '"'
            depth += (sign in "[{") - (sign in "]}")
            if depth <= 0 and not quoted:
                return size
