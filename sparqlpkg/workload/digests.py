"""What parsing says of each stored text. It is derived, and made again when missing or outdated."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from sparqlpkg import progress
from sparqlpkg.errors import ParseError
from sparqlpkg.parallel import open_pool
from sparqlpkg.sparql.digest import digest
from sparqlpkg.sparql.parser.rejection import TOO_LONG
from sparqlpkg.workload.parquet_store import ParquetStore, Part, read_parquet, write_parquet
from sparqlpkg.workload.record import OVERSIZE
from sparqlpkg.workload.schema import table_of

Profiles = Sequence[Mapping[str, str]]

_AT_ONCE = 4096  # texts held as Python objects
_WORTH_PROCESSES = 200_000  # texts


def digests_of(texts: pa.Table, profiles: Profiles) -> pa.Table:
    """A row for each row of a table of texts, in the same order."""
    tables = []
    for start in range(0, texts.num_rows, _AT_ONCE):
        some = texts.slice(start, _AT_ONCE)
        pairs = zip(some["text"].to_pylist(), some["profile"].to_pylist(), strict=True)
        rows = [_row(text, profiles[profile]) for text, profile in pairs]
        tables.append(table_of("digests", [some["id"], *zip(*rows, strict=True)]))
    return pa.concat_tables(tables)


def write_texts(store: ParquetStore, texts: pa.Table, digests: pa.Table) -> Part:
    part = store.write("texts", texts)
    write_parquet(store.digest_file(part), digests)
    return part


def rebuild(store: ParquetStore, parts: Sequence[Part], profiles: Profiles) -> None:
    files = [(store.file(part), store.digest_file(part)) for part in parts]
    with open_pool(None if sum(part.rows for part in parts) > _WORTH_PROCESSES else 1) as pool:
        for _ in progress.track(pool.map(partial(_rebuild, profiles), files), "Parsing again", len(files)):
            pass


def _rebuild(profiles: Profiles, files: tuple[Path, Path]) -> None:
    texts, digests = files
    digests.parent.mkdir(exist_ok=True)
    write_parquet(digests, digests_of(read_parquet(texts), profiles))


def _row(text: str, prefixes: Mapping[str, str]) -> tuple[Any, ...]:
    try:
        if text.startswith(OVERSIZE):
            raise ParseError("The query is over 1 MB", TOO_LONG)
        found = digest(text, prefixes)
    except ParseError as error:
        return None, None, (), (), (), (), (), error.cause, str(error), error.line, error.column, error.prefix
    terms = found.nodes, found.predicates, found.classes, found.graphs
    return found.form, found.template, found.repairs, *terms, None, None, None, None, None
