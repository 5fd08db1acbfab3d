"""From evidence to bundles: sets of triples, each with what holding all of it is expected to gain."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate, islice

import numpy as np

from sparqlpkg.methods.demand.atlas import SURROUNDINGS_CAP, Atlas, Need
from sparqlpkg.methods.demand.choice import Bundle
from sparqlpkg.methods.demand.evidence import Evidence, Weights, weights_of
from sparqlpkg.methods.demand.questions import Ask, Door, Question, door_slice
from sparqlpkg.methods.demand.tally import blend, top
from sparqlpkg.sources.source import EVERYTHING, HUB_CAP, Slice
from sparqlpkg.sparql.terms import Term, is_blank, is_typed
from sparqlpkg.summaries.slices import named_slices

GUESSES = 6  # for each triple of the budget: asks that nobody has made yet, and that are walked all the same
MOST_GUESSES = 40_000
MOST_NODES = 20_000  # whose surroundings are read to make those guesses
LOOK_BEYOND = 10  # times the budget that is read to choose from
UNANSWERED = 0.02  # what proving an empty answer is worth, beside a real one


class Forecast:
    def __init__(self, atlas: Atlas, budget: int, proof: float) -> None:
        """`proof` is the share of an answer's worth that only a proven answer earns."""
        self.atlas, self.budget, self.proof = atlas, budget, proof
        self.reach = max(LOOK_BEYOND * budget, 1_000)

    def bundles(self, evidence: Evidence, weights: Weights) -> list[Bundle]:
        novel = evidence.recurring(weights)
        stray = sum(chance for question, chance in novel.items() if not (question.door and question.door[0]))
        nodes = evidence.likely_nodes(self.atlas, weights, stray)

        # The two ways of guessing share the effort by their weights.
        guesses = min(GUESSES * self.budget, MOST_GUESSES)
        by_node, by_question = sum(nodes.values()), sum(novel.values()) - stray
        related = round(guesses * by_node / (by_node + by_question or 1))
        newcomers = self._newcomers(novel, evidence, guesses - related)
        chances = _added(self._repeats(evidence, weights), self._related(nodes, evidence, related), newcomers)
        self.atlas.walk(chances)

        proofs: dict[tuple[Slice, ...], float] = defaultdict(float)
        for ask, chance in chances.items():
            proofs[_reads(ask, self.atlas.needs[ask])] += chance * self.proof
        for (question, _), chance in newcomers.items():
            novel[question] -= chance
        wide: dict[tuple[Slice, ...], float] = defaultdict(float)
        for question, chance in novel.items():  # all its other newcomers are served by whole predicates
            wide[tuple(sorted(question.wide, key=str))] += max(chance, 0.0)
        answers = [bundle for ask, chance in chances.items() for bundle in self._answers(ask, chance)]
        return [*answers, *self._whole(proofs), *self._whole(wide)]

    def _repeats(self, evidence: Evidence, weights: Weights) -> dict[Ask, float]:
        asked = evidence.answered.total() + evidence.unanswered.total()
        # An ask that came once is unlikely to come again.
        empty = {ask: UNANSWERED * (count - 0.9) / asked for ask, count in evidence.unanswered.items()}
        return top(_added(blend(evidence.repeats, weights_of(weights, "repeat")), empty), 2 * self.reach)

    def _related(self, nodes: Mapping[Term, float], evidence: Evidence, count: int) -> dict[Ask, float]:
        """Known questions about the nodes that past queries point to."""
        likely = top(nodes, min(count // 2, MOST_NODES))
        self.atlas.look_around(likely)
        guesses: dict[Ask, float] = {}
        costs: dict[Ask, int] = {}
        for node, chance in likely.items():
            surroundings = self.atlas.surroundings[node]
            for question, share in evidence.questions_for(surroundings).items():
                if question.door is not None and question not in evidence.sprawling:
                    triples = surroundings.doors[question.door]
                    guesses[question, node] = chance * share
                    costs[question, node] = triples if triples < SURROUNDINGS_CAP else HUB_CAP
        ranked = list(top({ask: chance / costs[ask] for ask, chance in guesses.items()}, count))
        affordable = bisect_right(list(accumulate(map(costs.__getitem__, ranked))), 3 * self.reach)
        return {ask: guesses[ask] for ask in ranked[:affordable]}

    def _newcomers(self, novel: Mapping[Question, float], evidence: Evidence, count: int) -> dict[Ask, float]:
        """Questions that keep coming with new nodes, about the nodes that offer most answers for fewest triples."""
        doors: dict[Door, dict[Question, float]] = defaultdict(dict)
        for question, chance in novel.items():
            if count and question.door and question.door[0] and question not in evidence.sprawling:
                doors[question.door][question] = chance
        gains: dict[tuple[Slice, ...], float] = {
            (door_slice(door, None),): sum(questions.values()) for door, questions in doors.items()
        }
        affordable = self._read(gains, self.reach)
        offers: dict[Term, list[tuple[Door, int]]] = defaultdict(list)  # each with its number of nodes
        worth: dict[Term, float] = defaultdict(float)
        cost: Counter[Term] = Counter()
        for door, questions in doors.items():
            piece = door_slice(door, None)
            if (piece,) in affordable and (ids := self.atlas.slices[piece]) is not None:
                ends = Counter(self.atlas.triples[number][0 if door[1] else 2] for number in ids.tolist())
                share = sum(questions.values()) / max(len(ends), 1)
                for node, triples in ends.items():
                    if not is_blank(node) and not is_typed(node):
                        offers[node].append((door, len(ends)))
                        worth[node] += share
                        cost[node] += triples
        guesses = (
            ((question, node), chance / population)
            for node in sorted(offers, key=lambda node: cost[node] / worth[node])
            for door, population in offers[node]
            for question, chance in doors[door].items()
            if (question, node) not in evidence.answered
        )
        return dict(islice(guesses, count))

    def _answers(self, ask: Ask, chance: float) -> Iterator[Bundle]:
        """The first solutions earn more F1 than the last, so an answer is offered in growing parts."""
        question, need = ask[0], self.atlas.needs[ask]
        full = min(need.rows, question.enough or need.rows)
        fitting = min(full, int(np.searchsorted(need.solutions, self.budget, side="right")))
        parts = {1, full // 8, full // 3, fitting} if question.divisible else {full}
        earned = 0.0
        for part in sorted(part for part in parts if 0 < part <= fitting):
            f1 = 2 * part / (part + full)
            triples = need.used[: need.solutions[part - 1]] if question.divisible else need.used
            yield Bundle(triples, chance * (1 - self.proof) * (f1 - earned))
            earned = f1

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


def _added(*parts: Mapping[Ask, float]) -> dict[Ask, float]:
    total: dict[Ask, float] = defaultdict(float)
    for part in parts:
        for ask, chance in part.items():
            total[ask] += chance
    return total


def _reads(ask: Ask, need: Need) -> tuple[Slice, ...]:
    """A walk that met a hub leaves the slices that the query's constants name."""
    return need.reads if need.reads is not None else tuple(dict.fromkeys(named_slices(ask[0].about(ask[1]))))
