"""A client's query as algebra: read with a source's prefixes, and on the dataset that the request names."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import pyoxigraph as ox

from sparqlpkg.errors import QueryError, RefusedError
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.profiles import Profile
from sparqlpkg.sparql.algebra import Graph, Query, descendants
from sparqlpkg.sparql.parser import Parsed, parse_query, repairs
from sparqlpkg.sparql.parser.scanner import lift
from sparqlpkg.sparql.terms import Term

_ODD_IN_A_NAME = re.compile(r"[:\\%]")
_ODD_IN_A_SKELETON = re.compile(
    r";\s*+(?:[{}.;]|(?:OPTIONAL|FILTER|MINUS|BIND|VALUES|GRAPH|SERVICE)\b)|(?<![\w?$])(?:LIMIT|OFFSET)\d",
    re.IGNORECASE,
)
_SELECTED = re.compile(r"SELECT\s*+(?:DISTINCT|REDUCED)?((?:[\s,]*+[?$]\w++)++)", re.IGNORECASE)


def read_request(request: ClientQuery, prefixes: Mapping[str, str]) -> Parsed:
    """The protocol's dataset replaces FROM. Raises `ParseError`, or `QueryError` for a graph that is no IRI."""
    return on_dataset(parse_query(request.text, prefixes), request)


def on_dataset(parsed: Parsed, request: ClientQuery) -> Parsed:
    if not request.default_graphs and not request.named_graphs:
        return parsed
    default, named = tuple(map(_graph, request.default_graphs)), tuple(map(_graph, request.named_graphs))
    return parsed._replace(query=replace(parsed.query, default_graphs=default, named_graphs=named))


def on_one_graph(query: Query, names: Collection[Term]) -> Query:
    """Refuses a query on a graph that is not among the `names` of a source of files, which has merged its graphs."""
    inner = (node.name for node in descendants(query) if isinstance(node, Graph))
    for name in (*query.default_graphs, *query.named_graphs, *inner):
        if name not in names:
            raise RefusedError(
                f"The source's files were read as one graph, so {name} cannot be told from the rest. "
                "Pick a graph with `source --graph`, or name the whole with `source --alias`."
            )
    return query


def column_names(parsed: Parsed, text: str, profile: Profile) -> dict[str, str] | None:
    """The engine's name for each that the parser made up for a column without AS. None if one is not known."""
    if repairs.MISSING_ALIAS not in parsed.repairs:
        return {}
    names = (column.variable[1:] for column in parsed.query.columns or ())
    made_up = {name: name.split("_")[1] for name in names if name.startswith("callret_") and name not in text}
    if profile.unnamed_column is None:
        return None if made_up else {}
    return {name: profile.unnamed_column.format(position) for name, position in made_up.items()}


def may_be_rejected(text: str, profile: Profile) -> bool:
    """Whether the source may refuse this spelling of a standard query, though it takes another.

    Virtuoso 7.2 takes no colon, backslash or percent sign in a local name, no semicolon that ends a pattern, no
    variable such as ``?Å`` and no ``LIMIT5``. It refuses a variable that is selected twice, or shows it twice.
    """
    if not profile.rejects_odd_spellings:
        return False
    (skeleton, _), constants = lift(text)
    odd_name = any(one[0] == ":" and _ODD_IN_A_NAME.search(one, 1) for one in constants)
    return odd_name or _is_odd(skeleton)


def _is_odd(skeleton: str) -> bool:
    selections = (re.findall(r"\w+", variables) for variables in _SELECTED.findall(skeleton))
    repeats = any(len(set(names)) < len(names) for names in selections)
    return repeats or not skeleton.isascii() or bool(_ODD_IN_A_SKELETON.search(skeleton))


def _graph(iri: str) -> Term:
    try:
        return str(ox.NamedNode(iri))
    except ValueError as error:
        raise QueryError(f"The graph {iri[:200]!r} is no IRI: {error}.") from None
