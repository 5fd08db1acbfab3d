"""A summary in Oxigraph, ready to answer. Queries cannot be interrupted here: use it inside a `Worker`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeVar

import pyoxigraph as ox

from sparqlpkg.engine import oxigraph
from sparqlpkg.engine.answer import Answer
from sparqlpkg.engine.formats import most_rows
from sparqlpkg.errors import DamagedError, ParseError, QueryError, RefusedError
from sparqlpkg.proofs.checks import Watch
from sparqlpkg.proofs.plans import Plan, planner_for, with_six_digits
from sparqlpkg.proofs.prover import Prover, Verdict
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.requests import read_request
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.parser import Parsed
from sparqlpkg.summaries.disk_store import fill, open_store
from sparqlpkg.summaries.files import read_manifest, read_summary
from sparqlpkg.summaries.patterns.covering import covers
from sparqlpkg.summaries.patterns.pattern import read_patterns
from sparqlpkg.summaries.summary import Summary

if TYPE_CHECKING:  # few summaries have any, and their readers take a while to load
    from sparqlpkg.summaries.answer_table import AnswerTable
    from sparqlpkg.summaries.stored_answers import StoredAnswer

Result = TypeVar("Result")

TOO_OLD = "The summary is older than --max-age."


class LoadedSummary:
    def __init__(
        self, summary: Summary, store: ox.Store | None = None, built: datetime | None = None
    ) -> None:
        """With a `store` that holds them already, the summary's triples may be left out."""
        self.store = fill(ox.Store(), summary) if store is None else store
        self.built = built
        self.summary = replace(summary, triples=(), answers=())
        self._answers: AnswerTable | None = None
        if summary.answers:
            from sparqlpkg.summaries import answer_table

            self._answers = answer_table.AnswerTable(summary.answers, summary.source or Identity())
        self.prover = Prover(self.store, summary.whole, summary.source or Identity())
        self.planner = planner_for(self.prover.source, summary.facts)
        self.patterns = read_patterns(summary.description)

    @classmethod
    def open(cls, folder: Path) -> Self:
        """Load a stored summary. Raises `FileNotFoundError` once it has been replaced."""
        built, store = datetime.fromisoformat(read_manifest(folder).built), open_store(folder)
        return cls(read_summary(folder, triples=store is None), store, built.astimezone(UTC))

    def look_up(self, request: ClientQuery, prefixes: Mapping[str, str]) -> "Parsed | StoredAnswer":
        """The stored answer to a request, or else its query to `run`. Raises as `read_request` does."""
        try:
            parsed = read_request(request, prefixes)
        except ParseError:
            if self._answers and (stored := self._answers.find(request, None)):
                return stored
            raise
        return (self._answers and self._answers.find(request, parsed)) or parsed

    def rows_of(self, stored: "StoredAnswer") -> Answer:
        if (answer := stored.answer(self.prover.source)) is None:
            raise DamagedError("A stored answer cannot be read. Build the summary again with `refresh`.")
        return answer

    def is_older(self, max_age: float | None) -> bool:
        if max_age is None or self.built is None:
            return False
        return (datetime.now(UTC) - self.built).total_seconds() > max_age

    def run(
        self,
        query: Query,
        read: Callable[[oxigraph.Results | Answer], Result],
        *,
        explain: bool = False,
        max_age: float | None = None,
        proven_only: bool = False,
        all_digits: bool = False,
    ) -> tuple[Verdict, Result | None]:
        """The verdict on a query, and what `read` makes of its results.

        The verdict comes last, as checks run while the results are read: `read` must not leave them for later.
        With `proven_only`, there are no results unless they are complete. A complete answer has doubles as short
        as the source's, unless it is for `all_digits`, which Virtuoso writes in Turtle alone.
        """
        plan = self.planner.plan(query)
        verdict = self.proof(query, plan, explain)
        if verdict.kind == "complete" and self.is_older(max_age):
            verdict = Verdict("partial", TOO_OLD)
        if proven_only and verdict.kind != "complete":
            return verdict, None
        watch = Watch(plan.checks, self.store)
        try:
            result = read(
                self._start(query, plan, watch, rounded=verdict.kind == "complete" and not all_digits)
            )
            if verdict.kind == "complete" and (
                doubt := watch.doubt or self._past_the_cap(query, plan, result)
            ):
                return Verdict("partial", doubt), None if proven_only else result
            return verdict, result
        except QueryError as error:
            if proven_only and not isinstance(error, RefusedError):  # the source's engine may manage it
                return Verdict("partial", str(error)), None
            raise

    def verdict(self, query: Query, *, explain: bool = False) -> Verdict:
        """How far the local answer can be trusted, the source's row cap aside. Only a query with checks is run.

        Raises `RefusedError` for a query that is never run.
        """
        plan = self.planner.plan(query)
        verdict = self.proof(query, plan, explain)
        doubt = plan.doubt(self.store) if verdict.kind == "complete" else None
        return Verdict("partial", doubt) if doubt else verdict

    def answer(self, query: Query, max_rows: int | None = None) -> Answer:
        plan = self.planner.plan(query)
        return oxigraph.as_answer(
            self._start(query, plan, Watch(plan.checks, self.store)), query.form, max_rows
        )

    def proof(self, query: Query, plan: Plan, explain: bool = False) -> Verdict:
        """The verdict as far as it can be told without running the query."""
        if self.summary.kind == "grouped":
            return Verdict("approximate", "A grouped summary can miss answers and give wrong ones.")
        if self.summary.kind == "outline":
            return Verdict("partial", "An outline holds no triples of the source.")
        if plan.caveat:
            return Verdict("partial", plan.caveat)
        query = query if plan.is_plain else self.planner.walked(query)
        return self.prover.verdict(query, explain=explain, covered=covers(self.patterns, query))

    def _start(
        self, query: Query, plan: Plan, watch: Watch, *, rounded: bool = False
    ) -> oxigraph.Results | Answer:
        if self.summary.kind == "grouped":
            from sparqlpkg.summaries.grouped import rewrite_query

            return oxigraph.execute(
                self.store, rewrite_query(self.planner.walked(query), self.store), each_way=False
            )
        results = oxigraph.start(self.store, plan.text, watch.functions() if plan.checks else None)
        return (
            with_six_digits(oxigraph.as_answer(results, query.form)) if plan.rounds and rounded else results
        )

    def _past_the_cap(self, query: Query, plan: Plan, result: object) -> str | None:
        """Most answers are plainly too small, and are not counted."""
        cap = self.planner.row_cap
        if not cap or query.form == "ask" or (query.form == "select" and (query.limit or cap + 1) <= cap):
            return None
        if isinstance(result, bytes) and (len(result) <= cap or most_rows(result) <= cap):
            return None
        if isinstance(result, Answer) and not result.cut:
            rows = len(result.rows)
        else:
            rows = oxigraph.count(self._start(query, plan, Watch(plan.checks, self.store)), cap + 1)
        return f"The source cuts its answers at {cap:,} rows, and this one has more." if rows > cap else None
