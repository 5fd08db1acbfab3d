"""The triples that answered the latest queries: a cache that drops the least recently used."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, islice

from sparqlpkg.methods.footprint_cache import footprints_of
from sparqlpkg.methods.interest import focus_query
from sparqlpkg.methods.method import Method, Task
from sparqlpkg.methods.ties import steady_order
from sparqlpkg.sparql.terms import Triple
from sparqlpkg.summaries.summary import Summary, describe_focus
from sparqlpkg.workload.workload import DistinctQuery, Request

_LARGEST_BATCH = 2_048


@dataclass(frozen=True)
class Options:
    pass


class RecentLearner:
    def __init__(self, task: Task, options: Options) -> None:
        self.source, self.budget, self.focus = task.require_source(), task.budget, task.focus
        self._cache = task.cache
        newest_first = chain(focus_query(task), (request.asked for request in reversed(task.workload)))
        kept: dict[Triple, None] = {}
        seen: set[DistinctQuery] = set()
        size = 1  # it doubles, so that little more is read than the budget holds
        while len(kept) < self.budget and (batch := dict.fromkeys(islice(newest_first, size))):
            kept |= self._answering(asked for asked in batch if asked not in seen)
            seen.update(batch)
            size = min(2 * size, _LARGEST_BATCH)
        self.triples = tuple(kept)[: self.budget]

    def observe(self, request: Request, *, own: bool = True) -> None:
        if own:
            self.triples = tuple(self._answering([request.asked]) | dict.fromkeys(self.triples))[
                : self.budget
            ]

    def summary(self) -> Summary:
        return Summary("subset", self.triples, describe_focus(self.focus))

    def _answering(self, queries: Iterable[DistinctQuery]) -> dict[Triple, None]:
        walked = footprints_of(queries, self.source, self._cache)
        return dict.fromkeys(triple for footprint in walked for triple in steady_order(footprint.used))


METHOD = Method(Options, lambda task, options: RecentLearner(task, options).summary(), RecentLearner)
