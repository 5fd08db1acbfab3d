"""What the proxy needs to know of a request, found without reading any triple."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from sparqlpkg.errors import ParseError, QueryError
from sparqlpkg.proofs.walk import AccessPath, Read, Walk
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.requests import read_request
from sparqlpkg.sources.slices import EVERYTHING, Slice, language_of
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.algebra import Form, Query
from sparqlpkg.sparql.digest import digest
from sparqlpkg.sparql.services import without_service
from sparqlpkg.sparql.terms import RDF_TYPE, Term
from sparqlpkg.summaries.stored_answers import answer_key

UNPARSED = "unparsed"  # the template of every text that our parser does not take

_MOST_STEPS = 100  # of a walk
_WIDEST = 50  # slices of one pattern that are told apart

Family = tuple[str, frozenset[tuple[Term | None, Term | None]]]
"""A template with its predicates, classes and languages. The same wide slices prove all its queries."""


class Reading(NamedTuple):
    key: str | None  # of its stored answer
    template: str = UNPARSED
    form: Form | None = None
    reads: tuple[Slice, ...] = (EVERYTHING,)  # its answer depends on these alone
    openings: tuple[tuple[Slice, ...], ...] = ()  # a proof starts by reading all the slices of one of these
    family: Family | None = None
    node: Term | None = None  # the entity that it asks about
    page: tuple[int, int | None] | None = None  # OFFSET and LIMIT, if the order is left open

    def is_settled(self, rows: int) -> bool:
        """Whether an answer of so many rows would be the same in any order, as a proven one must."""
        if self.page is None or self.form == "ask":
            return True
        offset, limit = self.page
        return not rows if offset else limit is None or rows < limit


def read(request: ClientQuery, source: Identity) -> Reading:
    try:
        parsed = read_request(request, source.known_prefixes)
    except (ParseError, QueryError):
        return Reading(answer_key(request, source))
    query, key = parsed.query, answer_key(request, source, parsed)
    template = digest(request.text, source.known_prefixes).template
    try:
        steps = list(_blind_walk(source.in_default_graph(without_service(query)), source))
    except QueryError:
        steps = []
    if key is None or not query.exact or not 0 < len(steps) <= _MOST_STEPS:
        return Reading(key, template, query.form)
    reads = tuple(dict.fromkeys(slice_ for accesses in steps for slice_ in _slices(accesses[0])))
    openings = tuple(tuple(access.slices()) for access in steps[0] if access.width <= _WIDEST)
    openings = openings or (_slices(steps[0][0]),)
    node = next(_entities(reads), None)
    family = template, frozenset((p, _kept(p, o, node)) for _, p, o in reads)
    paged = (query.limit is not None or query.offset) and not query.order_by
    page = (query.offset, query.limit) if paged else None
    return Reading(key, template, query.form, reads, openings, family, node, page)


def _blind_walk(query: Query, source: Identity) -> Iterator[list[AccessPath]]:
    """The choices at each step, if no pattern binds anything."""
    steps = Walk(incoming=source.profile.describe == "both ends").query(query)
    with suppress(StopIteration):
        accesses = next(steps)
        for _ in range(_MOST_STEPS + 1):
            yield accesses
            accesses = steps.send(Read(accesses[0], None))


def _slices(access: AccessPath) -> tuple[Slice, ...]:
    access = access if access.width <= _WIDEST else access.widened()
    return tuple(access.slices()) if access.width <= _WIDEST else (EVERYTHING,)


def _entities(reads: tuple[Slice, ...]) -> Iterator[Term]:
    for s, p, o in reads:
        if s is not None:
            yield s
        elif o is not None and o[0] == "<" and p != RDF_TYPE:
            yield o


def _kept(predicate: Term | None, object_: Term | None, node: Term | None) -> Term | None:
    """What of an object decides the wide slice: a class, or a language."""
    if object_ is None or object_[0] == "@" or (predicate == RDF_TYPE and object_ != node):
        return object_
    return language_of(object_)
