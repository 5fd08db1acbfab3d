"""A Parquet file with a column of queries."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

from sparqlpkg.errors import Error
from sparqlpkg.streams import Input
from sparqlpkg.workload.readers.nested import records_of
from sparqlpkg.workload.readers.quantities import UNITS, in_seconds
from sparqlpkg.workload.readers.reading import Reading
from sparqlpkg.workload.record import Record


def recognizes(head: str) -> bool:
    return head.startswith("PAR1")


def read(source: Input, reading: Reading) -> Iterator[Record | None]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    with ExitStack() as stack:
        # Parquet is read from its end, which a stream does not allow.
        copy = stack.enter_context(tempfile.TemporaryFile())
        shutil.copyfileobj(stack.enter_context(source.open(binary=True, advance=reading.advance)), copy)
        try:
            batches = pq.ParquetFile(copy).iter_batches(4096, use_threads=False)
            for number, row in enumerate((row for batch in batches for row in _rows(batch)), 1):
                yield from records_of(row, reading, number)
        except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
            raise Error(f"{source.name} is cut off or damaged: {error}") from error


def _rows(batch: Any) -> Iterator[dict[str, object]]:
    columns = map(_values, batch.columns)
    return (dict(zip(batch.schema.names, row, strict=True)) for row in zip(*columns, strict=True))


def _values(column: Any) -> list[object]:
    """Times and durations go as text, since Python's own have no nanoseconds. A map goes as an object."""
    import pyarrow as pa

    if pa.types.is_duration(column.type):
        unit, counts = UNITS[column.type.unit], column.cast(pa.int64()).to_pylist()
        return [None if count is None else f"{in_seconds(count, unit):.9f}s" for count in counts]
    if pa.types.is_map(column.type):
        return [pairs and {str(key): value for key, value in pairs} for pairs in column.to_pylist()]
    as_text = pa.types.is_timestamp(column.type) or pa.types.is_time(column.type)
    return list((column.cast(pa.string()) if as_text else column).to_pylist())
