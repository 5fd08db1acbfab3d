"""The source's own answers, each asked for once, in the form in which they are stored."""

import time
from dataclasses import replace
from typing import NamedTuple

from sparqlpkg.engine.answer import Answer
from sparqlpkg.errors import LimitError, ParseError, QueryError
from sparqlpkg.sources.endpoint.http_rules import PassingError
from sparqlpkg.sources.source import Source
from sparqlpkg.sparql.algebra import Query, descendants
from sparqlpkg.sparql.terms import Term, is_blank
from sparqlpkg.summaries.stored_answers import StoredAnswer
from sparqlpkg.workspace.cover.queries import Wanted

TIMEOUT = 120  # seconds for the source's answer
_TRIES, _THROTTLED_TRIES = 3, 20

_CHANGING = "Its answer depends on the time, on chance or on another endpoint, so none can be kept."
_STOPPED = "The build stopped at --max-requests."


class NoAnswer(NamedTuple):
    reason: str
    too_heavy: bool = False  # the source took the query, but did not finish it
    refused: bool = False


class SourceAnswers:
    def __init__(self, source: Source, max_requests: int | None) -> None:
        self._source, self._max_requests = source, max_requests
        self._known: dict[Wanted, StoredAnswer | NoAnswer] = {}

    def __contains__(self, wanted: Wanted) -> bool:
        return wanted in self._known

    def get(self, wanted: Wanted) -> StoredAnswer | NoAnswer:
        """Raises `SourceError` if the source is down."""
        if wanted not in self._known:
            self._known[wanted] = self._storable(wanted)
        return self._known[wanted]

    def _storable(self, wanted: Wanted) -> StoredAnswer | NoAnswer:
        if wanted.key is None:
            return NoAnswer(_CHANGING)
        if self._max_requests is not None and self._source.requests >= self._max_requests:
            return NoAnswer(_STOPPED)
        try:
            answer = self._ask(wanted)
        except (QueryError, ParseError) as error:
            too_heavy = isinstance(error, LimitError)
            return NoAnswer(str(error).partition("\n")[0], too_heavy, refused=not too_heavy)
        if answer.cut:
            return NoAnswer(
                f"The source cut its answer after {len(answer.rows):,} rows. Ask for it in pages, "
                "with ORDER BY, LIMIT and OFFSET."
            )
        stored = StoredAnswer.of_answer(in_fixed_order(answer, wanted.query))
        return stored or NoAnswer("The source's answer has a term that is not valid RDF.")

    def _ask(self, wanted: Wanted) -> Answer:
        tries = 0
        while True:
            tries += 1
            try:
                return self._source.ask(wanted.request, timeout=TIMEOUT)
            except PassingError as error:
                if tries >= (_TRIES if error.pause is None else _THROTTLED_TRIES):
                    raise
                time.sleep(error.pause or tries / 2)


def in_fixed_order(answer: Answer, query: Query | None) -> Answer:
    """The same answer whichever order the engine happened to take, so that packs of it are the same."""
    if answer.form == "select":
        if query is None or any(node.order_by for node in descendants(query) if isinstance(node, Query)):
            return answer
        return replace(answer, rows=tuple(sorted(answer.rows, key=lambda row: [t or "" for t in row])))
    if answer.form != "construct":
        return replace(answer, rows=tuple(sorted(answer.rows)))
    # A template's blank nodes get new labels in each reply. Each is known by the triples that it is in.
    around: dict[Term, list[tuple[Term, ...]]] = {}
    for row in answer.rows:
        masked = tuple("_:" if not term or is_blank(term) else term for term in row)
        for term in row:
            if term and is_blank(term):
                around.setdefault(term, []).append(masked)
    labels: dict[Term | None, Term] = {
        blank: f"_:b{at}" for at, blank in enumerate(sorted(around, key=lambda blank: sorted(around[blank])))
    }
    return replace(answer, rows=tuple(sorted(tuple(labels.get(t, t) for t in row) for row in answer.rows)))
