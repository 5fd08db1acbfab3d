"""From a client's query to what the endpoint is sent: the same text and dataset, once the guard has passed them.

There are three exceptions. An alias becomes the graph that it stands for. Wikibase's label service becomes
standard patterns for any other engine. A text that the engine rejects is repaired, if that can be done exactly.
"""

from dataclasses import dataclass
from typing import Literal

from sparqlpkg.errors import ParseError, RefusedError
from sparqlpkg.sources import guard
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.labels import LABEL_SERVICE
from sparqlpkg.sparql.parser import Parsed, parse_query, rejection, repairs
from sparqlpkg.sparql.parser.references import Reference, References
from sparqlpkg.sparql.services import without_service
from sparqlpkg.sparql.terms import XSD_STRING
from sparqlpkg.sparql.writer import write

Remedy = Literal["declare", "rewrite"]  # its prefixes; all of it, as standard SPARQL

_DATASET = ("from", "from named")
_NEVER_PASSED = (rejection.UPDATE, rejection.NOT_A_QUERY, rejection.TOO_LONG, rejection.TOO_DEEP)
_NO_REASON_TO_REWRITE = frozenset({repairs.ASSUMED_PREFIX, repairs.RELATIVE_IRI, repairs.VENDOR_FUNCTION})
_MOST_ALIASES = 100  # in one query; finding each in the text takes a pass over it


@dataclass(frozen=True)
class Target:
    """What of an endpoint decides what it may be sent."""

    identity: Identity
    graph: str | None  # from --graph
    credentials: bool  # they go with each request


@dataclass(frozen=True)
class Outgoing:
    query: ClientQuery
    form: str | None
    limit: int | None = None
    bounded: bool = False  # a DESCRIBE of IRIs alone, which no row cap cuts
    repairs: tuple[str, ...] = ()  # with `assumed`: why an engine may reject it
    assumed: tuple[str, ...] = ()  # the prefixes that it does not declare

    @property
    def remedies(self) -> list[Remedy]:
        """What may help if the engine rejects it, the least change first."""
        helps: dict[Remedy, bool] = {"declare": bool(self.assumed), "rewrite": _can_rewrite(self.repairs)}
        return [remedy for remedy in helps if helps[remedy]]


def outgoing(request: ClientQuery, target: Target, remedy: Remedy | None = None) -> Outgoing:
    """What to send; with a `remedy`, after the engine has rejected that. Raises `RefusedError` or `ParseError`."""
    identity, text = target.identity, request.text
    profile, prefixes = identity.profile, identity.known_prefixes
    try:
        parsed = parse_query(text, prefixes)
    except ParseError as error:
        if error.cause in _NEVER_PASSED or target.credentials:
            raise
        names = References(text, prefixes)
        try:
            guard.check(text, names, profile, parsed=False)
        except RefusedError as refusal:
            raise RefusedError(f"{refusal} {error}") from None
        return Outgoing(_on_dataset(request, names, target), names.form)
    names, made = References(text, prefixes), parsed.repairs
    as_it_stands = repairs.OF_TEXT.isdisjoint(made)
    rewrite = (
        remedy == "rewrite" or not (as_it_stands or _may_go_unparsed(text, names, target))
    ) and _can_rewrite(made)
    # The writer leaves out ^^xsd:string, which some engines tell from a plain string.
    rewrite &= profile.only_standard or all(f"<{one.iri}>" != XSD_STRING for one in names.found)
    if rewrite or _has_foreign_labels(names, identity):
        text, made, as_it_stands = _standard(parsed, names, identity), (), True
        names = References(text, prefixes)
    elif names.assumed and (remedy or profile.only_standard):
        # On the first line, so that an error's line number is still the client's.
        text = "".join(f"PREFIX {name}: <{iri}> " for name, iri in names.assumed.items()) + text
        names = References(text, prefixes)
    if target.credentials and not as_it_stands:
        raise RefusedError(
            "The query does not parse as it stands, so it is not sent with the server's credentials."
        )
    is_clear = guard.check(text, names, profile, parsed=as_it_stands)
    if target.credentials and target.graph:
        _confine(request, names, identity, is_clear)
    query = parsed.query
    bounded = bool(query.described) and all(term[0] == "<" for term in query.described)
    sent = _on_dataset(request._replace(text=text), names, target)
    return Outgoing(sent, query.form, query.limit, bounded, made, tuple(names.assumed))


def _may_go_unparsed(text: str, names: References, target: Target) -> bool:
    try:
        guard.check(text, names, target.identity.profile, parsed=False)
    except RefusedError:
        return False
    return not target.credentials


def _can_rewrite(made: tuple[str, ...]) -> bool:
    needed = set(made) - _NO_REASON_TO_REWRITE
    return bool(needed) and repairs.INEXACT.isdisjoint(needed)


def _has_foreign_labels(names: References, identity: Identity) -> bool:
    return LABEL_SERVICE not in identity.profile.services and any(
        one.role == "service" and f"<{one.iri}>" == LABEL_SERVICE for one in names.found
    )


def _standard(parsed: Parsed, names: References, identity: Identity) -> str:
    """The query as the writer gives it, which must mean the same."""
    if lost := repairs.INEXACT.intersection(parsed.repairs) - _NO_REASON_TO_REWRITE:
        raise RefusedError(
            f"The label service is Wikibase's own, and cannot be rewritten here ({min(lost)})."
        )
    services = [one for one in names.found if one.role == "service"]
    native = all(guard.runs_service(identity.profile, one) for one in services)
    return write(parsed.query if native else without_service(parsed.query))


def _confine(request: ClientQuery, names: References, identity: Identity, is_clear: bool) -> None:
    """The server's credentials may open other graphs, which --graph keeps from its clients."""
    named = [one.iri for one in names.found if one.role in (*_DATASET, "graph")]
    if (
        not is_clear
        or any(
            f"<{iri}>" not in identity.graphs
            for iri in (*named, *request.default_graphs, *request.named_graphs)
        )
        or any("-graph-" in name.lower() or "storage" in name.lower() for name, _ in names.pragmas)
    ):
        raise RefusedError(
            "The query may read a graph other than the source's, so it is not sent with the server's credentials."
        )


def _on_dataset(request: ClientQuery, names: References, target: Target) -> ClientQuery:
    """With each alias read as the source's graph, and on that graph unless it names a dataset of its own."""
    graph, ours = target.graph, target.identity.graphs

    def real(iris: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(filter(None, (graph if f"<{iri}>" in ours else iri for iri in iris))))

    graphs = [one for one in names.found if one.role in (*_DATASET, "graph")]
    default, named = real(request.default_graphs), real(request.named_graphs)
    text = _without_aliases(request.text, names, [one for one in graphs if f"<{one.iri}>" in ours], graph)
    if graph and not default and not named and not any(one.role in _DATASET for one in graphs):
        # A dataset hides the graphs that it does not list, and no list can stand for GRAPH ?g.
        constants = tuple(one.iri for one in graphs if one.iri is not None)
        spanning = target.identity.profile.graph_variable_ignores_dataset and not constants
        if len(constants) == len(graphs) or spanning:
            default, named = (graph,), real(constants)
    return ClientQuery(text, default, named)


def _without_aliases(text: str, names: References, ours: list[Reference], graph: str | None) -> str:
    """Without --graph, the source's graph is the default one, which a query reads by naming none."""
    if all(one.iri == graph for one in ours):
        return text
    if len(ours) > _MOST_ALIASES:
        raise RefusedError(f"The query names the source's graph over {_MOST_ALIASES} times.")
    parts, position, seen = [], 0, set()
    for one in ours:
        dropped = graph is None or (one.role in _DATASET and one.role in seen)
        start, end = names.span(one.first if dropped else one.token, one.token)
        parts += [text[position:start], " " if dropped else f"<{graph}>"]
        position = end
        seen.add(one.role)
    return "".join(parts) + text[position:]
