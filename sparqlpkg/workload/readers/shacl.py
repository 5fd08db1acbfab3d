"""Example queries published as RDF, in SHACL's `sh:select`, `sh:ask` and `sh:construct`."""

import re
from collections.abc import Iterator

from sparqlpkg import streams
from sparqlpkg.workload.readers import rdf
from sparqlpkg.workload.readers.prologues import with_prefixes
from sparqlpkg.workload.readers.reading import PREFIX_IRI, PREFIX_NAME, Reading
from sparqlpkg.workload.readers.rq import user_of
from sparqlpkg.workload.record import Record

_SHACL = "http://www.w3.org/ns/shacl#"
# SHACL has no word for DESCRIBE, so the SIB's collection of examples made one.
_FORMS = {f"{_SHACL}{form}" for form in ("select", "ask", "construct")} | {
    "https://purl.expasy.org/sparql-examples/ontology#describe"
}
_PREFIX, _NAMESPACE = f"{_SHACL}prefix", f"{_SHACL}namespace"
_USED = re.compile(r'[:#"](?:select|ask|construct|describe|namespace)\b')
_CONSTRAINT = "SHACL constraint"


def recognizes(head: str) -> bool:
    return rdf.is_rdf(head) and _SHACL in head and "lsq.aksw.org" not in head and bool(_USED.search(head))


def read(source: streams.Input, reading: Reading) -> Iterator[Record | None]:
    """Prefixes of `sh:declare` hold for the file's queries, and for those of the other files in its folder."""
    texts: list[str] = []
    names: dict[str, str] = {}
    iris: dict[str, str] = {}
    prefixes: dict[str, str] = {}
    for subject, predicate, value in rdf.triples(source, reading, {*_FORMS, _PREFIX, _NAMESPACE}, prefixes):
        if predicate in _FORMS:
            texts.append(value)
        elif predicate == _PREFIX and PREFIX_NAME.fullmatch(value):
            names[subject] = value
        elif predicate == _NAMESPACE and PREFIX_IRI.fullmatch(value):
            iris[subject] = value
    declared = {name: iris[subject] for subject, name in names.items() if subject in iris}
    reading.prefixes = declared | reading.prefixes
    for text in texts:
        if re.search(r"\$this\b", text):  # it runs only within a validator, which binds that variable
            yield reading.skip(_CONSTRAINT)
        else:
            query = with_prefixes(text, prefixes | declared)
            yield Record(query, user_of(source), file=source.name, key=str(source.relative))
