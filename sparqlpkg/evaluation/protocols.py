"""The protocols: which records a summary is made from, and which it is scored on.

Records are named by their place in the workload. Nothing here runs a query or a method.
"""

import random
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import ceil

from sparqlpkg.evaluation.plan import WHOLE, Plan
from sparqlpkg.sparql.terms import Term
from sparqlpkg.workload.workload import MemoryWorkload, Request

TRAIN = Fraction(4, 5)
FOCUS_FOLDS = 10  # as in the iSummary paper
FOCUS_NODES = 10  # likewise, where none is given


@dataclass(frozen=True, slots=True)
class Stage:
    """One summary. It is made from so many of the first records of its series' `own` and `crowd`."""

    own: int
    crowd: int
    test: tuple[int, ...]
    focus: tuple[Term, ...]


@dataclass(frozen=True, slots=True)
class Series:
    """The summaries of one user, or of everybody, in one fold. A later stage knows all that an earlier one did."""

    own: Sequence[int]
    crowd: Sequence[int] | None  # includes `own`; None if there is nobody else
    stages: tuple[Stage, ...]
    fold: int = 0


def arrange(
    requests: Sequence[Request], plan: Plan, interval: int | None = None, log_size: Fraction = WHOLE
) -> list[Series]:
    """The test records are the same for any `interval` and `log_size`."""
    if plan.protocol == "next":
        return list(_next(requests, plan, interval or 1))
    if plan.protocol == "focus":
        folds = range(plan.folds or FOCUS_FOLDS)
        splits = (series for fold in folds for series in _split(requests, plan, fold, True, log_size))
        return [_by_focus(requests, series, plan, log_size) for series in splits]
    folds = range(plan.folds or 1)
    shuffle = plan.shuffle or len(folds) > 1
    return [series for fold in folds for series in _split(requests, plan, fold, shuffle, log_size)]


def merged(arranged: Sequence[Series], by_user: bool) -> list[Series]:
    """The same test records in as few stages as can be, for a summary that does not change."""
    groups: dict[tuple[int, int], list[Series]] = defaultdict(list)
    for at, series in enumerate(arranged):
        groups[series.fold, at * by_user].append(series)
    together = []
    for group in groups.values():
        tests: dict[tuple[Term, ...], list[int]] = defaultdict(list)
        for stage in (stage for series in group for stage in series.stages):
            tests[stage.focus] += stage.test
        stages = tuple(Stage(0, 0, tuple(test), focus) for focus, test in tests.items())
        together.append(Series(group[0].own[:1], None, stages, group[0].fold))
    return together


def cache_runs(arranged: Sequence[Series], plan: Plan) -> Iterator[tuple[Sequence[int], Sequence[int]]]:
    """The training and the test records of each plain cache that stands beside the summaries."""
    for series in arranged:
        if plan.protocol == "next":
            yield series.own[: plan.warm_up or 1], series.own[plan.warm_up or 1 :]
        else:
            yield from ((series.own[: stage.own], stage.test) for stage in series.stages)


def unparsed_beside(
    requests: Sequence[Request], plan: Plan, unparsed: Iterable[tuple[int, str | None]]
) -> Counter[int]:
    """For each record, how many that did not parse are tested if it is. See `Workload.unparsed`.

    One that did not parse goes with the next record of its party, or else with the last.
    """
    counts: Counter[int] = Counter()
    histories = [history for history in _histories(requests, plan) if history]
    by_user = {requests[history[0]].user: history for history in histories}
    for place, user in unparsed if histories and plan.protocol != "focus" else ():  # it names no focus
        if history := by_user.get(user) if plan.personal else histories[0]:
            counts[history[min(bisect_left(history, place), len(history) - 1)]] += 1
    return counts


def _histories(requests: Sequence[Request], plan: Plan) -> list[Sequence[int]]:
    """The records of each party that gets summaries of its own. Records without a user are one party."""
    if not plan.personal:
        return [range(len(requests))]
    by_user: dict[str | None, list[int]] = defaultdict(list)
    for at, request in enumerate(requests):
        by_user[request.user].append(at)
    return [by_user[plan.user]] if plan.user is not None else list(by_user.values())


def _next(requests: Sequence[Request], plan: Plan, interval: int) -> Iterator[Series]:
    for own in _histories(requests, plan):
        stages = tuple(
            Stage(start, own[start], tuple(own[start : start + interval]), plan.focus)
            for start in range(plan.warm_up or 1, len(own), interval)
        )
        yield Series(own, range(len(requests)) if len(own) < len(requests) else None, stages)


def _split(
    requests: Sequence[Request], plan: Plan, fold: int, shuffle: bool, log_size: Fraction
) -> Iterator[Series]:
    chance = random.Random(f"{plan.seed} {fold}")
    parts = []
    for history in _histories(requests, plan):
        order = chance.sample(history, len(history)) if shuffle else history
        cut = int(len(order) * (plan.train or TRAIN))
        if cut:
            # A method may weigh recency, so even a shuffled part is given in the log's order.
            parts.append((sorted(order[cut - ceil(cut * log_size) : cut]), order[:cut], sorted(order[cut:])))
    hidden = {at for own, train, test in parts for at in (*test, *set(train).difference(own))}
    crowd = [at for at in range(len(requests)) if at not in hidden]
    for own, _, test in parts:
        known = len(crowd) if shuffle else bisect_left(crowd, test[0])
        stage = Stage(len(own), known, tuple(test), plan.focus)
        yield Series(own, crowd if known > len(own) else None, (stage,), fold)


def _by_focus(requests: Sequence[Request], series: Series, plan: Plan, log_size: Fraction) -> Series:
    """A summary for each focus node, scored on the test records that name the node."""
    focus = plan.focus
    if not focus:
        (whole,) = (series,) if log_size == WHOLE else _split(requests, plan, series.fold, True, WHOLE)
        training = MemoryWorkload(requests[at] for at in whole.own)
        focus = tuple(node for node, _ in training.top_nodes(FOCUS_NODES))
    (split,) = series.stages
    naming: dict[Term, list[int]] = {node: [] for node in focus}
    for at in split.test:
        for node in naming.keys() & requests[at].asked.graph.nodes:
            naming[node].append(at)
    stages = (Stage(split.own, split.crowd, tuple(test), (node,)) for node, test in naming.items() if test)
    return Series(series.own, series.crowd, tuple(stages), series.fold)
