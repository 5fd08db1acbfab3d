"""What the proxy runs in the process that holds its slices."""

from sparqlpkg.engine.answer import Answer
from sparqlpkg.engine.formats import most_rows, with_column_names
from sparqlpkg.engine.oxigraph import Results
from sparqlpkg.proxy.store import SliceStore
from sparqlpkg.server.bodies import written
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sparql.algebra import Query

# The body, its time, the slices that it rests on, and about how many rows it has. Plain tuples pickle fastest.
Proven = tuple[bytes, float, tuple[Slice, ...], int]


def proven_body(
    store: SliceStore,
    request: tuple[str, tuple[str, ...], tuple[str, ...]],
    format: str,
    since: float,
    max_bytes: int,
) -> Proven | str:
    """Or the reason why there is none."""

    def write(query: Query, results: Results | Answer) -> bytes:
        return written(results, query.form, format, max_bytes)

    proof = store.prove(ClientQuery(*request), write, since, all_digits=format == "turtle")
    if isinstance(proof, str):
        return proof
    body = proof.result
    rows = most_rows(body) if format in ("json", "xml") else body.count(b"\n")
    return with_column_names(body, format, proof.column_names), proof.time, proof.used, rows
