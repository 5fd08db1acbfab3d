"""One job: build a candidate's summaries for a series, and score each on its test records."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from sparqlpkg.errors import NotFoundError, QueryError
from sparqlpkg.evaluation.answering import Answerer
from sparqlpkg.evaluation.context import Context
from sparqlpkg.evaluation.given import Given
from sparqlpkg.evaluation.metrics import Holdings, Overlap
from sparqlpkg.evaluation.plan import Candidate
from sparqlpkg.evaluation.protocols import Series, Stage
from sparqlpkg.evaluation.truth import FEWEST_READ, Truth
from sparqlpkg.methods import find_method
from sparqlpkg.methods.build import certify, run_method
from sparqlpkg.methods.method import Learner, Task
from sparqlpkg.methods.options import make_options
from sparqlpkg.progress import track
from sparqlpkg.sparql.algebra import Query, Service, descendants
from sparqlpkg.sparql.graph import triple_patterns
from sparqlpkg.sparql.terms import Term, is_iri
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.workload.workload import MemoryWorkload


class Score(NamedTuple):
    """Of one test record."""

    record: int
    coverage: float
    focus_alone: float  # the coverage of a summary that holds nothing but the focus
    overlap: Overlap | None = None  # None where the source gives no answer to compare with
    proven: bool = False
    failed: bool = False  # the summary gave no answer in time, or the source could not confirm its rows
    local: bool = False  # it needs no request to the source


@dataclass(frozen=True)
class Outcome:
    """Of one summary."""

    fold: int
    triples: int
    seconds: float
    scores: tuple[Score, ...]
    focus: tuple[Term, ...]
    local: tuple[int, ...]  # test records that it answers completely, with or without a score
    notes: tuple[str, ...]
    refusal: str | None  # why the method made no summary, so that an empty one was scored


@dataclass(frozen=True)
class Trial:
    context: Context
    candidate: Candidate
    series: Series
    seed: int
    scores_all: bool = False  # also the records that have no F1, by their coverage
    local: bool = True  # False saves the work for proofs, so that nothing is proven

    def run(self) -> list[Outcome]:
        with self.context.workers.borrow() as worker:
            return self._outcomes(Answerer(worker))

    def _outcomes(self, answerer: Answerer) -> list[Outcome]:
        builder, outcomes = _Builder(self), []
        stages = self.series.stages
        for stage in track(stages, f"Scoring {self.candidate.label}") if len(stages) > 1 else stages:
            start, refusal = time.perf_counter(), None
            try:
                summary = builder.summary(stage)
            except NotFoundError as error:  # as when a user's first query names no node
                summary, refusal = Summary("subset", ()), str(error)
            seconds = time.perf_counter() - start
            scores = tuple(self._scores(summary, stage, answerer))
            local = (
                *(score.record for score in scores if score.local),
                *self._proven_apart(summary, stage, answerer),
            )
            fold, triples = self.series.fold, len(summary.triples)
            outcomes.append(
                Outcome(fold, triples, seconds, scores, stage.focus, local, summary.notes, refusal)
            )
        return outcomes

    def _scores(self, summary: Summary, stage: Stage, answerer: Answerer) -> Iterator[Score]:
        context = self.context
        test = [at for at in stage.test if self.scores_all or not context.is_apart(at)]
        if not test:
            return iter(())
        held, focus = Holdings.of(summary), Holdings(stage.focus)
        numbers = dict.fromkeys(context.numbers[record] for record in test)
        graphs = {number: context.queries[number].graph for number in numbers}
        scores = {n: Score(0, held.coverage(graph), focus.coverage(graph)) for n, graph in graphs.items()}
        truths = {n: truth for n in numbers if isinstance(truth := context.truths.get(n), Truth)}
        queries = [(context.queries[number].query, truth.worth_reading) for number, truth in truths.items()]
        loaded = summary if self.local else _needed(summary, [query for query, _ in queries])
        replies = answerer.replies(loaded, queries, context.timeout)
        for (number, truth), (query, _), (answer, proven, local) in zip(
            truths.items(), queries, replies, strict=True
        ):
            overlap, failed = Overlap(0, 0, truth.size), answer is None
            if answer is not None:
                try:
                    overlap = context.oracle.overlap(query, truth, answer)
                except QueryError:
                    overlap = context.oracle.overlap(query, replace(truth, open_ended=False), answer)
                    failed = True
            scores[number] = scores[number]._replace(
                overlap=overlap, proven=proven, local=local, failed=failed
            )
        return (scores[context.numbers[record]]._replace(record=record) for record in test)

    def _proven_apart(self, summary: Summary, stage: Stage, answerer: Answerer) -> list[int]:
        """The test records without an F1 that are answered completely. Only those are run."""
        context = self.context
        apart = [record for record in stage.test if context.is_apart(record)]
        asked = dict.fromkeys(context.numbers[record] for record in apart)
        if not self.local or summary.kind != "subset":
            return []
        queries = [(context.queries[number].query, FEWEST_READ) for number in asked]
        replies = answerer.replies(summary, queries, context.timeout, proven_only=True)
        proven = {number for number, reply in zip(asked, replies, strict=True) if reply.local}
        return [record for record in apart if context.numbers[record] in proven]


def _needed(summary: Summary, queries: Sequence[Query]) -> Summary:
    """A summary that gives these queries the same answers and loads faster. It is no good for proofs."""
    if summary.kind != "subset":
        return summary
    verbs = {pattern.predicate for query in queries for pattern in triple_patterns(query)}
    plain = all(isinstance(verb, str) and is_iri(verb) for verb in verbs)
    # The label service and DESCRIBE read triples that no pattern names.
    if not plain or any(
        q.form == "describe" or any(isinstance(n, Service) for n in descendants(q)) for q in queries
    ):
        return replace(summary, description=())
    return replace(summary, triples=tuple(t for t in summary.triples if t[1] in verbs), description=())


class _Builder:
    """The only way from the records to a method. A stage's summary gets the records that the stage names."""

    def __init__(self, trial: Trial) -> None:
        self.trial, requests, series = trial, trial.context.requests, trial.series
        self.own = [requests[at] for at in series.own]
        self.crowd = None if series.crowd is None else [requests[at] for at in series.crowd]
        self.task: Task | None = None
        self.learner: Learner | None = None

    def summary(self, stage: Stage) -> Summary:
        candidate, before = self.trial.candidate, self.task
        if isinstance(candidate.method, Given):
            if (summary := candidate.method.for_user(user := self.own[0].user)) is None:
                raise NotFoundError(f"The user {user!r} has no summary {candidate.label!r}.")
            return summary
        method = find_method(candidate.method)
        task = self.task = self._task(stage)
        if not candidate.adaptive or method.learner is None:
            return self._finished(run_method(candidate.method, task, candidate.settings), task)
        if self.learner is None or before is None:
            self.learner = method.learner(task, make_options(method.options, candidate.settings))
        elif self.crowd is None or before.crowd is None:
            for request in self.own[len(before.workload) : stage.own]:
                self.learner.observe(request)
        else:
            for request in self.crowd[len(before.crowd) : stage.crowd]:
                self.learner.observe(request, own=request.user == self.own[0].user)
        return self._finished(self.learner.summary(), task)

    def _finished(self, summary: Summary, task: Task) -> Summary:
        if self.trial.local or task.source is None:
            return certify(summary, task)
        return replace(summary, whole=(), source=task.source.identity)

    def _task(self, stage: Stage) -> Task:
        if self.task is not None and len(self.task.workload) == stage.own:
            return replace(self.task, focus=stage.focus)  # keeps the workload's index
        trial = self.trial
        crowd = None if self.crowd is None else MemoryWorkload(self.crowd[: stage.crowd])
        workload = MemoryWorkload(self.own[: stage.own])
        return Task(
            workload,
            trial.context.source,
            trial.candidate.budget,
            stage.focus,
            trial.seed,
            crowd,
            cache=trial.context.cache,
        )
