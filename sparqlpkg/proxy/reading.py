"""What the proxy needs to know of a request, found without reading any triple."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

from sparqlpkg.errors import ParseError, QueryError
from sparqlpkg.proofs.walk import AccessPath, Read, Walk
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.requests import may_be_rejected, on_dataset, read_request
from sparqlpkg.sources.slices import EVERYTHING, Slice, language_of
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.algebra import Form, Query
from sparqlpkg.sparql.digest import digest
from sparqlpkg.sparql.parser import Parsed
from sparqlpkg.sparql.parser.recovery import recognize
from sparqlpkg.sparql.parser.skeleton_cache import ParsedSkeleton
from sparqlpkg.sparql.paths import paths_in
from sparqlpkg.sparql.services import without_service
from sparqlpkg.sparql.terms import RDF_TYPE, Term
from sparqlpkg.summaries.stored_answers import answer_key, canonical_text, key_of

UNPARSED = "unparsed"  # the template of every text that our parser does not take

_SLOTS = "urn:sparqlpkg:slot:"
_ANCHOR = f"<{_SLOTS}anchor>"
_MOST_FORMS = 2_000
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
    return _read_parsed(request, source, parsed)


class Reader:
    """As `read`, but it reads only once the queries that differ in nothing but their entities.

    They also share their template where an entity is a predicate too, as in the pages of a vocabulary browser.
    """

    def __init__(self, source: Identity) -> None:
        self._source = source
        self._forms: dict[object, _Form | bool] = {}  # True: it was seen once. False: each has to be read.

    def read(self, request: ClientQuery) -> Reading:
        text, found = request.text, None
        is_plain = "^^" not in text and "#pragma" not in text and _SLOTS not in text
        if is_plain and not may_be_rejected(text, self._source.profile):
            with suppress(ParseError, QueryError):
                found = self._by_form(request, {})
        return found or read(request, self._source)

    def _by_form(self, request: ClientQuery, iris: dict[Term, Term]) -> Reading | None:
        """`iris` has, by slot, those that were taken out of the text."""
        source, text = self._source, request.text
        skeleton, values, made = recognize(text, source.known_prefixes)
        entities = [one for one in values if type(one) is str and one[0] == "<" and one not in source.graphs]
        if not iris and entities and entities[0] != RDF_TYPE and _is_a_predicate(entities[0], skeleton):
            return self._by_form(
                request._replace(text=text.replace(entities[0], _ANCHOR)), {_ANCHOR: entities[0]}
            )
        slots: dict[object, Term] = {}
        for iri in entities:
            if iri not in slots and iri not in (RDF_TYPE, _ANCHOR):
                slots[iri] = f"<{_SLOTS}{len(slots)}>"
                iris[slots[iri]] = iri
        values = [slots.get(value, value) for value in values]
        form = skeleton, made, request.default_graphs, request.named_graphs, *values
        known = self._forms.get(form)
        if known is None and len(self._forms) >= _MOST_FORMS:
            self._forms.clear()
        if known is None and _ANCHOR not in iris:
            self._forms[form] = True
        elif known is None or known is True:
            parsed = on_dataset(Parsed(skeleton.filled(values, made), made), request)
            reading, canonical = (
                _read_parsed(request, source, parsed),
                canonical_text(request, source, parsed),
            )
            usable = canonical and reading.family and "SERVICE" not in canonical
            known = self._forms[form] = _Form(reading, str(canonical)) if usable else False
        if not isinstance(known, _Form) or any(iri in known.text for iri in iris.values()):
            return None
        return known.filled(iris)


class _Form(NamedTuple):
    """A reading, and a canonical text, with slots in place of entities."""

    reading: Reading
    text: str

    def filled(self, iris: dict[Any, Any]) -> Reading:
        def slices(some: tuple[Slice, ...]) -> tuple[Slice, ...]:
            return tuple([(term(s, s), term(p, p), term(o, o)) for s, p, o in some])

        term, text = iris.get, self.text
        _, template, form, reads, openings, family, node, page = self.reading
        for slot, iri in iris.items():
            text = text.replace(slot, iri)
        assert family is not None
        family = template, frozenset([(term(p, p), term(o, o)) for p, o in family[1]])
        openings = tuple(map(slices, openings))
        return Reading(key_of(text), template, form, slices(reads), openings, family, term(node, node), page)


def _is_a_predicate(iri: Term, skeleton: ParsedSkeleton) -> bool:
    if (predicates := skeleton.derived.get(_is_a_predicate)) is None:
        predicates = skeleton.derived[_is_a_predicate] = set(paths_in(skeleton.query))
    return iri in predicates


def _read_parsed(request: ClientQuery, source: Identity, parsed: Parsed) -> Reading:
    query, key = parsed.query, answer_key(request, source, parsed)
    template = digest(request.text, source.known_prefixes).template
    try:
        steps = list(_blind_walk(source.in_default_graph(without_service(query)), source))
    except QueryError:
        steps = []
    if (
        key is None
        or not query.exact
        or may_be_rejected(request.text, source.profile)
        or not 0 < len(steps) <= _MOST_STEPS
    ):
        return Reading(key, template, query.form)
    reads = tuple(dict.fromkeys(slice_ for accesses in steps for slice_ in _slices(accesses[0])))
    openings = tuple(_slices(access) for access in steps[0] if access.width <= _WIDEST)
    openings = openings or (_slices(steps[0][0]),)
    node = next(_entities(reads), None)
    family = template, frozenset((None if p == node else p, _kept(p, o, node)) for _, p, o in reads)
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
    return tuple(sorted(access.slices())) if access.width <= _WIDEST else (EVERYTHING,)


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
