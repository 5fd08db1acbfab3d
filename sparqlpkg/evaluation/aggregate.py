"""From the scores of single records to a row of the table."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import replace
from statistics import fmean, stdev

from sparqlpkg.errors import NotFoundError
from sparqlpkg.evaluation.context import Context
from sparqlpkg.evaluation.differences import Observations
from sparqlpkg.evaluation.metrics import harmonic_mean
from sparqlpkg.evaluation.plan import Candidate, Plan
from sparqlpkg.evaluation.results import Result, Spread, UserScore
from sparqlpkg.evaluation.trial import Outcome, Score
from sparqlpkg.workload.workload import Request

STRETCHES = 20  # of a timeline

_log = logging.getLogger(__name__)


def aggregate(
    candidate: Candidate, outcomes: Sequence[Outcome], requests: Sequence[Request], plan: Plan
) -> Result:
    _report_trouble(candidate, outcomes)
    scores = sorted((score for outcome in outcomes for score in outcome.scores), key=lambda s: s.record)
    by_user: dict[str, list[Score]] = defaultdict(list)
    for score in scores:
        if (user := requests[score.record].user) is not None:
            by_user[user].append(score)
    by_fold: dict[int, list[Outcome]] = defaultdict(list)
    for outcome in outcomes:
        by_fold[outcome.fold].append(outcome)

    def covered(some: Iterable[Outcome], measure: Callable[[Score], float]) -> float | None:
        """Under `focus`, each node counts once, however often it is asked."""
        if plan.protocol == "focus":
            return _mean([fmean(map(measure, outcome.scores)) for outcome in some])
        return _mean([measure(score) for outcome in some for score in outcome.scores])

    users = {
        user: UserScore(len(own), _f1(own), fmean(score.coverage for score in own))
        for user, own in by_user.items()
    }
    if len(by_fold) > 1:
        over = "folds"
        f1s = [_f1(score for outcome in fold for score in outcome.scores) for fold in by_fold.values()]
        coverages = [covered(fold, lambda score: score.coverage) for fold in by_fold.values()]
    else:
        over = "users"
        f1s, coverages = [user.f1 for user in users.values()], [user.coverage for user in users.values()]
    focused = plan.focus or plan.protocol == "focus"
    result = Result(
        method=candidate.name,
        label=candidate.label,
        budget=candidate.budget,
        triples=max((outcome.triples for outcome in outcomes), default=0),
        scored=len(scores),
        seconds=_mean([outcome.seconds for outcome in outcomes]) or 0.0,
        summaries=len(outcomes),
        coverage=covered(outcomes, lambda score: score.coverage),
        focus_alone=covered(outcomes, lambda score: score.focus_alone) if focused else None,
        f1_spread=_spread(over, f1s),
        coverage_spread=_spread(over, coverages),
        users=users if users and (plan.each_user or plan.protocol == "next") else None,
        interval=candidate.interval,
        log_size=float(candidate.log_size) if plan.log_sizes else None,
        options=candidate.options,
        seed=plan.seed,
    )
    return _with_answers(result, scores, plan.local)


def observations(
    outcomes: Sequence[Outcome], tested: Iterable[tuple[int, int]], context: Context, plan: Plan
) -> tuple[str, dict[str, Observations]]:
    """What is taken as independent, and the single values behind each score that is compared.

    `tested` has the fold and the record of all test requests, if `local` is among those scores.
    """
    if plan.protocol == "focus":
        means = {(o.fold, o.focus): (o.focus, fmean(score.coverage for score in o.scores)) for o in outcomes}
        return "nodes", {"coverage": means}
    requests = context.requests
    scores = [(outcome.fold, score) for outcome in outcomes for score in outcome.scores]
    by_user = plan.personal and len({requests[score.record].user for _, score in scores}) > 1

    def cluster(record: int) -> Hashable:
        """A user's requests share their summaries, and the repeats of a query share their score."""
        return requests[record].user if by_user else context.numbers[record]

    local = {(outcome.fold, record) for outcome in outcomes for record in outcome.local}
    found: dict[str, Observations] = {
        "f1": {(fold, s.record): (cluster(s.record), s.overlap.f1) for fold, s in scores if s.overlap},
        "local": {key: (cluster(key[1]), key in local) for key in tested},
    }
    if not found["f1"]:
        found["coverage"] = {(fold, s.record): (cluster(s.record), s.coverage) for fold, s in scores}
    return "users" if by_user else "queries", found


def _with_answers(result: Result, scores: Sequence[Score], proofs: bool) -> Result:
    overlaps = [score.overlap for score in scores if score.overlap is not None]
    if not overlaps:
        return result
    f1s, count = [overlap.f1 for overlap in overlaps], len(overlaps)
    right, given, wanted = map(sum, zip(*overlaps, strict=True))
    found = sum(min(overlap.right, overlap.wanted) for overlap in overlaps)
    parts = min(STRETCHES, count)
    return replace(
        result,
        f1=fmean(f1s),
        precision=fmean(overlap.precision for overlap in overlaps),
        recall=fmean(overlap.recall for overlap in overlaps),
        pooled_f1=harmonic_mean(right / max(given, 1), found / wanted),
        proven=sum(score.proven for score in scores) / count if proofs else None,
        timeline=tuple(fmean(f1s[at * count // parts : (at + 1) * count // parts]) for at in range(parts)),
    )


def _report_trouble(candidate: Candidate, outcomes: Sequence[Outcome]) -> None:
    name = f"{candidate.label} at {candidate.budget:,}"
    if refusals := [outcome.refusal for outcome in outcomes if outcome.refusal]:
        if len(refusals) == len(outcomes):
            raise NotFoundError(f"{candidate.label}: {refusals[0]}")
        _log.warning(
            "%s made no summary %d of %d times, which scores 0. %s",
            name,
            len(refusals),
            len(outcomes),
            refusals[0],
        )
    if failed := sum(score.failed for outcome in outcomes for score in outcome.scores):
        _log.warning(
            "%s: %d answers failed, took longer than --timeout or could not be confirmed, and count as wrong.",
            name,
            failed,
        )
    for note in next((outcome.notes for outcome in reversed(outcomes) if outcome.notes), ()):
        _log.info("%s: %s", name, note)


def _f1(scores: Iterable[Score]) -> float | None:
    return _mean([score.overlap.f1 for score in scores if score.overlap is not None])


def _mean(values: Collection[float]) -> float | None:
    return fmean(values) if values else None


def _spread(over: str, values: Iterable[float | None]) -> Spread | None:
    known = [value for value in values if value is not None]
    return Spread(over, len(known), fmean(known), stdev(known)) if len(known) > 1 else None
