"""Running a plan: the true answers once, then every candidate against them."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

from sparqlpkg import progress
from sparqlpkg.disk import UNFINISHED
from sparqlpkg.errors import NotFoundError
from sparqlpkg.evaluation.aggregate import aggregate, observations
from sparqlpkg.evaluation.context import Context
from sparqlpkg.evaluation.differences import with_differences
from sparqlpkg.evaluation.given import Given
from sparqlpkg.evaluation.plan import WHOLE, Candidate, Plan
from sparqlpkg.evaluation.protocols import Series, arrange, cache_runs, merged, unparsed_beside
from sparqlpkg.evaluation.result_cache import CacheReplay
from sparqlpkg.evaluation.results import Evaluation, Result
from sparqlpkg.evaluation.trial import Outcome, Trial
from sparqlpkg.evaluation.truth import Cause, Truth
from sparqlpkg.methods.method import Task
from sparqlpkg.parallel import Pool
from sparqlpkg.sources.source import Source
from sparqlpkg.workload.workload import Workload

_QUERIES_A_JOB = 200
_STAGES_A_JOB = 25  # of a method that is rebuilt; one that adapts has to go through a series in one job
_HERE = Pool()

_log = logging.getLogger(__name__)


def run_plan(
    plan: Plan, workload: Workload, source: Source | None, pool: Pool = _HERE, scratch: Path | None = None
) -> Evaluation:
    """Score every candidate of a plan. `scratch` is a folder that a cluster's workers can read."""
    if plan.protocol == "similarity":
        return _run_similarity(plan, workload, source, pool)
    if plan.protocol == "replay":
        from sparqlpkg.evaluation.replay import run_replay

        return run_replay(plan, workload, source)
    plan.candidates()  # a wrong option is reported before any work is done
    with (
        TemporaryDirectory(UNFINISHED, ".evaluation.", scratch) as folder,
        closing(Context(workload, source, plan.timeout, Path(folder))) as context,
    ):
        return run_queries(plan, context, pool)


def run_queries(plan: Plan, context: Context, pool: Pool = _HERE) -> Evaluation:
    """A plan of any protocol but `similarity`. In one process, plans may share a context and its true answers."""
    plan = replace(plan, local=plan.local and context.source is not None)
    arranged = cache(partial(arrange, context.requests, plan))
    tests = [
        (one.fold, record) for one in arranged(None, WHOLE) for stage in one.stages for record in stage.test
    ]
    tested = [record for _, record in tests]
    if not tested:
        raise NotFoundError(_nothing_to_test(plan, len(context.requests)))
    if context.source is not None:
        unknown = {context.numbers[record] for record in tested} - context.truths.keys()
        context.truths |= _true_answers(context, sorted(unknown), pool)
    apart: Counter[str] = Counter(cause for cause in map(context.truth_of, tested) if isinstance(cause, str))
    if apart.total() == len(tested):
        _log.warning("No test query has an answer on the source, so there is no F1. Do log and source match?")
    beside = unparsed_beside(context.requests, plan, context.workload.unparsed() if context.source else ())
    apart += Counter(unparsed=sum(beside[record] for record in tested))
    total = len(tested) + apart["unparsed"]

    if plan.local:
        task = Task(context.workload, context.source, 1)
        plan = replace(
            plan, summaries=[one.certified(replace(task, budget=one.budget)) for one in plan.summaries]
        )
    candidates = plan.candidates()
    outcomes = _outcomes(candidates, arranged, context, plan, pool)
    results = [
        replace(aggregate(candidate, own, context.requests, plan), seen=_seen(candidate, context, tested))
        for candidate, own in zip(candidates, outcomes, strict=True)
    ]
    if plan.local:
        replay, answered = (
            CacheReplay(context, max(one.budget for one in candidates), pool),
            total - apart.total(),
        )
        hits_at = cache(lambda size, budget: _cache_hits(replay, arranged(None, size), plan, budget))
        with progress.bar("Filling a plain cache"):
            for at, candidate in enumerate(candidates):
                hits = hits_at(candidate.log_size, candidate.budget)
                results[at] = replace(
                    results[at],
                    local=sum(len(outcome.local) for outcome in outcomes[at]) / total,
                    cache_local=len(hits) / total,
                    cache_hits=sum(not context.is_apart(hit) for hit in hits) / answered
                    if answered
                    else None,
                )
    if len(results) > 1:
        counted = tests if plan.local else []
        results = with_differences(results, (observations(own, counted, context, plan) for own in outcomes))
    return Evaluation(plan.protocol, tuple(results), total, dict(apart.most_common()))


def _outcomes(
    candidates: Sequence[Candidate],
    arranged: Callable[[int | None, Fraction], list[Series]],
    context: Context,
    plan: Plan,
    pool: Pool,
) -> list[list[Outcome]]:
    """Of each candidate. `arranged` gives the series for an interval and a log size."""

    def parts(candidate: Candidate) -> list[Series]:
        whole = arranged(candidate.interval, candidate.log_size)
        whole = whole if plan.local else list(_without_unscored(whole, context, plan))
        if isinstance(candidate.method, Given):
            return merged(whole, by_user=None not in candidate.method.summaries)
        return whole if candidate.adaptive else [part for series in whole for part in _parts(series)]

    jobs = [
        (at, Trial(context, candidate, part, plan.seed + part.fold, plan.protocol == "focus", plan.local))
        for at, candidate in enumerate(candidates)
        for part in parts(candidate)
    ]
    outcomes: list[list[Outcome]] = [[] for _ in candidates]
    done = pool.map(Trial.run, (trial for _, trial in jobs)) if len(jobs) > 1 else (t.run() for _, t in jobs)
    done = progress.track(done, "Building and scoring", len(jobs)) if len(jobs) > 1 else done
    for (at, _), found in zip(jobs, done, strict=True):
        outcomes[at] += found
    return outcomes


def _seen(candidate: Candidate, context: Context, tested: Sequence[int]) -> int | None:
    """How many test requests a stored summary may have been built from, with a warning if there are any."""
    if not isinstance(candidate.method, Given):
        return None
    requests = [context.requests[record] for record in tested]
    if seen := candidate.method.may_have_seen(requests):
        first = min((request.time for request in requests if request.time), default=None)
        remedy = f"Build it with --until {first.isoformat()}" if first else "Build it from another log"
        _log.warning(
            "%s may have been built from %s of the %s test requests, which flatters it. %s, or use --method.",
            candidate.label,
            f"{seen:,}",
            f"{len(tested):,}",
            remedy,
        )
    return seen


def _cache_hits(replay: CacheReplay, arranged: Sequence[Series], plan: Plan, budget: int) -> list[int]:
    return [
        hit for training, test in cache_runs(arranged, plan) for hit in replay.hits(training, test, budget)
    ]


def _true_answers(context: Context, numbers: Sequence[int], pool: Pool) -> dict[int, Truth | Cause]:
    chunks = (numbers[at : at + _QUERIES_A_JOB] for at in range(0, len(numbers), _QUERIES_A_JOB))
    truths: dict[int, Truth | Cause] = {}
    with progress.bar("Asking the source", len(numbers)) as advance:
        for found in pool.map(partial(_ask, context), chunks):
            truths.update(found)
            advance(len(found))
    return truths


def _ask(context: Context, numbers: Sequence[int]) -> dict[int, Truth | Cause]:
    return {
        number: context.oracle.truth(asked.query, asked.text) for number, asked in context.distinct(numbers)
    }


def _without_unscored(arranged: Sequence[Series], context: Context, plan: Plan) -> Iterator[Series]:
    """Records that are counted apart go, and with them the summaries that only they would need."""
    if plan.protocol == "focus":  # its measure is coverage, which needs no answer
        yield from arranged
        return
    lone = len(arranged) == 1 and plan.protocol == "split"  # its size and time are still worth showing
    for series in arranged:
        stages = (
            replace(stage, test=tuple(at for at in stage.test if not context.is_apart(at)))
            for stage in series.stages
        )
        if kept := tuple(stage for stage in stages if stage.test or lone):
            yield replace(series, stages=kept)


def _parts(series: Series) -> list[Series]:
    starts = range(0, len(series.stages), _STAGES_A_JOB)
    return [replace(series, stages=series.stages[at : at + _STAGES_A_JOB]) for at in starts]


def _nothing_to_test(plan: Plan, records: int) -> str:
    if not records:
        return "The workload is empty. Add a log with `sparqlpkg ingest`, or widen --since and --until."
    if plan.protocol == "focus":
        return "No test query names a focus node. Give --focus a node that the log asks about several times."
    return (
        "There are too few queries to both learn from and test on. Ingest more, or change --train or --user."
    )


def _run_similarity(plan: Plan, workload: Workload, source: Source | None, pool: Pool) -> Evaluation:
    from sparqlpkg.evaluation.similarity import score_similarity

    own, crowd = (workload, None) if plan.user is None else (workload.of_user(plan.user), workload)
    results, scores = [], []
    for candidate in progress.track(plan.candidates(), "Building and scoring"):
        task = Task(own, source, candidate.budget, plan.focus, plan.seed, crowd, pool)
        method = candidate.method
        found = score_similarity(
            method.summaries[None] if isinstance(method, Given) else method, task, candidate.settings
        )
        scores.append(("nodes", {f"spearman_{name}": by_node for name, by_node in found.by_node.items()}))
        result = Result(
            method=candidate.name,
            label=candidate.label,
            budget=candidate.budget,
            triples=found.triples,
            scored=found.scored,
            seconds=found.seconds,
            smape=found.smape,
            spearman=found.spearman,
            error=found.error,
            ratio=found.ratio,
            options=candidate.options,
            seed=plan.seed,
        )
        if found.subgraphs is not None:
            plain = replace(result, method="subgraphs", label="plain subgraphs", error=found.subgraphs.error)
            plain = replace(plain, smape=found.subgraphs.smape, spearman=found.subgraphs.spearman)
            result = replace(result, subgraphs=plain)
        results.append(result)
    return Evaluation(plan.protocol, tuple(with_differences(results, scores)), results[0].scored)
