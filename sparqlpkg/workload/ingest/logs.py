"""From the paths that a user names to logs of known formats, and from a log to pieces for workers."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from sparqlpkg import streams
from sparqlpkg.errors import Error
from sparqlpkg.workload import readers
from sparqlpkg.workload.readers.reading import Reading
from sparqlpkg.workload.record import Record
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
    """One file, or all the files of single queries in a folder."""

    format: str
    sources: list[streams.Input]
    reading: Reading

    @cached_property
    def splittable(self) -> Path | None:
        """The file, if workers can each read their own stretch of it."""
        source = self.sources[0]
        by_line = hasattr(readers.reader(self.format), "read_line")
        return source.path if by_line and not self.reading.encoding and source.is_plain else None

    def pieces(self, advance: Callable[[float], None]) -> Iterator[bytes | Span | list[Record]]:
        """Where lines stand alone, a worker gets them unread. Any other format is read here."""
        source = self.sources[0]
        if not hasattr(readers.reader(self.format), "read_line"):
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
            for record in filter(None, readers.reader(self.format).read(source, reading)):
                batch.append(record)
                size += len(record.query) + _RECORD_OVERHEAD
                if size >= PIECE:
                    yield batch
                    batch, size = [], 0
        yield batch


def logs_in(path: str, sources: list[streams.Input], choices: Choices) -> list[Log]:
    """The logs among the files at a path. In a folder or an archive, other files are passed over."""
    logs: list[Log] = []
    queries: list[streams.Input] = []
    strangers = []
    for source in sources:
        head = streams.decode(source.head(_HEAD, choices.encoding))
        if not head.strip():
            continue
        format = choices.format or readers.detect(head, source.suffix, choices.columns)
        if format is None:
            strangers.append(source.name)
        elif format == "rq":
            queries.append(source)
        else:
            day_first = puts_day_first(head) if choices.day_first is None else choices.day_first
            logs.append(
                Log(format, [source], Reading(source.name, choices.columns, choices.encoding, day_first))
            )
    if queries:
        logs.append(Log("rq", queries, Reading(path, encoding=choices.encoding)))
    if strangers and not logs:
        raise no_queries(strangers[0] if len(sources) == 1 else path, choices)
    if strangers:
        logger.warning(
            "Passed over files that are no query logs (%d), such as %s.", len(strangers), strangers[0]
        )
    return logs


def no_queries(name: str, choices: Choices, detail: str = "") -> Error:
    tried = choices.format or ", ".join(readers.FORMATS)
    return Error(
        f"Found no query in {name}{detail}. Formats tried: {tried}. "
        "Name the format with --format, or the column of queries with --column query=NAME."
    )
