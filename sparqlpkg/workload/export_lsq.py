"""The workload as RDF in the vocabulary of LSQ 2, written as N-Triples.

Stadler et al., "LSQ 2.0: A Linked Dataset of SPARQL Query Logs", Semantic Web, 2022.
"""

import hashlib
from collections.abc import Callable, Iterator
from typing import IO

from sparqlpkg.sparql.terms import RDF_TYPE, XSD, Term, Triple, literal, ntriples_line, number
from sparqlpkg.workload.database import Database, rows
from sparqlpkg.workload.export import Row, named_rows
from sparqlpkg.workload.readers.lsq import DETAILS, LSQ, OURS, PROV

# From a parsed text and its profile, the local names of LSQ's structural properties with their values.
Features = Callable[[str, int], list[tuple[str, Term]]]

_QUERIES = """
SELECT text, profile, message FROM queries SEMI JOIN exported ON id = query ORDER BY id
"""


def write_lsq(database: Database, query: str, file: IO[bytes], features: Features) -> None:
    for text, profile, message in rows(database, _QUERIES):
        structure = features(text, profile) if message is None else []
        file.write("".join(map(ntriples_line, _query(text, message, structure))).encode())
    for position, row in enumerate(named_rows(database, query), 1):
        file.write("".join(map(ntriples_line, _execution(position, row))).encode())


def _query(text: str, message: str | None, structure: list[tuple[str, Term]]) -> Iterator[Triple]:
    digest = _hash(text)
    query, features = f"<{OURS}query-{digest}>", f"<{OURS}query-{digest}-features>"
    yield query, RDF_TYPE, f"<{LSQ}Query>"
    yield query, f"<{LSQ}text>", literal(text)
    yield query, f"<{LSQ}hash>", literal(digest)
    if message is not None:
        yield query, f"<{LSQ}parseError>", literal(message)
    else:
        yield query, f"<{LSQ}hasStructuralFeatures>", features
        yield from ((features, f"<{LSQ}{name}>", value) for name, value in structure)


def _execution(position: int, row: Row) -> Iterator[Triple]:
    digest = _hash(row["query"])
    execution = f"<{OURS}execution-{position}-{digest[:16]}>"
    yield f"<{OURS}query-{digest}>", f"<{LSQ}hasRemoteExec>", execution
    if row["time"]:
        yield execution, f"<{PROV}atTime>", literal(row["time"], datatype=f"<{XSD}dateTime>")
    if row["user"]:
        yield execution, f"<{LSQ}hostHash>", literal(row["user"])
    yield from ((execution, f"<{OURS}{name}>", _term(row[name])) for name in DETAILS if row[name] is not None)


def _term(value: str | float) -> Term:
    if isinstance(value, bool):
        return literal(str(value).lower(), datatype=f"<{XSD}boolean>")
    return literal(value) if isinstance(value, str) else number(value)


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
