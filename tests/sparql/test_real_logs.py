"""Every real query: against the plain parse, Oxigraph and rdflib.

rdflib and the template ids take minutes over them all, so they get an even sample unless SPARQLPKG_EXHAUSTIVE is set.
"""

import os
import re
from collections import Counter
from dataclasses import replace
from functools import cache

import pyoxigraph as ox
import pytest
import rdflib
from rdflib.plugins.sparql.algebra import translatePath, translatePName, translatePrologue, traverse
from rdflib.plugins.sparql.parser import parseQuery
from rdflib.plugins.sparql.parserutils import CompValue

from sparqlpkg.errors import ParseError, RefusedError
from sparqlpkg.sparql.digest import digest, digest_of
from sparqlpkg.sparql.graph import query_graph, triple_patterns
from sparqlpkg.sparql.parser import parse_query, repairs
from sparqlpkg.sparql.prefixes import DEFAULT
from sparqlpkg.sparql.services import without_service
from sparqlpkg.sparql.terms import RDF_TYPE, XSD, is_blank, is_iri, is_typed, literal, literal_parts
from sparqlpkg.sparql.writer import write
from tests.sparql.plain import outcome, plain_parse, terms_only
from tests.sparql.real_queries import LOGS, distinct_queries

EXHAUSTIVE = bool(os.environ.get("SPARQLPKG_EXHAUSTIVE"))
SAMPLE = 125  # templates of each log


@cache
def digests(data, log):
    return {text: outcome(digest, text) for text in distinct_queries(data, log)}


def one_of_each_template(data, log):
    parsed = ((text, found) for text, found in digests(data, log).items() if hasattr(found, "template"))
    return list({(found.template, found.repairs): text for text, found in parsed}.values())


@pytest.mark.parametrize(
    ("log", "share"),
    [
        ("dbpedia-3.8.txt.gz", 0.92),
        ("dbpedia-2010.log.gz", 0.91),
        ("dbpedia-2012-day.log.gz", 0.999),
        ("wikidata-queries.json.gz", 0.999),
        ("wikidata-explorations", 0.98),
    ],
)
def test_the_share_that_parses(data, log, share):
    found = digests(data, log).values()
    assert sum(hasattr(one, "template") for one in found) / len(found) >= share


@pytest.mark.parametrize("log", LOGS)
def test_the_skeleton_path_agrees_with_a_plain_parse(data, log):
    for at, (text, found) in enumerate(digests(data, log).items()):
        plain = outcome(plain_parse, text)
        assert outcome(parse_query, text) == plain, text
        if not hasattr(plain, "query"):
            assert found == plain, text
        elif EXHAUSTIVE or at % 20 == 0:
            assert found == digest_of(*plain), text
        else:  # all but the template, which takes longest
            query, graph = plain.query, query_graph(plain.query)
            classes = tuple(dict.fromkeys(o for _, p, o in graph.edges if p == RDF_TYPE and is_iri(o)))
            terms = graph.nodes, graph.predicates, classes, query.default_graphs
            assert found == (query.form, plain.repairs, found.template, *terms), text


@pytest.mark.parametrize("log", LOGS)
def test_what_is_written_is_standard_and_oxigraph_takes_it(data, log):
    store = ox.Store()
    for text in one_of_each_template(data, log)[:: 1 if EXHAUSTIVE else 3]:
        query = parse_query(text).query
        assert parse_query(write(query), strict=True).query == terms_only(replace(query, exact=True)), text
        try:
            store.query(write(without_service(query)))
        except RefusedError:
            assert "service" in text.lower()
        except RuntimeError as error:  # it has parsed, and is about to be run
            assert "custom function" in str(error), text


def ours(query):
    return Counter(
        tuple(map(_our_term, pattern)) for pattern in triple_patterns(replace(query, described=()))
    )


def _our_term(term):
    if not isinstance(term, str):
        return "path"
    if is_typed(term) and literal_parts(term).datatype[1:-1] in _NUMBERS:
        return _number(literal_parts(term).text)
    return "_:" if is_blank(term) else term


def rdflibs(text):
    """The patterns of the WHERE clause; None if rdflib does not take the query."""
    try:
        declarations, query = parseQuery(text)
        prologue = translatePrologue(declarations, None)
        # rdflib keeps only one prefix of each namespace, so names are resolved here.
        namespaces = DEFAULT | {d.prefix or "": d.iri for d in declarations if d.name == "PrefixDecl"}
        query = traverse(query, visitPost=lambda part: _resolved(part, prologue, namespaces))
        query = traverse(query, visitPost=translatePath)
    except Exception:
        return None
    terms = [_their_term(term) for term in _terms_of_triples(query)]
    return Counter(zip(terms[::3], terms[1::3], terms[2::3], strict=True))


def _resolved(part, prologue, namespaces):
    if isinstance(part, CompValue) and part.name == "pname":  # rdflib leaves the backslashes in a local name
        return rdflib.URIRef(f"{namespaces[part.prefix or '']}{(part.localname or '').replace(chr(92), '')}")
    return translatePName(part, prologue)


def _terms_of_triples(part):
    if isinstance(part, CompValue):
        if part.name == "TriplesBlock":
            yield from (term for terms in part.triples or () for term in terms)
        elif part.name != "ServiceGraphPattern":
            for inner in part.values():
                yield from _terms_of_triples(inner)
    elif hasattr(part, "__iter__") and not isinstance(part, str):
        for inner in part:
            yield from _terms_of_triples(inner)


_NUMBERS = {f"{XSD}{name}" for name in ("integer", "decimal", "double")}


def _number(text):
    """rdflib respells a number, though SPARQL matches terms and not values."""
    try:
        return float(text)
    except ValueError:
        return text


def _their_term(term):
    match term:
        case rdflib.Variable():
            return f"?{term}"
        case rdflib.BNode():
            return "_:"
        case rdflib.URIRef():
            return f"<{term}>"
        case rdflib.Literal() if str(term.datatype) in _NUMBERS:
            return _number(str(term))
        case rdflib.Literal():
            return literal(str(term), term.language, term.datatype and f"<{term.datatype}>")
    return "path"


def why_rdflib_is_wrong(text, parsed):
    if re.search(r"""["'][^"']*\t""", text) and ours(parse_query(text.expandtabs()).query) == rdflibs(text):
        return "it turns a tab in a string into spaces"
    if {repairs.RELATIVE_IRI, repairs.INVALID_IRI, repairs.INVALID_LANGUAGE} & set(parsed.repairs):
        return "it passes on terms that RDF does not allow"
    if repairs.QUERY_HINT in parsed.repairs:
        return "it takes a query hint for a pattern"
    if repairs.BLANK_AS_VARIABLE in parsed.repairs:
        return "it lets one blank node be in two basic graph patterns"
    return None


@pytest.mark.parametrize("log", LOGS)
def test_the_patterns_agree_with_rdflibs(data, log, monkeypatch):
    monkeypatch.setattr(rdflib, "NORMALIZE_LITERALS", False)
    texts = one_of_each_template(data, log)
    texts = distinct_queries(data, log) if EXHAUSTIVE else texts[:: len(texts) // SAMPLE + 1]
    compared, different = 0, []
    for text in texts:
        if (theirs := rdflibs(text)) is not None:
            compared += 1
            try:
                parsed = parse_query(text)
            except ParseError as error:
                different.append((text, str(error)))
                continue
            if ours(parsed.query) != theirs and not why_rdflib_is_wrong(text, parsed):
                different.append((text, ours(parsed.query) - theirs, theirs - ours(parsed.query)))
    assert compared
    assert not different, "\n".join(map(repr, different))
