"""A worker's first job in an ingest: read a piece of a log, and set its records aside on disk."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from sparqlpkg import streams
from sparqlpkg.workload import readers
from sparqlpkg.workload.logs import Span
from sparqlpkg.workload.marks import Fingerprints, fingerprints
from sparqlpkg.workload.readers.reading import Reading
from sparqlpkg.workload.record import OVERSIZE, Record
from sparqlpkg.workload.tables import tabulate, with_column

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
    lines: int  # if they are numbered from the start of the piece; else 0
    reading: Reading
    sample: list[str]


def stage(
    piece: Piece, folder: Path, salt: str, rebound: Mapping[str, str]
) -> tuple[Staged, Fingerprints | None]:
    reading = piece.reading.afresh()
    content = piece.content.read() if isinstance(piece.content, Span) else piece.content
    if isinstance(content, bytes):
        lines = reading.decode(content).split("\n")
        numbered = list(_numbered_records(lines, piece.format, reading))
        records = [record for _, record in numbered]
    else:
        lines, records = [""], content
    sample = [record.query[:2000] for record in records[:: len(records) // _SAMPLE + 1]]
    # A name of its own, since a cluster may run a piece twice at once.
    staged = Staged(piece.log, folder / os.urandom(8).hex(), len(records), len(lines) - 1, reading, sample)
    if not records:
        return staged, None
    table = tabulate(records, salt, rebound, reading.name)
    if isinstance(content, bytes):
        table = with_column(table, "line", np.array([number for number, _ in numbered]))
    with pa.ipc.new_file(
        staged.file, table.schema, options=pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
    ) as writer:
        writer.write_table(table)
    return staged, fingerprints(table, records, reading.unfinished)


def unstage(file: Path) -> pa.Table:
    with pa.OSFile(str(file)) as opened:
        return pa.ipc.open_file(opened).read_all()


def _numbered_records(lines: list[str], format: str, reading: Reading) -> Iterator[tuple[int, Record]]:
    read_line = readers.reader(format).read_line
    for number, line in enumerate(lines, 1):
        if text := line.strip(" \t\r\0\ufeff"):
            reading.unfinished = number == len(lines)
            # A character is up to four bytes, so count those only where it could matter.
            endless = len(line) > streams.LONGEST_LINE // 4 and len(line.encode()) > streams.LONGEST_LINE
            if record := Record(OVERSIZE) if endless else read_line(text, reading):
                yield number, record
