"""From the paths that a user names to logs of known formats, and from a log to pieces for workers."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from sparqlpkg import streams
from sparqlpkg.errors import Error
from sparqlpkg.workload import readers
from sparqlpkg.workload.readers.reading import Reading
from sparqlpkg.workload.readers.rq import SUFFIXES
from sparqlpkg.workload.readers.wrappers import splits_lines
from sparqlpkg.workload.record import OVERSIZE, Record
from sparqlpkg.workload.times import puts_day_first

logger = logging.getLogger(__name__)

PIECE = 2 << 20  # bytes
_HEAD = 1 << 18
_RECORD_OVERHEAD = 200  # bytes, so that a piece of tiny queries is not huge


@dataclass(frozen=True)
class Choices:
    """What the user said about the logs, in place of a guess."""

    format: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    day_first: bool | None = None


@dataclass(frozen=True)
class Span:
    """The lines of a plain file that start within a range of bytes."""

    path: Path
    start: int
    end: int

    def read(self) -> bytes:
        with self.path.open("rb") as file:
            file.seek(max(self.start - 1, 0))
            if self.start:
                file.readline(self.end - self.start + 1)
            return next(streams.blocks(file, self.end - file.tell()), b"") if file.tell() < self.end else b""


@dataclass(frozen=True)
class Log:
    """One file, or all the query files of one format in a folder."""

    format: str
    sources: list[streams.Input]
    reading: Reading
    path: str = "-"  # as the user named it: the file, or a folder or an archive with it

    @property
    def is_query_files(self) -> bool:
        return self.format in readers.QUERY_FILES or (
            self.format == "lines" and self.sources[0].suffix in SUFFIXES
        )

    @cached_property
    def by_line(self) -> bool:
        """Whether the lines of the file stand alone."""
        return hasattr(readers.reader(self.format), "read_line") and not splits_lines(self.reading.wrappers)

    @cached_property
    def splittable(self) -> Path | None:
        """The file, if workers can each read their own stretch of it."""
        source = self.sources[0]
        return source.path if self.by_line and not self.reading.encoding and source.is_plain else None

    def pieces(self, advance: Callable[[float], None]) -> Iterator[bytes | Span | list[Record]]:
        """Where lines stand alone, a worker gets them unread. Any other format is read here."""
        source = self.sources[0]
        if not self.by_line:
            reading = replace(self.reading.afresh(), advance=advance)
            yield from self._batches(reading)
            self.reading.absorb(reading)
        elif self.splittable:
            for start in range(0, source.size, PIECE):
                yield Span(self.splittable.absolute(), start, min(start + PIECE, source.size))
                advance(min(PIECE, source.size - start))
        else:
            with source.open(self.reading.encoding, advance=advance) as file:
                yield from streams.blocks(file, PIECE)

    def _batches(self, reading: Reading) -> Iterator[list[Record]]:
        batch: list[Record] = []
        size = 0
        for source in self.sources:
            for record in filter(None, self._read(source, reading)):
                batch.append(record)
                size += size_of(record)
                if size >= PIECE:
                    yield batch
                    batch, size = [], 0
        yield batch

    def _read(self, source: streams.Input, reading: Reading) -> Iterable[Record | None]:
        reader = readers.reader(self.format)
        if hasattr(reader, "read"):
            records: Iterable[Record | None] = reader.read(source, reading)
            return records
        return (
            record._replace(line=n) for n, record in read_lines(self.format, reading.lines(source), reading)
        )


def size_of(record: Record) -> int:
    return len(record.query) + _RECORD_OVERHEAD


def read_lines(
    format: str, lines: Iterable[str], reading: Reading, unfinished: int | None = None
) -> Iterator[tuple[int, Record]]:
    """The records of lines that stand alone, each with its line's number. That of `unfinished` has no end."""
    read_line = readers.reader(format).read_line
    for number, line in enumerate(lines, 1):
        if text := line.strip(" \t\r\n\0\ufeff"):
            reading.unfinished = number == unfinished
            # A character is up to four bytes, so count those only where it could matter.
            endless = (
                len(line) > streams.LONGEST_LINE // 4
                and len(line.encode(errors="replace")) > streams.LONGEST_LINE
            )
            if record := Record(OVERSIZE) if endless else read_line(text, reading):
                if record.time is None and reading.envelope.time:
                    reading.take("time", "the wrapper")
                    record = record._replace(time=reading.time(reading.envelope.time))
                yield number, record


def logs_in(path: str, sources: list[streams.Input], choices: Choices) -> list[Log]:
    """The logs among the files at a path. In a folder or an archive, other files are passed over."""
    logs, strangers = _sorted_out(path, sources, choices)
    if strangers and not logs:
        raise no_queries(strangers[0] if len(sources) == 1 else path, choices)
    if strangers:
        logger.warning(
            "Passed over files that are no query logs (%d), such as %s.", len(strangers), strangers[0]
        )
    return logs


def query_logs_in(path: str, sources: list[streams.Input], choices: Choices) -> list[Log]:
    """Only the query files at a path, of which there may be none."""
    return [log for log in _sorted_out(path, sources, choices)[0] if log.is_query_files]


def _sorted_out(path: str, sources: list[streams.Input], choices: Choices) -> tuple[list[Log], list[str]]:
    """The logs, and the names of the files that are none."""
    logs, strangers = [], []
    queries: dict[str, list[streams.Input]] = {}
    for source in sources:
        head = streams.decode(source.head(_HEAD, choices.encoding))
        if not head.strip():
            continue
        if source.is_sheet and not choices.format:
            is_table = readers.reader("csv").recognizes_sheet(head, choices.columns) or len(sources) == 1
            format, wrappers = "csv" if is_table else None, tuple[str, ...]()
        else:
            format, wrappers = readers.detect(head, source.suffix, choices.columns, choices.format)
        if format is None:
            strangers.append(source.name)
        elif format in readers.QUERY_FILES:
            queries.setdefault(format, []).append(source)
        else:
            day_first = puts_day_first(head) if choices.day_first is None else choices.day_first
            reading = Reading(source.name, choices.columns, choices.encoding, day_first, wrappers)
            logs.append(Log(format, [source], reading, path))
    for format, files in queries.items():
        logs.append(Log(format, files, Reading(path, encoding=choices.encoding), path))
    return logs, strangers


def no_queries(name: str, choices: Choices, detail: str = "") -> Error:
    tried = choices.format or ", ".join(readers.FORMATS)
    return Error(
        f"Found no query in {name}{detail}. Formats tried: {tried}. "
        "Name the format with --format, or the column of queries with --column query=NAME."
    )
