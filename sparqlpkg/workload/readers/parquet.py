"""A Parquet file with a column of queries."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack

from sparqlpkg.errors import Error
from sparqlpkg.streams import Input
from sparqlpkg.workload.readers.nested import record_of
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
                yield record_of(row, reading, number)
        except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
            raise Error(f"{source.name} is cut off or damaged: {error}") from error


def _rows(batch: object) -> list[dict[str, object]]:
    """Times go as text, since Python's own have no nanoseconds."""
    import pyarrow as pa

    table = pa.table(batch)
    fields = [
        (field.name, pa.string() if pa.types.is_timestamp(field.type) else field.type)
        for field in table.schema
    ]
    return list(table.cast(pa.schema(fields)).to_pylist())
