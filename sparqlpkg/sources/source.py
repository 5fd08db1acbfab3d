"""What every source offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple, Self

from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.profiles import PROFILES, Profile
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sparql.prefixes import DEFAULT
from sparqlpkg.sparql.terms import Term, Triple, is_iri

if TYPE_CHECKING:
    from sparqlpkg.engine.answer import Answer
    from sparqlpkg.sources.facts import Facts
    from sparqlpkg.sources.graph import CodedGraph
    from sparqlpkg.sparql.algebra import Query

HUB_CAP = 10_000  # triples fetched of one node in each direction


class Matches(NamedTuple):
    """Triples of a slice, in sorted order. They are `whole` only if the source is known to hold no others."""

    triples: tuple[Triple, ...]
    whole: bool


@dataclass(frozen=True)
class Identity:
    """What a summary remembers of its source, for proofs and for the reader."""

    location: str = "memory"  # a URL without credentials, or file names
    engine: str = "files"  # the name of a profile
    graphs: tuple[Term, ...] = ()  # the IRIs by which a query may name the graph: --graph and --alias
    stable_blanks: bool = True  # a blank node has one label in all replies and can be named in a slice
    prefixes: tuple[tuple[str, str], ...] = ()  # its own: from --prefix, or as its engine told
    fingerprint: str | None = None  # a digest of the files' triples, or of the endpoint's URL and --graph

    def __post_init__(self) -> None:
        """JSON gives lists."""
        object.__setattr__(self, "prefixes", tuple((name, iri) for name, iri in self.prefixes))

    @property
    def known_prefixes(self) -> Mapping[str, str]:
        """Those that a query need not declare: the source's own, over its engine's, over the usual ones."""
        return _known_prefixes(self.profile.name, self.prefixes)

    @property
    def profile(self) -> Profile:
        return PROFILES.get(self.engine, PROFILES["other"])

    def in_default_graph(self, query: Query) -> Query:
        """The query without any GRAPH around patterns that names this very graph."""
        from sparqlpkg.sparql.algebra import Graph, descendants
        from sparqlpkg.sparql.rewrite import rewrite

        def is_ours(node: object) -> bool:
            return isinstance(node, Graph) and node.name in self.graphs

        if not self.graphs or not any(map(is_ours, descendants(query))):
            return query
        return rewrite(query, lambda node: node.pattern if is_ours(node) else node)


@lru_cache(maxsize=64)
def _known_prefixes(engine: str, own: tuple[tuple[str, str], ...]) -> Mapping[str, str]:
    return {**DEFAULT, **PROFILES[engine].prefixes, **dict(own)}


class Source(ABC):
    """The full graph. Methods take many slices at once, so that an endpoint can batch them.

    A source can be pickled, which reopens it in another process.
    """

    identity: Identity

    @abstractmethod
    def size(self) -> int:
        """The number of triples."""

    def rough_size(self) -> int | None:
        """The number of triples, for show. It may be out of date, and is None if it cannot be had."""
        return self.size()

    @abstractmethod
    def count(self, slices: Iterable[Slice]) -> dict[Slice, int | None]:
        """The number of triples in each slice; None where the source cannot tell."""

    @abstractmethod
    def fetch(self, slices: Iterable[Slice], cap: int | None = None) -> dict[Slice, Matches]:
        """The triples of each slice, at most `cap` of each."""

    def estimate(self, slices: Iterable[Slice], most: int) -> dict[Slice, int | None]:
        """About how many triples each slice has, found cheaply. A size above `most` may be given as any such."""
        return self.count(slices)

    def pages(self, slice_: Slice) -> Iterator[Matches]:
        """A slice of any size, some triples at a time and none twice. The last page says whether it was whole."""
        yield self.fetch([slice_])[slice_]

    @abstractmethod
    def run(self, query: Query, *, timeout: float = 30, max_rows: int | None = None) -> Answer:
        """Really execute a query. Raises `QueryError` if it fails and `SourceError` if the source is down."""

    def ask(self, request: ClientQuery | str, *, timeout: float = 30, max_rows: int | None = None) -> Answer:
        """The source's own answer to a client's own text. Raises as `run` does, and `ParseError`.

        An endpoint gets the text as forwarding sends it. Files are one graph, so a query on any other is refused.
        """
        from sparqlpkg.sources.requests import on_one_graph, read_request

        request = ClientQuery(request) if isinstance(request, str) else request
        query = on_one_graph(read_request(request, self.identity.known_prefixes).query, self.identity.graphs)
        return self.run(query, timeout=timeout, max_rows=max_rows)

    @abstractmethod
    def graph(self, around: Collection[Term] = (), hops: int = 2) -> tuple[CodedGraph, bool]:
        """The graph for arithmetic, and whether that is all of it.

        Files give all of it. An endpoint gives a bounded part within `hops` of the nodes `around`.
        """

    def neighbourhoods(self, nodes: Iterable[Term], cap: int = HUB_CAP) -> dict[Term, tuple[Triple, ...]]:
        """The triples out of and into each node. Only an IRI has any, so that all sources agree."""
        sides = {node: ((node, None, None), (None, None, node)) if is_iri(node) else () for node in nodes}
        found = self.fetch((side for pair in sides.values() for side in pair), cap)
        return {
            node: tuple(dict.fromkeys(triple for side in pair for triple in found[side].triples))
            for node, pair in sides.items()
        }

    def reply_facts(self) -> Facts:
        """What the replies so far have shown that their triples do not, such as an explicit ``^^xsd:string``."""
        from sparqlpkg.sources.facts import Facts

        return Facts()

    @property
    def requests(self) -> int:
        """The number of requests that this object has sent."""
        return 0

    @property
    def fetched_since(self) -> datetime | None:
        """When the oldest reply that this object used was received, in UTC. Only an endpoint keeps replies."""
        return None

    def estimate_requests(self, slices: int, triples: int) -> int:
        """About how many requests it takes to count and fetch so many slices, with so many triples in all."""
        return 0

    def building(self, max_requests: int | None = None) -> AbstractContextManager[None]:
        """The time of one build, whose replies all come from one state of the source.

        So cached replies are dropped first, unless they are those of a build that did not finish. After
        `max_requests`, no further slice is counted or fetched.
        """
        return nullcontext()

    @property
    def stopped_early(self) -> bool:
        """Whether a request was held back by `max_requests`."""
        return False

    def forget_fetched(self) -> None:  # noqa: B027  only an endpoint keeps replies
        """Drop the kept replies, so that what is fetched next is the source's present state."""

    def close(self) -> None:  # noqa: B027  a source need not hold anything
        """Stop workers and close files."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
