"""Results and graphs in their standard formats."""

import io
import re
from collections.abc import Iterable, Mapping
from typing import BinaryIO

import pyoxigraph as ox

from sparqlpkg.engine.answer import Answer, Row
from sparqlpkg.engine.masks import MASK
from sparqlpkg.engine.oxigraph import Results
from sparqlpkg.errors import QueryError, UsageError
from sparqlpkg.sparql.terms import Term

RESULT_FORMATS = {
    "json": ox.QueryResultsFormat.JSON,
    "xml": ox.QueryResultsFormat.XML,
    "csv": ox.QueryResultsFormat.CSV,
    "tsv": ox.QueryResultsFormat.TSV,
}
GRAPH_FORMATS = {
    "turtle": ox.RdfFormat.TURTLE,
    "ntriples": ox.RdfFormat.N_TRIPLES,
    "rdfxml": ox.RdfFormat.RDF_XML,
    "jsonld": ox.RdfFormat.JSON_LD,
}
DATASET_FORMATS = {"nquads": ox.RdfFormat.N_QUADS, "trig": ox.RdfFormat.TRIG}
MEDIA_TYPES = {
    name: kind.media_type.partition(";")[0] for name, kind in (RESULT_FORMATS | GRAPH_FORMATS).items()
}

_SPELLINGS = {"nt": "ntriples", "ttl": "turtle", "nq": "nquads", "rdf": "rdfxml"}
_NOT_IN_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")
# Where a format names a column. No literal can look like this, since its quotes and brackets are escaped.
_NAMED = {"json": (b'"%b":{',), "xml": (b'<variable name="%b"', b'<binding name="%b"')}


def format_name(text: str) -> str:
    """``N-Triples`` and ``nt`` are both ``ntriples``."""
    name = re.sub(r"[-/_]", "", text.lower())
    return _SPELLINGS.get(name, name)


def serialize(results: Results | Answer, format: str) -> bytes:
    """A result in a format of `RESULT_FORMATS`, or for CONSTRUCT and DESCRIBE of `GRAPH_FORMATS`."""
    out = io.BytesIO()
    serialize_into(out, results, format)
    return well_formed(out.getvalue(), format)


def serialize_into(out: BinaryIO, results: Results | Answer, format: str) -> None:
    """For a writer that counts bytes. What it wrote has yet to go through `well_formed`."""
    is_graph = (
        results.form in ("construct", "describe")
        if isinstance(results, Answer)
        else (isinstance(results, ox.QueryTriples))
    )
    if format not in (fitting := GRAPH_FORMATS if is_graph else RESULT_FORMATS):
        raise UsageError(
            f"This query's answer cannot be written as {format}. Choose from {', '.join(fitting)}."
        )
    try:
        if isinstance(results, ox.QueryTriples):
            results.serialize(out, GRAPH_FORMATS[format])
        elif not isinstance(results, Answer):
            results.serialize(out, RESULT_FORMATS[format])
        elif is_graph:
            ox.serialize(_quads(results.rows), out, GRAPH_FORMATS[format])
        else:
            ox.parse_query_results(_tsv(results), ox.QueryResultsFormat.TSV).serialize(
                out, RESULT_FORMATS[format]
            )
    except (RuntimeError, SyntaxError, OSError) as error:
        raise QueryError(f"The answer cannot be written as {format}: {error}") from error


def serialize_rdf(statements: Iterable[Iterable[Term]], format: str) -> bytes:
    """Triples, or for a format of `DATASET_FORMATS` also quads."""
    try:
        written = ox.serialize(_quads(statements), format=(GRAPH_FORMATS | DATASET_FORMATS)[format])
    except OSError as error:
        raise UsageError(f"This graph cannot be written as {format}: {error}") from error
    return well_formed(written or b"", format)


def well_formed(written: bytes, format: str) -> bytes:
    """Without masks. XML cannot carry most control characters, so there they become U+FFFD."""
    written = written.replace(MASK.encode(), b"")
    if format not in ("xml", "rdfxml"):
        return written
    return _NOT_IN_XML.sub("\ufffd".encode(), written).replace(b"\r", b"&#13;")


def with_column_names(body: bytes, format: str, names: Mapping[str, str] | None) -> bytes:
    """Renames columns after writing, since Oxigraph takes no such name as ``callret-0``."""
    for old, new in (names or {}).items():
        name, better = old.encode(), new.encode()
        if format != "xml":  # the head comes first
            body = re.sub(rb"\b%b\b" % name, better, body, count=1)
        for place in _NAMED.get(format, ()):
            body = body.replace(place % name, place % better)
    return body


def most_rows(written: bytes) -> int:
    """A bound on the rows or triples in any format: each ends a line, closes something, or follows a comma."""
    if written.startswith(b"<?xml"):
        return written.count(b"<result>") if b"<sparql" in written[:200] else written.count(b"<")
    if written.startswith(b'{"head"'):
        return written.count(b"},{") + 1
    return written.count(b"\n") + written.count(b",") + 1


def _quads(statements: Iterable[Iterable[Term] | Row]) -> Iterable[ox.Quad]:
    lines = "".join(" ".join(filter(None, statement)) + " .\n" for statement in statements)
    return ox.parse(lines, ox.RdfFormat.N_QUADS, lenient=True)


def _tsv(answer: Answer) -> str:
    if answer.boolean is not None:
        return str(answer.boolean).lower()
    return "".join("\t".join(term or "" for term in row) + "\n" for row in (answer.variables, *answer.rows))
