"""The work that the policy asks for, what comes of it, and what it is expected to cost."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sparqlpkg.proxy.reading import Family
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.slices import Slice, is_language
from sparqlpkg.sparql.terms import Term

PAGE = 10_000  # rows in a reply of the source
NEVER = 1 << 62  # the size of a slice that cannot be had whole


@dataclass(frozen=True)
class Survey:
    """Find the wide slices that would prove each family, and about how large they are."""

    examples: Mapping[Family, ClientQuery]
    sizes: Mapping[Slice, int]  # those that are known
    most: int  # a larger size need not be exact


@dataclass(frozen=True)
class Fetch:
    """Fetch slices, as long as they have no more than `most` triples in all."""

    sizes: Mapping[Slice, int]  # as expected
    most: int
    replaces: tuple[Slice, ...] = ()  # wide slices that give way, once these have come
    worth: float = 0  # the misses that they would have spared lately


@dataclass(frozen=True)
class Around:
    """Fetch what the next questions about a node will read."""

    node: Term
    sides: tuple[Slice, ...]  # its outgoing triples, its incoming ones, or both
    joins: tuple[
        tuple[ClientQuery, Term], ...
    ]  # questions that read further, each with the node it was about
    most: int


Job = Survey | Fetch | Around


class WholeSlice(NamedTuple):
    slice: Slice
    time: float  # when the source was first asked for it
    triples: int
    pages: tuple[bytes, ...] = ()  # see `store.paged`
    facts: Facts = Facts()

    @property
    def size(self) -> int:
        """What it takes of the budget."""
        return max(self.triples, 1)


@dataclass
class Outcome:
    """What a job has brought so far."""

    slices: list[WholeSlice] = field(default_factory=list)
    sizes: dict[Slice, int] = field(default_factory=dict)
    needs: dict[Family, frozenset[Slice] | str] = field(default_factory=dict)  # or why none would do
    requests: int = 0
    seconds: float = 0  # spent waiting for the source, and reading its replies
    error: str | None = None  # why it stopped early


def requests_to_fetch(sizes: Mapping[Slice, int]) -> int:
    """Small slices of one shape share a count and a fetch. A large one has its own counts, and comes in pages."""
    small = {one: size for one, size in sizes.items() if size < PAGE}
    shapes = {(s is None, p is None, o if is_language(o) else o is None) for s, p, o in small}
    paged = sum(3 + math.ceil(1.25 * size / PAGE) for size in sizes.values() if size >= PAGE)
    return 2 * len(shapes) + 2 * (len(small) // 400) + sum(small.values()) // PAGE + paged
