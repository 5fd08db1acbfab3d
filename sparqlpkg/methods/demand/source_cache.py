"""What has been read of the source so far, with triples as integers. Builds for all users and budgets share it.

It only saves work: a build gives the same summary with an empty cache as with a full one.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sparqlpkg.errors import QueryError
from sparqlpkg.methods.demand.templates import AnchoredTemplate, QueryInstance
from sparqlpkg.methods.method import BuildCache
from sparqlpkg.proofs.footprint import UNCOUNTED, Allowance, Footprint, footprints
from sparqlpkg.proofs.plans import planner_for
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.graph import Ids
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sources.source import Source
from sparqlpkg.sparql.terms import Term, Triple, is_iri

MOST_ENTRIES = 2_000_000  # beyond this, the next build starts a new cache
_FOLLOWED = Allowance(64)  # of a query whose answers may be asked about next


@dataclass(frozen=True, slots=True)
class CodedFootprint:
    """What a query needs: `used` to be answered, and `reads` whole to be proven."""

    reads: dict[Slice, int]  # with their sizes
    finished: bool  # else it reads more than these
    used: Ids
    solutions: Ids  # as in `Footprint`
    answers: tuple[Term, ...]

    @property
    def cost(self) -> int:
        return sum(self.reads.values())


class SourceCache:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.triples: list[Triple] = []
        self._ids: dict[Triple, int] = {}
        self._footprints: dict[tuple[QueryInstance, Allowance | None], CodedFootprint] = {}
        self._slices: dict[Slice, Ids | None] = {}
        self._wide: dict[str, frozenset[Slice] | None] = {}
        self._provable: dict[str, bool] = {}
        self._sizes: dict[tuple[Slice, int], int] = {}

    @classmethod
    def of(cls, source: Source, shared: BuildCache) -> "SourceCache":
        cache: SourceCache | None = shared.get(cls)
        if (
            cache is None
            or cache.source is not source
            or len(cache._ids) + len(cache._footprints) > MOST_ENTRIES
        ):
            cache = shared[cls] = cls(source)
        return cache

    def walk(self, allowances: Mapping[QueryInstance, Allowance]) -> dict[QueryInstance, CodedFootprint]:
        new = [key for key in allowances.items() if self._known(*key) is None]
        queries = [template.about(node) for (template, node), _ in new]
        found = footprints(queries, self.source, [allowance for _, allowance in new])
        for (instance, allowance), footprint in zip(new, found, strict=True):
            coded = self._footprints[instance, allowance] = self._coded(footprint)
            if coded.finished:
                self._footprints[instance, None] = coded
        return {key[0]: known for key in allowances.items() if (known := self._known(*key))}

    def answers(self, instances: Sequence[QueryInstance]) -> list[tuple[Term, ...]]:
        """The nodes in each query's answer, if it is small."""
        found = self.walk(dict.fromkeys(instances, _FOLLOWED))
        return [found[instance].answers for instance in instances]

    def wide_slices(self, template: AnchoredTemplate) -> frozenset[Slice] | None:
        if template.family not in self._wide:
            self._wide[template.family] = template.wide_slices(self.source.identity, {})
        return self._wide[template.family]

    def can_be_proven(self, template: AnchoredTemplate) -> bool:
        """Whether the source would evaluate it as we do, as far as that can be told without the data."""
        if template.family not in self._provable:
            try:
                self._provable[template.family] = (
                    not planner_for(self.source.identity, Facts()).plan(template.example).caveat
                )
            except QueryError:
                self._provable[template.family] = False
        return self._provable[template.family]

    def sizes(self, slices: Collection[Slice], most: int) -> dict[Slice, int]:
        """As `Source.estimate`."""
        new = [slice_ for slice_ in slices if (slice_, most) not in self._sizes]
        for slice_, size in self.source.estimate(new, most).items():
            self._sizes[slice_, most] = UNCOUNTED if size is None else size
        return {slice_: self._sizes[slice_, most] for slice_ in slices}

    def read(self, slices: Collection[Slice]) -> dict[Slice, Ids]:
        """Those of some slices that the source gives whole. The caller knows that they are small enough."""
        new = [slice_ for slice_ in slices if slice_ not in self._slices]
        for slice_, (triples, whole) in self.source.fetch(new).items():
            self._slices[slice_] = self._number(triples) if whole else None
        return {slice_: ids for slice_ in slices if (ids := self._slices[slice_]) is not None}

    def _known(self, instance: QueryInstance, allowance: Allowance) -> CodedFootprint | None:
        finished = self._footprints.get((instance, None))
        if finished and finished.cost <= allowance.triples:
            return finished
        return self._footprints.get((instance, allowance))

    def _coded(self, footprint: Footprint) -> CodedFootprint:
        answers = tuple(filter(is_iri, footprint.answers[: _FOLLOWED.triples]))
        solutions = np.array(footprint.solutions, np.int32)
        return CodedFootprint(
            footprint.reads, footprint.finished, self._number(footprint.used), solutions, answers
        )

    def _number(self, triples: Iterable[Triple]) -> Ids:
        ids, numbers = self._ids, []
        for triple in triples:
            if (number := ids.setdefault(triple, len(ids))) == len(self.triples):
                self.triples.append(triple)
            numbers.append(number)
        return np.array(numbers, np.int32)
