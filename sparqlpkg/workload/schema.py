"""The columns of the stored tables. docs/workload.md says what each means."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import partial

import numpy as np
import pyarrow as pa

from sparqlpkg.sparql.parser.rejection import MAX_BYTES
from sparqlpkg.workload.record import OVERSIZE, Record
from sparqlpkg.workload.users import stored_agent, stored_user, without_addresses

_TEXT, _TEXTS = pa.string(), pa.list_(pa.string())
_LONGEST_NAME = 2000  # characters kept of a user, an agent or a graph

SCHEMAS = {
    "records": pa.schema(
        {
            "sequence": pa.int64(),
            "query": pa.int64(),
            "user": _TEXT,
            "time": pa.timestamp("us"),
            "agent": _TEXT,
            "status": pa.int16(),
            "seconds": pa.float64(),
            "robot": pa.bool_(),
            "graph": _TEXT,
            "file": _TEXT,
            "line": pa.int64(),
        }
    ),
    "texts": pa.schema({"id": pa.int64(), "text": _TEXT, "profile": pa.int32()}),
    "marks": pa.schema({"mark": pa.uint64(), "last": pa.bool_()}),
    "digests": pa.schema(
        {
            "id": pa.int64(),
            "form": _TEXT,
            "template": _TEXT,
            "repairs": _TEXTS,
            "nodes": _TEXTS,
            "predicates": _TEXTS,
            "classes": _TEXTS,
            "graphs": _TEXTS,
            "cause": _TEXT,
            "message": _TEXT,
            "line": pa.int32(),
            "column": pa.int32(),
            "prefix": _TEXT,
        }
    ),
}


def table_of(name: str, columns: Sequence[object]) -> pa.Table:
    return pa.table(list(columns), schema=SCHEMAS[name])


def tabulate(
    records: Sequence[Record], salt: str, rebound: Mapping[str, str], file: str | None = None
) -> pa.Table:
    """Some records as they are stored, numbered from 0, with their `text` in one more column.

    A text that uses a `rebound` prefix, which meant something else to an earlier ingest, is another query.
    """
    queries, users, times, agents, statuses, seconds, robots, graphs, files, lines, *_ = zip(
        *records, strict=True
    )
    texts = [query.encode(errors="replace") for query in queries]
    texts = [
        text if len(text) <= MAX_BYTES else f"{OVERSIZE} ({_hash(text).hex()})".encode() for text in texts
    ]
    named = texts
    for prefix, iri in sorted(rebound.items()):
        use, meaning = f"{prefix}:".encode(), f"\0{prefix}={iri}".encode()
        named = [name + meaning if use in text else name for name, text in zip(named, texts, strict=True)]
    columns = [
        np.arange(len(records)),
        hashes(named).view(np.int64),
        _mapped(users, partial(stored_user, salt=salt)),
        _microseconds(times),
        _mapped(agents, partial(stored_agent, salt=salt)),
        statuses,
        seconds,
        robots,
        _mapped(graphs, str),
        _mapped(files if files[0] else [file] * len(files), partial(without_addresses, salt=salt)),
        lines,
    ]
    return table_of("records", columns).append_column("text", pa.array(texts, _TEXT))


def hashes(values: Sequence[bytes]) -> np.ndarray:
    return np.frombuffer(b"".join(map(_hash, values)), "<u8")


def _hash(value: bytes) -> bytes:
    return hashlib.blake2b(value, digest_size=8).digest()


def _microseconds(times: Sequence[datetime | None]) -> pa.Array:
    """Many requests share a time, and converting one with a zone is slow."""
    distinct = list(set(times))
    known = dict(
        zip(distinct, pa.array(distinct, pa.timestamp("us")).view(pa.int64()).to_pylist(), strict=True)
    )
    return pa.array(list(map(known.get, times)), pa.timestamp("us"))


def _mapped(values: Sequence[str | None], function: Callable[[str], str]) -> list[str | None]:
    known: dict[str | None, str] = {
        value: function(value[:_LONGEST_NAME].encode(errors="replace").decode())
        for value in set(values)
        if value
    }
    return list(map(known.get, values))


def with_column(table: pa.Table, name: str, values: object) -> pa.Table:
    return table.set_column(table.schema.get_field_index(name), name, [values])
