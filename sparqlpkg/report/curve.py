"""What a summary would buy: the default method's scores against its budget."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from sparqlpkg.errors import NotFoundError, SourceError
from sparqlpkg.evaluation.experiment import run_plan
from sparqlpkg.evaluation.plan import Plan
from sparqlpkg.evaluation.results import Result
from sparqlpkg.methods import DEFAULT_METHOD
from sparqlpkg.sources.source import Source
from sparqlpkg.summaries.budget import resolve_budget
from sparqlpkg.workload.workload import MemoryWorkload, Workload

MOST_REQUESTS = 20_000  # the latest; the source is asked about each distinct one
_LADDER = (10, 30, 100, 300, 1_000, 3_000, 10_000, 30_000, 100_000)
_RUNGS = 6
_NEAR_BEST = 0.95

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Curve:
    results: tuple[Result, ...] = ()  # by budget
    requests: int = 0  # that were learned from or tested on
    source_size: int = 0
    failure: str | None = None  # why there are no results

    @property
    def enough(self) -> Result:
        """The smallest budget whose F1 is near the best."""
        best = max(result.f1 or 0 for result in self.results)
        return next(result for result in self.results if (result.f1 or 0) >= _NEAR_BEST * best)


def budget_curve(workload: Workload, source: Source, budgets: Sequence[int | str]) -> Curve:
    """A source that is out of reach or does not fit the log costs the report this curve only."""
    try:
        size = source.size()
        ladder = [rung for rung in _LADDER if rung <= size / 2][-_RUNGS:] or [max(size, 1)]
        chosen = sorted({resolve_budget(budget, source) for budget in budgets}) or ladder
        latest = MemoryWorkload(reversed(list(islice(reversed(workload), MOST_REQUESTS))))
        results = run_plan(Plan([DEFAULT_METHOD], chosen), latest, source).results
    except (SourceError, NotFoundError) as error:
        _log.warning("The report has no scores: %s", error)
        return Curve(failure=str(error))
    if any(result.f1 is None for result in results):
        return Curve(failure="No test query has an answer on the source.")
    return Curve(results, len(latest), size)
