"""Why an answer is partial although all that it reads is whole: the source may evaluate it otherwise."""

from collections.abc import Collection, Iterator

from sparqlpkg.engine.spelling import stored_spelling
from sparqlpkg.sources.profiles import COMPUTED_BY_ANY_ENGINE
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql import algebra
from sparqlpkg.sparql.algebra import Node, Query
from sparqlpkg.sparql.terms import XSD, Term, is_literal, is_typed

_CHANCE = frozenset({"NOW", "RAND", "UUID", "STRUUID"})
_CASTS = frozenset(
    f"<{XSD}{name}>" for name in ("boolean", "dateTime", "decimal", "double", "float", "integer", "string")
)
_SPELLING = frozenset({"STR", "DATATYPE", "SAMETERM", "GROUP_CONCAT", f"<{XSD}string>"})


def caveats(
    query: Query, nodes: Collection[Node | Term], source: Identity, respelled: Collection[Term]
) -> Iterator[str]:
    """`nodes` are the query's descendants, and `respelled` is as in `Summary`."""
    if not query.exact:
        yield "The query uses a vendor's extension that standard SPARQL can only approximate."
    if query.named_graphs or not all(graph in source.graphs for graph in query.default_graphs):
        yield "FROM names a graph that is not known to be the source's. If it is, add it with `source --alias`."
    if query.form == "describe" and source.engine not in ("files", "oxigraph"):
        yield "The source's engine may define DESCRIBE otherwise."
    calls = []
    for node in nodes:
        if isinstance(node, algebra.Bgp):
            for _, predicate, _ in node.patterns:
                if isinstance(predicate, str) and predicate.startswith(COMPUTED_BY_ANY_ENGINE):
                    yield f"{predicate} is computed by a vendor's engine."
        elif isinstance(node, algebra.Call | algebra.Aggregate):
            calls.append(node)
        elif isinstance(node, algebra.Graph):
            yield "A summary does not know the source's named graphs."
    if calls:
        yield from _caveats_of_calls(calls, nodes, respelled)


def _caveats_of_calls(
    calls: Collection[algebra.Call | algebra.Aggregate],
    nodes: Collection[Node | Term],
    respelled: Collection[Term],
) -> Iterator[str]:
    functions = [call.function for call in calls]
    for function in functions:
        if function in _CHANCE:
            yield f"{function} gives another value each time."
        elif function[0] == "<" and function[-1] == ">" and function not in _CASTS:
            yield f"{function} is not a standard function."
    if "LANG" in functions and functions.count("LANG") > sum(map(_ignores_case_of_language, calls)):
        yield "The query looks at the spelling of a language tag, which Oxigraph keeps in lower case."
    if not _SPELLING.isdisjoint(functions) and _meets_respelled(nodes, respelled):
        yield "The query looks at the spelling of a literal that Oxigraph may have rewritten."


def _meets_respelled(nodes: Collection[Node | Term], respelled: Collection[Term]) -> bool:
    constants = [node for node in nodes if isinstance(node, str)]
    for node in nodes:
        if isinstance(node, algebra.Values):
            constants += (term for row in node.rows for term in row if term is not None)
        elif isinstance(node, algebra.Bgp) and respelled:
            for _, predicate, _ in node.patterns:
                if not isinstance(predicate, str) or predicate[0] != "<" or predicate in respelled:
                    return True
    return any(is_typed(term) and stored_spelling(term) != term for term in constants)


def _ignores_case_of_language(call: algebra.Call | algebra.Aggregate) -> bool:
    """Whether it takes LANG(…) to LANGMATCHES, or compares it with tags such as "en", which have one spelling."""
    if not isinstance(call, algebra.Call) or call.function not in ("LANGMATCHES", "=", "!=", "IN", "NOT IN"):
        return False
    others = [
        part for part in call.arguments if not (isinstance(part, algebra.Call) and part.function == "LANG")
    ]
    return len(others) < len(call.arguments) and (
        call.function == "LANGMATCHES"
        or all(
            isinstance(tag, str) and is_literal(tag) and "-" not in tag and tag == tag.lower()
            for tag in others
        )
    )
