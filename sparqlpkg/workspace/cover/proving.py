"""Trying queries on a draft of the summary, as `serve` will answer them."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from sparqlpkg.engine.answer import Answer
from sparqlpkg.engine.oxigraph import as_answer
from sparqlpkg.engine.worker import Worker, resident
from sparqlpkg.errors import QueryError
from sparqlpkg.evaluation.comparison import difference
from sparqlpkg.progress import track
from sparqlpkg.proofs.pages import is_settled
from sparqlpkg.proofs.plans import planner_for
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.template import template_id
from sparqlpkg.summaries.open_summaries import OpenSummaries
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.workspace.cover.answers import NoAnswer, SourceAnswers
from sparqlpkg.workspace.cover.queries import Wanted

TIMEOUT = 30  # seconds, as `serve` allows by default

_UNSETTLED = "Its LIMIT or OFFSET picks rows by an order that it leaves open."
_DIFFERS = "The source answers a query of this template otherwise than its triples do here."


def why_unprovable(wanted: Wanted, source: Identity) -> str | None:
    """What can be told without any triples."""
    if wanted.query is None:
        return "Only the source can read it."
    if not wanted.named:
        return "The source's name for a column without AS is not known."
    try:
        return planner_for(source, Facts()).plan(wanted.query).caveat
    except QueryError as error:
        return str(error)


class Trials:
    def __init__(self, worker: Worker, source: Identity, answers: SourceAnswers) -> None:
        self._worker, self._source, self._answers = worker, source, answers
        self._checked: set[str] = set()  # templates
        self._differing: set[str] = set()

    def failures(self, summary: Summary, queries: Iterable[Wanted]) -> dict[Wanted, str]:
        """The queries that the summary does not prove, with the reasons.

        An answer is compared with the source's if that is at hand, if its query is in a file, and for the first
        query of each template. So an engine's unknown quirk does not get into a pack.
        """
        failed, templates, held = {}, {}, False
        for wanted in track(list(queries), "Proving"):
            assert wanted.query is not None
            templates[wanted] = template = template_id(wanted.query)
            compare = wanted.in_query_file or wanted in self._answers or template not in self._checked
            if not (held and self._worker.running):
                self._worker.call(OpenSummaries.hold, resident(OpenSummaries), summary, timeout=None)
                held = True
            try:
                ours = self._worker.call(
                    _try, resident(OpenSummaries), wanted.query, compare, timeout=TIMEOUT
                )
            except QueryError as error:
                ours = str(error)
            if isinstance(ours, str):
                failed[wanted] = ours
            elif ours is not None and (reason := self._compare(wanted, wanted.query, template, ours)):
                failed[wanted] = reason
        return {one: _DIFFERS for one, name in templates.items() if name in self._differing} | failed

    def _compare(self, wanted: Wanted, query: Query, template: str, ours: Answer) -> str | None:
        stored = self._answers.get(wanted)
        if isinstance(stored, NoAnswer):  # a test must not pass offline on a query that the source refuses
            return stored.reason if stored.refused else None
        if (theirs := stored.answer(self._source)) is None:
            return None
        self._checked.add(template)
        if set(ours.variables) != set(theirs.variables) and len(ours.variables) == len(theirs.variables):
            ours = replace(ours, variables=theirs.variables)  # the engine names a column without AS
        if difference(query, ours, theirs) is None:
            return None
        self._differing.add(template)
        return _DIFFERS


def _try(summaries: OpenSummaries, query: Query, with_answer: bool) -> Answer | str | None:
    """Runs in the worker. A text says why the query is not proven."""
    verdict, answer = summaries.held.run(query, partial(as_answer, form=query.form), proven_only=True)
    if answer is None:
        return verdict.reason
    if not is_settled(query, summaries.held.answer):
        return _UNSETTLED
    return answer if with_answer else None
