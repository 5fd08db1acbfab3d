"""From evidence to bundles: sets of triples, each with what holding all of it is expected to gain."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from typing import TypeVar

import numpy as np

from sparqlpkg.methods.demand.atlas import Atlas, Need
from sparqlpkg.methods.demand.choice import Bundle
from sparqlpkg.methods.demand.evidence import KINDS, Evidence, Weights, blend
from sparqlpkg.methods.demand.questions import Ask, Question, door_slice
from sparqlpkg.sources.source import EVERYTHING, Slice
from sparqlpkg.sparql.terms import Term, is_blank
from sparqlpkg.summaries.slices import named_slices

Key = TypeVar("Key")

MOST_GUESSES = 20_000  # asks that nobody has made yet, and that are walked all the same
MOST_NODES = 4_000  # whose surroundings are read to make those guesses
LOOK_BEYOND = 10  # times the budget that is read to choose from
UNANSWERED = 0.02  # what proving an empty answer is worth, beside a real one


class Forecast:
    def __init__(self, atlas: Atlas, budget: int, proof: float) -> None:
        """`proof` is the share of an answer's worth that only a proven answer earns."""
        self.atlas, self.budget, self.proof = atlas, budget, proof
        self.reach = max(LOOK_BEYOND * budget, 1_000)

    def bundles(self, evidence: Evidence, weights: Weights) -> list[Bundle]:
        def of(*kinds: str) -> list[float]:
            return [weight for kind, weight in zip(KINDS, weights.tolist(), strict=True) if kind in kinds]

        chances = Counter(blend([*evidence.repeat, evidence.repeated], of("repeat")))
        nodes = blend([*evidence.sibling, *evidence.nearby], of("sibling", "nearby"))
        chances.update(self._guesses(evidence, nodes))
        asked = evidence.answered.total() + evidence.unanswered.total()
        # An ask that came once is unlikely to come again.
        chances.update({ask: UNANSWERED * (n - 0.9) / asked for ask, n in evidence.unanswered.items()})
        chances = Counter(top(chances, 2 * self.reach))
        self.atlas.walk(chances)
        novel = blend(evidence.novel, of("novel"))
        recurring = {q for asked in evidence.anchors.values() for q, anchors in asked.items() if anchors > 1}
        return [
            *(bundle for ask, chance in chances.items() for bundle in self._answers(ask, chance)),
            *self._proofs(chances),
            *self._wide({question: chance for question, chance in novel.items() if question in recurring}),
        ]

    def _guesses(self, evidence: Evidence, nodes: Mapping[Term, float]) -> dict[Ask, float]:
        """Known questions about the nodes that are likely to be asked about."""
        likely = top(nodes, min(self.budget, MOST_NODES))
        self.atlas.look_around(likely)
        guesses: dict[Ask, float] = {
            (question, node): chance * share
            for node, chance in likely.items()
            for question, share in evidence.questions_for(self.atlas.surroundings[node]).items()
        }
        return top(guesses, min(4 * self.budget, MOST_GUESSES))

    def _answers(self, ask: Ask, chance: float) -> Iterator[Bundle]:
        """The first solutions earn more F1 than the last, so an answer is offered in growing parts."""
        question, need = ask[0], self.atlas.needs[ask]
        full = min(len(need.solutions), question.enough or len(need.solutions))
        fitting = min(full, int(np.searchsorted(need.solutions, self.budget, side="right")))
        parts = {1, full // 8, full // 3, fitting} if question.divisible else {full}
        earned = 0.0
        for part in sorted(part for part in parts if 0 < part <= fitting):
            f1 = 2 * part / (part + full)
            yield Bundle(need.used[: need.solutions[part - 1]], chance * (1 - self.proof) * (f1 - earned))
            earned = f1

    def _proofs(self, chances: Mapping[Ask, float]) -> Iterator[Bundle]:
        gains: dict[tuple[Slice, ...], float] = defaultdict(float)
        for ask, chance in chances.items():
            gains[_reads(ask, self.atlas.needs[ask])] += chance * self.proof
        gains.pop((), None)
        return self._whole(gains)

    def _wide(self, novel: Mapping[Question, float]) -> Iterator[Bundle]:
        """A question that keeps coming with new nodes calls for whole predicates, or else their cheapest parts."""
        gains: dict[tuple[Slice, ...], float] = defaultdict(float)
        doors: dict[tuple[Slice, bool], float] = defaultdict(float)
        for question, chance in novel.items():
            if question.simple and question.door is not None and question.door[0] is not None:
                doors[door_slice(question.door, None), question.door[1]] += chance * (1 - self.proof)
                chance *= self.proof
            gains[tuple(sorted(question.wide, key=str))] += chance
        yield from self._whole(gains)
        affordable = self._read({(piece,): chance for (piece, _), chance in doors.items()}, self.reach)
        for (piece, outward), chance in doors.items():
            if (piece,) in affordable and (ids := self.atlas.slices[piece]) is not None:
                groups: dict[Term, list[int]] = defaultdict(list)
                for number in ids.tolist():
                    groups[self.atlas.triples[number][0 if outward else 2]].append(number)
                for node, members in groups.items():
                    if not is_blank(node):
                        yield Bundle(np.array(members, np.int32), chance / len(groups))

    def _whole(self, gains: Mapping[tuple[Slice, ...], float]) -> Iterator[Bundle]:
        for slices in self._read(gains, self.budget):
            parts = [ids for piece in slices if (ids := self.atlas.slices[piece]) is not None]
            if len(parts) == len(slices):
                ids = parts[0] if len(parts) == 1 else np.unique(np.concatenate(parts))
                yield Bundle(ids, gains[slices], slices)

    def _read(self, gains: Mapping[tuple[Slice, ...], float], largest: int) -> dict[tuple[Slice, ...], None]:
        """Read the sets of slices that promise most per triple, none above `largest`, until there is enough."""
        sizes = self.atlas.sizes
        self.atlas.measure(piece for slices in gains for piece in slices)

        def size(slices: Iterable[Slice]) -> int:
            return sizes[EVERYTHING] if EVERYTHING in slices else sum(map(sizes.__getitem__, slices))

        chosen: dict[tuple[Slice, ...], None] = {}
        wanted: dict[Slice, None] = {}
        room, links = self.reach, 3 * self.reach
        for slices in sorted(gains, key=lambda slices: size(slices) / (gains[slices] or 1e-300)):
            more = size([piece for piece in slices if piece not in wanted])
            if slices and size(slices) <= min(largest, links) and more <= room:
                chosen[slices] = None
                wanted.update(dict.fromkeys(slices))
                room, links = room - more, links - size(slices)
        self.atlas.read(wanted)
        return chosen


def _reads(ask: Ask, need: Need) -> tuple[Slice, ...]:
    """A walk that met a hub leaves the slices that the query's constants name."""
    return need.reads if need.reads is not None else tuple(dict.fromkeys(named_slices(ask[0].about(ask[1]))))


def top(chances: Mapping[Key, float], count: int) -> dict[Key, float]:
    return dict(heapq.nlargest(count, chances.items(), key=itemgetter(1)))
