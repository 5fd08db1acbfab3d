"""What a summary would buy: the default method's scores against its budget."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from sparqlpkg.errors import NotFoundError, SourceError
from sparqlpkg.evaluation.experiment import run_plan
from sparqlpkg.evaluation.plan import Plan
from sparqlpkg.evaluation.results import Evaluation, Result
from sparqlpkg.methods import DEFAULT_METHOD
from sparqlpkg.sources.slices import EVERYTHING
from sparqlpkg.sources.source import Source
from sparqlpkg.sparql.display import percent
from sparqlpkg.summaries.budget import resolve_budget
from sparqlpkg.workload.workload import MemoryWorkload, Workload

MOST_REQUESTS = 20_000  # the latest; the source is asked about each distinct one
_LADDER = (10, 30, 100, 300, 1_000, 3_000, 10_000, 30_000, 100_000)
_RUNGS = 6
_NEAR_BEST = 0.95
_LEAST_TESTED = 100  # a share of so many independent requests is still only known to within 10 points
_LEAST_SCORED = 30  # of those, with an answer
_LEAST_ANSWERED = 0.1  # many real answers are empty, but a source with hardly any others is another graph
_LEAST_GAIN = 0.01
_REMEDY = (
    "Check that it is the graph that the log asked. If FROM names that graph, use `sparqlpkg source --alias`."
)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Curve:
    results: tuple[Result, ...] = ()  # by budget
    requests: int = 0  # that were learned from or tested on
    tested: int = 0
    source_size: int | None = None
    caveat: str | None = None  # why no budget is recommended

    @property
    def recommended(self) -> Result | None:
        """The smallest budget that spares the source nearly as much as the best."""
        if self.caveat:
            return None
        best = max(result.local or 0 for result in self.results)
        return next(result for result in self.results if (result.local or 0) >= _NEAR_BEST * best)


def budget_curve(workload: Workload, source: Source, budgets: Sequence[int | str]) -> Curve:
    """A source that is out of reach or does not fit the log costs the report this curve only."""
    try:
        size = None if budgets else source.count([EVERYTHING])[EVERYTHING]
        chosen = sorted({resolve_budget(budget, source) for budget in budgets}) or _ladder(size)
        latest = MemoryWorkload(reversed(list(islice(reversed(workload), MOST_REQUESTS))))
        evaluation = run_plan(Plan([DEFAULT_METHOD], chosen), latest, source)
    except (SourceError, NotFoundError) as error:
        _log.warning("The report has no scores: %s", error)
        return Curve(caveat=f"There are no scores. {error}")
    results = evaluation.results if evaluation.results[0].scored else ()
    return Curve(results, len(latest), evaluation.tested, size, _caveat(evaluation))


def _ladder(size: int | None) -> list[int]:
    """The budgets to try on a source of this size. None is a source too large to count."""
    return [rung for rung in _LADDER if size is None or rung <= size / 2][-_RUNGS:] or [size or 1]


def _caveat(evaluation: Evaluation) -> str | None:
    scored, tested, apart = evaluation.results[0].scored, evaluation.tested, evaluation.apart
    empty, failed = apart.get("empty", 0), apart.get("failed", 0) + apart.get("timeout", 0)
    if failed > scored + empty:
        return f"The source failed or timed out on {failed:,} of the {tested:,} test requests."
    if empty and not scored:
        return "The source does not fit the log. No test query has an answer on it. " + _REMEDY
    if scored < _LEAST_ANSWERED * (scored + empty):
        return (
            f"The source does not seem to fit the log. Only {scored:,} of the {tested:,} test requests "
            f"({percent(scored / tested)}) have an answer on it. {_REMEDY}"
        )
    if tested < _LEAST_TESTED or scored < _LEAST_SCORED:
        return (
            f"There are too few requests to recommend a budget: {tested:,} were tested, {scored:,} of them with an "
            f"answer. It takes {_LEAST_TESTED}, and {_LEAST_SCORED} with an answer. Ingest a longer log."
        )
    if all((result.local or 0) < _LEAST_GAIN for result in evaluation.results):
        return f"No budget tried answers {_LEAST_GAIN:.0%} of the requests locally. Try larger ones with --budget."
    return None
