"""A worker's first job in an ingest: read a piece of a log, and set its records aside on disk."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path

import pyarrow as pa

from sparqlpkg.errors import Error
from sparqlpkg.workload.ingest.dedup import Fingerprints, fingerprints
from sparqlpkg.workload.ingest.logs import PIECE, Log, Span, read_lines, size_of
from sparqlpkg.workload.readers.reading import Reading
from sparqlpkg.workload.record import Record
from sparqlpkg.workload.schema import tabulate, with_column

FIELDS = ("query", "user", "time", "agent", "status", "seconds", "robot", "graph")
MOST_COUNTED = 50_000_000  # requests that the rows of one piece may stand for
_SAMPLE = 200  # texts of a piece, from which its log's prefixes are chosen


@dataclass(frozen=True)
class Piece:
    log: int
    format: str
    reading: Reading
    content: bytes | Span | list[Record]


@dataclass(frozen=True)
class Staged:
    log: int
    file: Path
    rows: int
    lines: int  # by which those of the next piece are offset
    reading: Reading
    sample: list[str]
    fields: frozenset[str] = frozenset()  # those that some record has


def stage(
    piece: Piece, folder: Path, salt: str, rebound: Mapping[str, str]
) -> list[tuple[Staged, Fingerprints | None]]:
    """One staged file, or several where a log's counts make many records of few."""
    reading = piece.reading.afresh()
    records, numbers, lines = read_piece(piece, reading)
    sample = [record.query[:2000] for record in records[:: len(records) // _SAMPLE + 1]]
    staged: list[tuple[Staged, Fingerprints | None]] = []
    for some, their_lines in _repeated(records, numbers, reading.name):
        table = with_column(
            tabulate(some, salt, rebound, reading.name), "line", pa.array(their_lines, pa.int64())
        )
        file = (
            folder / os.urandom(8).hex()
        )  # a name of its own, since a cluster may run a piece twice at once
        options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
        with (
            pa.OSFile(str(file), "wb") as opened,
            pa.ipc.new_file(opened, table.schema, options=options) as writer,
        ):
            writer.write_table(table)
        held = frozenset(field for field in FIELDS if table[field].null_count < table.num_rows)
        part = Staged(piece.log, file, len(some), 0, piece.reading, [], held)
        staged.append((part, fingerprints(table, some, reading.unfinished)))
    return [*staged, (Staged(piece.log, folder, 0, lines, reading, sample), None)]


def _repeated(
    records: list[Record], numbers: Sequence[int | None], name: str
) -> Iterator[tuple[list[Record], Sequence[int | None]]]:
    """Each record as often as it counts, in batches of bounded size."""
    if not any(map(attrgetter("repeats"), records)):
        yield from [(records, numbers)] if records else ()
        return
    if sum(record.repeats or 1 for record in records) > MOST_COUNTED:
        raise Error(
            f"{name} has counts that add up to over {MOST_COUNTED:,} requests. Scale them down, "
            "or count each row once with --column count="
        )
    some: list[Record] = []
    lines: list[int | None] = []
    size = 0
    for record, line in zip(records, numbers, strict=True):
        for _ in range(record.repeats or 1):
            if size >= PIECE:
                yield some, lines
                some, lines, size = [], [], 0
            some.append(record)
            lines.append(line)
            size += size_of(record)
    yield some, lines


def records_of(log: Log) -> Iterator[Record]:
    """A log's records with their lines, read in this process."""
    before = 0
    for content in log.pieces(lambda _: None):
        records, numbers, lines = read_piece(Piece(0, log.format, log.reading, content), log.reading)
        yield from (
            record._replace(line=n and n + before) for record, n in zip(records, numbers, strict=True)
        )
        before += lines


def unstage(file: Path) -> pa.Table:
    with pa.OSFile(str(file)) as opened:
        return pa.ipc.open_file(opened).read_all()


def read_piece(piece: Piece, reading: Reading) -> tuple[list[Record], Sequence[int | None], int]:
    """The records and the line of each. Where lines count from the piece's start, also how many it has."""
    if isinstance(piece.content, list):
        return piece.content, [record.line for record in piece.content], 0
    lines = reading.decode(piece.content.read() if isinstance(piece.content, Span) else piece.content).split(
        "\n"
    )
    records, numbers = [], []
    for number, record in read_lines(piece.format, reading.unwrapped(lines), reading, len(lines)):
        records.append(record)
        numbers.append(number)
    return records, numbers, len(lines) - 1
