"""Logs that are RDF, in any syntax."""

import re
from collections.abc import Container, Iterator
from contextlib import ExitStack

from sparqlpkg import streams
from sparqlpkg.workload.readers.reading import UNREADABLE, Reading

_RDF = re.compile(
    r'(?:\s|#[^\n]*+\n)*+(?:@prefix|@base|<\?xml|<rdf:|(?:GRAPH\s*)?<[^>\s]*>\s*[<{a]|_:|[\[{\s]+"@'
    r"|(?:(?:PREFIX|BASE)[^<\n]*<[^>\s]*>\s*)++(?!SELECT|ASK|CONSTRUCT|DESCRIBE))",
    re.IGNORECASE,
)
_N_QUADS = re.compile(r'(?:(?:(?:<[^>\s]*>|_:\S+|"(?:[^"\\\n]|\\.)*+"\S*)[ \t]+){3,4}\.\s+){2}')


def is_rdf(head: str) -> bool:
    return _RDF.match(head) is not None


def triples(
    source: streams.Input,
    reading: Reading,
    predicates: Container[str],
    prefixes: dict[str, str] | None = None,
) -> Iterator[tuple[str, str, str]]:
    """The triples with some predicates, as values, past any faults. `prefixes` gets those of the document."""
    import pyoxigraph as ox

    head = streams.decode(source.head(encoding=reading.encoding))
    with ExitStack() as stack:
        file = streams.in_valid_utf8(
            stack.enter_context(source.open(reading.encoding, advance=reading.advance))
        )
        if re.match(r"\s*<(?:\?xml|rdf:)", head):
            syntax, file = ox.RdfFormat.RDF_XML, stack.enter_context(streams.on_disk(file))
            streams.check_xml(file, source.name)
        elif re.match(r'[\[{\s]+"', head):
            syntax, file = ox.RdfFormat.JSON_LD, stack.enter_context(streams.on_disk(file))
            streams.check_json(file, source.name)
        else:  # TriG takes Turtle too
            syntax = ox.RdfFormat.N_QUADS if _N_QUADS.match(head) and ";\n" not in head else ox.RdfFormat.TRIG
        quads = ox.parse(file, syntax, base_iri="http://lsq.aksw.org/", lenient=True)
        while True:
            try:
                for quad in quads:
                    if (predicate := quad.predicate.value) in predicates:
                        yield getattr(quad.subject, "value", ""), predicate, getattr(quad.object, "value", "")
                break
            except (SyntaxError, ValueError, MemoryError) as error:
                reading.skip(UNREADABLE)
                reading.warn("rdf", f"is cut off or has invalid RDF ({str(error)[:200]}). The rest was read.")
                if syntax not in (ox.RdfFormat.N_QUADS, ox.RdfFormat.TRIG) or not isinstance(
                    error, SyntaxError
                ):
                    break
        if prefixes is not None:
            prefixes.update(quads.prefixes)
