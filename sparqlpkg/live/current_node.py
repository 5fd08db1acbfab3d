"""The slices around the node that a user is asking about. This runs in a worker of its own.

A model takes from a tenth of a second to many seconds to learn a query, and a program asks its next one sooner.
So when a user comes back to a node that the model has yet to learn of, this fetches what the *earlier* queries
foretell: the node's triples, and what each of the user's latest templates would read about it.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

from sparqlpkg.errors import ParseError, QueryError
from sparqlpkg.live.recent_queries import MOST_QUERIES, Backlog
from sparqlpkg.live.worker_tasks import FreshSource
from sparqlpkg.methods.demand.templates import QueryInstance, instance_of
from sparqlpkg.proofs.footprint import Allowance, footprints
from sparqlpkg.proofs.plans import planner_for
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.source import Identity, Source
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.graph import query_graph
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.sparql.terms import Term, Triple, is_iri
from sparqlpkg.summaries.loaded import LoadedSummary
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.summaries.whole_slices import find_whole_slices

LARGEST = 2_000  # triples that are read for one pattern; a user waits for them
_MOST_HELD = 64  # users


class _Held(NamedTuple):
    node: Term | None
    walked: frozenset[QueryInstance]
    summary: LoadedSummary


class CurrentNodes:
    """For each user, a summary around one node. It is never stored, and is no larger than the budget."""

    def __init__(self) -> None:
        self._fresh = FreshSource()
        self._source: Source | None = None
        self._held: dict[str, _Held] = {}  # the least recently used first

    def summary_for(self, backlog: Backlog, text: str) -> tuple[LoadedSummary | None, int]:
        """What the backlog teaches about the node of a query, if anything; and the requests that this took."""
        source = self._fresh.get(backlog.config, backlog.epoch)
        if source is not self._source:
            self._source, self._held = source, {}
            _instance.cache_clear()
        identity, before = source.identity, source.requests
        if (asked := _instance(text, identity)) is None:
            return None, 0
        node, unlearned = asked[1], list(_instances(backlog.unlearned, identity))
        # Queries without a node have nothing in common, so of those only a repeat is foreseen.
        if not (asked in unlearned or (node and any(node == other for _, other in unlearned))):
            return None, 0
        templates = [
            template for template, other in (*_instances(backlog.learned, identity), *unlearned) if other
        ]
        likely = (
            dict.fromkeys((template, node) for template in reversed(templates)) if node else {asked: None}
        )
        held = self._held.pop(backlog.user, None)
        if held is None or held.node != node or (asked in likely and asked not in held.walked):
            first = sorted(likely, key=lambda instance: instance != asked)
            queries = [template.about(node) for template, _ in first]
            held = _Held(node, frozenset(likely), _around(node, queries, source, backlog.config.budget))
        self._held[backlog.user] = held
        if len(self._held) > _MOST_HELD:
            del self._held[next(iter(self._held))]
        return held.summary, source.requests - before


def _around(node: Term | None, queries: list[Query], source: Source, budget: int) -> LoadedSummary:
    """The slices of as many of the queries as fit the budget, and then the node's own."""
    started, most = datetime.now(UTC), min(budget, LARGEST)
    sides: list[Slice] = [(node, None, None), (None, None, node)] if node and is_iri(node) else []
    sides = [side for side, size in source.count(sides).items() if size is not None and size <= most]
    source.fetch(sides)  # first, as most of what the walks read lies in them and then takes no request
    walked = footprints(queries, source, [Allowance(most)] * len(queries))
    bundles = [*(tuple(one.reads) for one in walked if one.finished), *((side,) for side in sides)]
    found = source.fetch(slice_ for bundle in bundles for slice_ in bundle)
    triples: dict[Triple, None] = {}
    whole: list[Slice] = []
    for bundle in bundles:
        new = dict.fromkeys(t for slice_ in bundle for t in found[slice_].triples if t not in triples)
        if len(triples) + len(new) <= budget and all(found[slice_].whole for slice_ in bundle):
            triples |= new
            whole += bundle
    summary = Summary("subset", tuple(triples), whole=tuple(whole), confirmed=True)
    built = min(started, source.fetched_since or started)
    return LoadedSummary(find_whole_slices(summary, source, budget), built=built)


def _instances(texts: Iterable[str], source: Identity) -> Iterator[QueryInstance]:
    return filter(None, (_instance(text, source) for text in texts))


@lru_cache(maxsize=_MOST_HELD * MOST_QUERIES)
def _instance(text: str, source: Identity) -> QueryInstance | None:
    """None for a query that no slices could prove."""
    with suppress(ParseError, QueryError, RecursionError):
        query = parse_query(text, source.known_prefixes).query
        if not planner_for(source, Facts()).plan(query).caveat:
            return instance_of(query, query_graph(query))
    return None
