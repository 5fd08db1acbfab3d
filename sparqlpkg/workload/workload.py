"""The workload as methods see it: parsed requests in order."""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from sparqlpkg.sparql.algebra import Query
from sparqlpkg.sparql.graph import QueryGraph, query_graph
from sparqlpkg.sparql.terms import Term, is_iri


@dataclass(frozen=True)
class DistinctQuery:
    """A distinct query of the workload. Two are equal if their texts are."""

    text: str
    query: Query

    def __hash__(self) -> int:
        return hash(self.text)

    @cached_property
    def graph(self) -> QueryGraph:
        return query_graph(self.query)


@dataclass(frozen=True, slots=True)
class Request:
    """A record whose query parsed."""

    asked: DistinctQuery
    user: str | None = None
    time: datetime | None = None  # in UTC


class Workload(ABC):
    """Requests by time, then file order. It may be larger than memory, so take only what is needed."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __iter__(self) -> Iterator[Request]: ...

    @abstractmethod
    def __reversed__(self) -> Iterator[Request]: ...

    @abstractmethod
    def users(self) -> dict[str, int]:
        """Each user's number of requests, the busiest first."""

    @abstractmethod
    def of_user(self, user: str) -> "Workload":
        """One user's requests; none if the user is unknown."""

    @abstractmethod
    def mentioning(self, node: Term) -> dict[DistinctQuery, int]:
        """The queries whose graph has a node, in order of first use, with their numbers of requests."""

    @abstractmethod
    def top_nodes(self, count: int) -> list[tuple[Term, int]]:
        """The IRIs that are a node in the most requests, with that number. Ties go in sorted order."""

    def unparsed(self) -> list[tuple[int, str | None]]:
        """The records whose query did not parse: for each, the number of requests before it, and its user."""
        return []


class MemoryWorkload(Workload):
    def __init__(self, requests: Iterable[Request]) -> None:
        self.requests = list(requests)

    def __len__(self) -> int:
        return len(self.requests)

    def __iter__(self) -> Iterator[Request]:
        return iter(self.requests)

    def __reversed__(self) -> Iterator[Request]:
        return reversed(self.requests)

    def users(self) -> dict[str, int]:
        counts = Counter(request.user for request in self.requests if request.user is not None)
        return dict(sorted(counts.items(), key=lambda item: (-item[1], item[0])))

    def of_user(self, user: str) -> "MemoryWorkload":
        return MemoryWorkload(request for request in self.requests if request.user == user)

    def mentioning(self, node: Term) -> dict[DistinctQuery, int]:
        return self._by_node.get(node, {})

    def top_nodes(self, count: int) -> list[tuple[Term, int]]:
        return self._ranked_nodes[:count]

    @cached_property
    def _by_node(self) -> dict[Term, dict[DistinctQuery, int]]:
        index: dict[Term, dict[DistinctQuery, int]] = defaultdict(dict)
        for asked, requests in Counter(request.asked for request in self.requests).items():
            for node in asked.graph.nodes:
                index[node][asked] = requests
        return index

    @cached_property
    def _ranked_nodes(self) -> list[tuple[Term, int]]:
        totals = [(node, sum(queries.values())) for node, queries in self._by_node.items() if is_iri(node)]
        return sorted(totals, key=lambda item: (-item[1], item[0]))
