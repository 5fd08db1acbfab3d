"""What all readers share: the user's choices for a log, and the tally of what gave no record."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

from sparqlpkg import streams
from sparqlpkg.errors import Error
from sparqlpkg.workload.readers.columns import Layout
from sparqlpkg.workload.readers.wrappers import Envelope, unwrapped
from sparqlpkg.workload.record import Record
from sparqlpkg.workload.times import AmbiguousDateError, read_time

NO_QUERY = "no query"
POST = "POST without its body"
UPDATE = "update"
UNREADABLE = "unreadable"
ZERO_COUNT = "count of 0"
OTHER_PROGRAM = "from another program"

_MOST_NAMES = 1000  # columns noted for a log; JSON may have new keys on every line

PREFIX_NAME = re.compile(r"(?:[^\W\d_][\w.-]*)?")
PREFIX_IRI = re.compile(r'[A-Za-z][\w+.-]*:[^\0- <>"{}|^`\\\ud800-\udfff]*')

_OPENING = re.compile(
    r"(?:\s|#[^\n]*+\n)*+(?:PREFIX\s*+[\w.-]*+:|BASE\s*+<|DEFINE\s++\w++:|DESCRIBE\s*+(?:[<?$*]|[\w-]*+:)"
    r"|SELECT\s*+(?:DISTINCT|REDUCED)?\s*+(?:[?$*]|\w*+\s*+\()|(?:ASK|CONSTRUCT)\s*+(?:\{|WHERE|FROM))",
    re.IGNORECASE,
)
_FORM = re.compile(r"\b(?:SELECT|ASK|CONSTRUCT)\b|\b(DESCRIBE)\b", re.IGNORECASE)


def opens_query(text: str) -> bool:
    """Whether a text starts as SPARQL does. This tells formats and columns apart, and rejects nothing."""
    return _OPENING.match(text) is not None


def is_whole_query(text: str) -> bool:
    form = opens_query(text) and _FORM.search(text)
    return bool(form and (form[1] or "{" in text) and text.count("{") == text.count("}"))


def first_lines(head: str) -> list[str]:
    return [line for line in map(str.strip, head.split("\n", 500)[:500]) if line]


class Place(NamedTuple):
    """Where a log has a field."""

    field: str
    name: str
    remark: str = ""


@dataclass
class Reading:
    """One log while it is read."""

    name: str
    columns: Mapping[str, str] = field(
        default_factory=dict
    )  # a field of Record, and the column that holds it
    encoding: str | None = None
    day_first: bool | None = None
    wrappers: tuple[str, ...] = ()
    advance: Callable[[float], None] | None = None
    unfinished: bool = False  # the line at hand has no end: the server may still be writing it
    envelope: Envelope = field(default_factory=Envelope)  # of the line at hand
    layout: Layout | None = None  # of the latest row
    prefixes: dict[str, str] = field(default_factory=dict)  # those that an exported log says it assumed
    skipped: Counter[str] = field(default_factory=Counter)
    warnings: dict[str, str] = field(default_factory=dict)  # the first of each kind
    taken: set[tuple[str, str, str]] = field(default_factory=set)  # each is a `Place`
    seen: set[str] = field(default_factory=set)  # the names of columns, taken or not
    matched: set[str] = field(default_factory=set)  # the fields whose --column was found

    def afresh(self) -> "Reading":
        """The same choices with an empty tally, for a piece of the log."""
        return replace(
            self,
            layout=None,
            prefixes={},
            skipped=Counter(),
            warnings={},
            taken=set(),
            seen=set(),
            matched=set(),
        )

    def absorb(self, piece: "Reading") -> None:
        self.skipped.update(piece.skipped)
        self.prefixes = piece.prefixes | self.prefixes
        self.warnings = piece.warnings | self.warnings
        self.taken |= piece.taken
        self.matched |= piece.matched
        if len(self.seen) < _MOST_NAMES:
            self.seen |= piece.seen

    def meet(self, layout: Layout) -> None:
        """Note the columns of a row."""
        self.layout = layout
        self.matched |= layout.chosen
        if len(self.seen) < _MOST_NAMES:
            self.seen.update(layout.names)

    def take(self, field: str, name: str, remark: str = "") -> None:
        """Note where a field of a record came from."""
        if len(self.taken) < _MOST_NAMES:
            self.taken.add((field, name, remark))

    def assume(self, pairs: str) -> None:
        """Take prefixes from a text such as `a=http://a.example/ b=http://b.example/`."""
        for name, _, iri in (pair.partition("=") for pair in pairs.split()):
            if PREFIX_NAME.fullmatch(name) and PREFIX_IRI.fullmatch(iri):
                self.prefixes.setdefault(name, iri)

    def skip(self, cause: str) -> Record | None:
        self.skipped[cause] += 1
        return None

    def warn(self, kind: str, message: str) -> None:
        self.warnings.setdefault(kind, f"{self.name} {message}")

    def decode(self, data: bytes) -> str:
        try:
            return data.decode()
        except UnicodeDecodeError:
            self.warn(
                "encoding", "has bytes that are not UTF-8, read as Windows-1252. --encoding names another."
            )
            return streams.decode(data)

    def lines(self, source: streams.Input) -> Iterator[str]:
        with source.open(self.encoding, advance=self.advance) as file:
            yield from self.unwrapped(map(self.decode, streams.lines(file)))

    def unwrapped(self, lines: Iterable[str]) -> Iterator[str]:
        """The lines as the server wrote them, each while `envelope` is its own."""
        if not self.wrappers:
            yield from lines
            return
        for line, envelope in unwrapped(lines, self.wrappers):
            self.envelope = envelope
            yield line

    def time(self, text: str) -> datetime | None:
        try:
            time = read_time(text[:100], self.day_first)
        except AmbiguousDateError:
            raise Error(
                f"{self.name} has the date {text!r}, which may start with the day or the month. "
                "Say which with --dates day-first or --dates month-first."
            ) from None
        if time is None:
            self.warn(
                "time", f"has times that cannot be read, such as {text[:40]!r}. Their records have none."
            )
        return time
