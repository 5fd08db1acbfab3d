"""A worker's first job in an ingest: read a piece of a log, and set its records aside on disk."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from sparqlpkg import streams
from sparqlpkg.workload import readers
from sparqlpkg.workload.ingest.dedup import Fingerprints, fingerprints
from sparqlpkg.workload.ingest.logs import Span
from sparqlpkg.workload.readers.reading import Reading
from sparqlpkg.workload.record import OVERSIZE, Record
from sparqlpkg.workload.schema import tabulate, with_column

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


def stage(
    piece: Piece, folder: Path, salt: str, rebound: Mapping[str, str]
) -> tuple[Staged, Fingerprints | None]:
    reading = piece.reading.afresh()
    records, numbers, lines = read_piece(piece, reading)
    sample = [record.query[:2000] for record in records[:: len(records) // _SAMPLE + 1]]
    # A name of its own, since a cluster may run a piece twice at once.
    staged = Staged(piece.log, folder / os.urandom(8).hex(), len(records), lines, reading, sample)
    if not records:
        return staged, None
    table = with_column(tabulate(records, salt, rebound, reading.name), "line", pa.array(numbers, pa.int64()))
    options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    with (
        pa.OSFile(str(staged.file), "wb") as file,
        pa.ipc.new_file(file, table.schema, options=options) as writer,
    ):
        writer.write_table(table)
    return staged, fingerprints(table, records, reading.unfinished)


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
    read_line = readers.reader(piece.format).read_line
    records, numbers = [], []
    for number, line in enumerate(lines, 1):
        if text := line.strip(" \t\r\0\ufeff"):
            reading.unfinished = number == len(lines)
            # A character is up to four bytes, so count those only where it could matter.
            endless = len(line) > streams.LONGEST_LINE // 4 and len(line.encode()) > streams.LONGEST_LINE
            if record := Record(OVERSIZE) if endless else read_line(text, reading):
                records.append(record)
                numbers.append(number)
    return records, numbers, len(lines) - 1
