"""What each family of templates would cost and gain, from counts of wide slices and a small sample of queries."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from statistics import median
from zlib import crc32

from sparqlpkg.methods.demand.forecast import Forecast
from sparqlpkg.methods.demand.new_nodes import Population, populations
from sparqlpkg.methods.demand.source_cache import CodedFootprint, SourceCache
from sparqlpkg.methods.demand.templates import AnchoredTemplate, QueryInstance
from sparqlpkg.proofs.footprint import Allowance
from sparqlpkg.sources.slices import EVERYTHING, Slice, around, lies_in
from sparqlpkg.sparql.terms import Term

MOST_COUNTED = 2_000  # wide slices
SAMPLE = 1_000  # queries, shared among the families by their chances
SAMPLE_OF_ONE = 100
MOST_GUESSED = 12  # families for which new nodes are guessed
FEWEST_ANCHORS = 8  # of such a family; fewer say too little of where the next ones come from
_SAMPLED = Allowance(256)
_HUB = 1_024  # triples; a larger slice counts as this many


@dataclass
class Family:
    """The templates that differ only in their nodes."""

    template: AnchoredTemplate
    unseen: float = 0  # the chance of its queries that the forecast cannot name
    instances: dict[QueryInstance, float] = field(default_factory=dict)  # and of the others
    wide: frozenset[Slice] | None = None  # the slices that prove all its queries
    all_wide: frozenset[Slice] = frozenset()  # its wide slices, whether or not they were counted
    sample: dict[QueryInstance, CodedFootprint] = field(default_factory=dict)
    anchors: Sequence[Term | None] = ()  # of its distinct queries, in order
    population: Population | None = None  # where its next nodes may come from
    cost: float = 1  # what one of its queries takes of the budget
    cost_within: dict[Slice, float] = field(default_factory=dict)  # the part of that in each wide slice
    proof: float = 0  # what proving one of them gains
    worth: float = 1  # that, and what its rows gain

    @property
    def chance(self) -> float:
        return self.unseen + sum(self.instances.values())

    @property
    def browsed(self) -> float:
        """The share of its sampled queries that have another of its anchors in their answers."""
        anchors = set(self.anchors)
        leading = [
            any(node != anchor and node in anchors for node in footprint.answers)
            for (_, anchor), footprint in self.sample.items()
        ]
        return sum(leading) / (len(leading) + 1)

    def mean_reads(self, wide: Collection[Slice]) -> tuple[float, float]:
        """The triples and the slices that one of its queries reads outside some wide slices."""
        if not self.sample:
            return self.cost, len(self.all_wide) or 1
        held = frozenset(wide)
        reads = {
            one: size
            for found in self.sample.values()
            for one, size in found.reads.items()
            if not lies_in(one, held)
        }
        return sum(min(size, _HUB) for size in reads.values()) / len(self.sample), len(reads) / len(
            self.sample
        )


@dataclass(frozen=True)
class Estimates:
    families: list[Family]  # the likeliest first
    sizes: dict[Slice, int]  # of wide slices
    proof: float  # what a proof gains
    answer_worth: float  # what a right answer with rows gains, beside its proof


def estimate(forecast: Forecast, cache: SourceCache, budget: int, proof: float, guessing: float) -> Estimates:
    by_key: dict[str, Family] = {}
    for template, chance in forecast.unseen.items():
        by_key.setdefault(
            template.family, Family(template, anchors=forecast.anchors.get(template.family, ()))
        ).unseen += chance
    for instance, chance in forecast.instances.items():
        if (family := by_key.get(instance[0].family)) is None:
            family = by_key[instance[0].family] = Family(instance[0])
        family.instances[instance] = chance
    chances = {key: family.chance for key, family in by_key.items()}
    families = [by_key[key] for key in sorted(by_key, key=lambda key: -chances[key])]
    sizes = _count_wide_slices(families, cache, budget)
    _sample(families, cache, min(SAMPLE, 5 * budget) / (sum(chances.values()) or 1))

    sampled = [family for family in families if family.sample]
    for family in sampled:
        _measure_cost(family)
        family.proof = proof * cache.can_be_proven(family.template)
    usual_cost = median([family.cost for family in sampled] or [1])
    total = sum(chances[family.template.family] for family in sampled)
    answered = sum(chances[f.template.family] * _answered(f) / len(f.sample) for f in sampled) / (total or 1)
    answered = max(answered, 0.01)
    for family in families:
        family.cost = family.cost if family.sample else usual_cost
        share = (_answered(family) + answered) / (len(family.sample) + 1)
        family.proof = family.proof if family.sample else proof
        family.worth = (
            family.proof + (1 - proof) * share / answered
        )  # F1 is a mean over the answered requests only
    for family in sorted(sampled, key=lambda family: -family.unseen)[: round(MOST_GUESSED * guessing)]:
        if (
            family.unseen
            and family.template.edge
            and len(family.anchors) >= FEWEST_ANCHORS
            and not (family.wide and sum(map(sizes.__getitem__, family.wide)) < family.cost * 4)
        ):
            nodes = [node for _, node in family.sample if node]
            family.population = next(iter(populations(family.template, nodes, family.anchors, cache)), None)
    return Estimates(families, sizes, proof, (1 - proof) / answered)


def _count_wide_slices(families: list[Family], cache: SourceCache, budget: int) -> dict[Slice, int]:
    identity = cache.source.identity
    wanted: dict[Slice, float] = defaultdict(float)
    for family in families:
        family.wide, chance = cache.wide_slices(family.template), family.chance
        family.all_wide = family.wide or frozenset()
        if not family.unseen and EVERYTHING in family.all_wide:  # it was only guessed at
            family.wide, family.all_wide = None, frozenset()
        for slice_ in sorted(family.all_wide, key=str):
            wanted[slice_] += chance
    counted = [slice_ for slice_, _ in Counter(wanted).most_common(MOST_COUNTED)]
    sizes = cache.sizes([slice_ for slice_ in counted if slice_[1] is not None], budget)
    # Slices of any predicate are the costliest to count, and the others often show that the graph is too large.
    if sum(size for (_, _, o), size in sizes.items() if o is None) <= budget and EVERYTHING in wanted:
        sizes |= cache.sizes([EVERYTHING], budget)
    for family in families:
        if family.wide and len(family.wide) > 1 and any(sizes.get(slice_) == 0 for slice_ in family.wide):
            family.wide = family.template.wide_slices(identity, sizes)
        if family.wide and not all(slice_ in sizes for slice_ in family.wide):
            family.wide = frozenset([EVERYTHING]) if EVERYTHING in sizes else None
    return sizes


def _sample(families: list[Family], cache: SourceCache, per_chance: float) -> None:
    """The order of a hash is as good as a random one, and stays the same as the log grows."""
    chosen: dict[QueryInstance, Family] = {}
    for family in families:
        if count := min(round(family.chance * per_chance), SAMPLE_OF_ONE):
            shuffled = sorted(family.instances, key=lambda instance: crc32((instance[1] or "").encode()))
            chosen |= dict.fromkeys(shuffled[:count], family)
    for instance, footprint in cache.walk(dict.fromkeys(chosen, _SAMPLED)).items():
        chosen[instance].sample[instance] = footprint


def _measure_cost(family: Family) -> None:
    """A slice that several queries read is paid once, and one that is empty still takes a place in the budget.

    Hubs count little, since they are seldom kept.
    """
    reads = {slice_: size for footprint in family.sample.values() for slice_, size in footprint.reads.items()}
    family.cost, needed = 0, family.wide or family.all_wide
    for slice_, size in reads.items():
        family.cost += (cost := min(max(size, 1), _HUB) / len(family.sample))
        if outer := next((outer for outer in reversed(around(slice_)) if outer in needed), None):
            family.cost_within[outer] = family.cost_within.get(outer, 0) + cost


def _answered(family: Family) -> int:
    return sum(bool(len(one.used)) or not one.finished for one in family.sample.values())


def in_answers(
    families: Collection[Family], walked: Mapping[QueryInstance, CodedFootprint]
) -> dict[QueryInstance, float]:
    """Where users browse, a new anchor is often a node in the answer to an earlier query. Gives those chances."""
    weights = {
        one.template.family: (one, one.unseen * one.browsed / total)
        for one in families
        if one.unseen and len(one.anchors) >= FEWEST_ANCHORS and (total := sum(one.instances.values()))
    }
    chances: dict[QueryInstance, float] = defaultdict(float)
    for (template, anchor), footprint in walked.items():
        family, weight = weights.get(template.family, (None, 0))
        if family and (chance := weight * family.instances.get((template, anchor), 0)):
            nodes = [node for node in footprint.answers if node != anchor]
            for node in nodes:
                chances[template, node] += chance / len(nodes)
    return chances
