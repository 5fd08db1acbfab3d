"""Small graphs and workloads, written briefly. ``:name`` is an IRI in both."""

import pyoxigraph as ox

from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.memory import GraphSource
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.sparql.terms import XSD
from sparqlpkg.workload.workload import DistinctQuery, MemoryWorkload, Request

EX = "http://example.org/"
PREFIXES = f"PREFIX : <{EX}> PREFIX xsd: <{XSD}> "


def ex(name):
    return f"<{EX}{name}>"


def triples_of(turtle):
    quads = ox.parse(PREFIXES + turtle, ox.RdfFormat.TURTLE)
    return [(str(quad.subject), str(quad.predicate), str(quad.object)) for quad in quads]


def source_of(graph):
    """A source in memory, from Turtle or from triples."""
    return GraphSource(CodedGraph.of(triples_of(graph) if isinstance(graph, str) else graph))


def query_of(text):
    return parse_query(PREFIXES + text).query


def request_of(text, user=None):
    return Request(DistinctQuery(text, query_of(text)), user)


def workload_of(*texts, user=None):
    return MemoryWorkload(request_of(text, user) for text in texts)
