"""demand: keep what the next requests are most likely to need, by expected gain per triple.

1. `forecast` gives each next request a chance, from the log alone.
2. `estimates` counts the wide slices that would prove whole families of `templates`, and walks a small sample.
3. `plan` divides the budget between those slices and single queries.
4. `wide` fetches the former. `narrow` walks the latter, and `choice` fills the rest of the budget from them.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from itertools import islice
from weakref import WeakKeyDictionary

from sparqlpkg.methods.demand.choice import Choice, choose
from sparqlpkg.methods.demand.estimates import Estimates, estimate, in_answers
from sparqlpkg.methods.demand.forecast import NO_CROWD, Crowd, Forecast, History
from sparqlpkg.methods.demand.narrow import BATCHES, LEEWAY, NarrowOffers, reach
from sparqlpkg.methods.demand.plan import Plan, make_plan
from sparqlpkg.methods.demand.source_cache import SourceCache
from sparqlpkg.methods.demand.templates import INCOMING, OUTGOING, QueryInstance, instance_of
from sparqlpkg.methods.demand.wide import FETCHED, PLANNED, STREAMED, fetch_wide
from sparqlpkg.methods.method import Cost, Method, Task
from sparqlpkg.methods.options import require
from sparqlpkg.progress import reached, track
from sparqlpkg.proofs.footprint import BATCH
from sparqlpkg.sources.slices import Slice, lies_in
from sparqlpkg.sources.source import HUB_CAP
from sparqlpkg.sparql.terms import Term, is_iri
from sparqlpkg.summaries.spool import TripleSpool
from sparqlpkg.summaries.summary import Summary, describe_focus, describe_heat
from sparqlpkg.workload.workload import Request, Workload

CROWD_GROWTH = 0.25  # the crowd is learned anew once it has grown by this share
CROWD_FAMILIES = 200  # the most of the crowd's that a user's model takes over
MOST_TEMPLATES = 10_000  # the history ends there: parsing such varied queries costs more than it foretells
FIRST_WALK = 0.4  # the share that is read before the nodes in its answers are considered too
HOTTEST = 200  # nodes whose heat is recorded


@dataclass(frozen=True)
class Options:
    proof: float = 0.3  # the weight of the share of requests that are proven; F1 has the rest
    history: int = 100_000  # the latest requests that are learned from
    tail: float = 0.2  # the share of them held back to fit the weights
    spare: float = 0.4  # how much more than it has room for it may read to choose single queries, as a share

    def __post_init__(self) -> None:
        require(0 < self.proof <= 1, "proof", "above 0 and at most 1")
        require(self.history >= 1, "history", "at least 1")
        require(0 < self.tail < 1, "tail", "between 0 and 1")
        require(0 <= self.spare <= 1_000, "spare", "between 0 and 1,000")

    @property
    def guessing(self) -> float:
        """How many times as widely it guesses at new nodes, given the room to read them."""
        return max(self.spare / 2, 1)


class Demand:
    """The learner."""

    def __init__(self, task: Task, options: Options) -> None:
        self.source, self.budget, self.focus = task.require_source(), task.budget, task.focus
        self.options, self.shared = options, task.cache
        self.most = 2 * reach(self.budget, self.budget, options.spare)  # single queries that are considered
        self.others: list[QueryInstance] = []  # what the crowd has asked since it was learned
        self.everyone: list[QueryInstance] = []
        own, crowd = latest_instances(task.workload, options.history), NO_CROWD
        if task.crowd is not None:
            self.everyone, crowd = self._shared_crowd(task.crowd)
            crowd = replace(crowd, own=Counter(own))
        self.history = History(own, options.tail, self._cache.answers, crowd)

    def observe(self, request: Request, *, own: bool = True) -> None:
        instance = instance_of(request.asked.query, request.asked.graph)
        if own:
            self.history.observe(instance, self._cache.answers)
        else:
            self.others.append(instance)

    def plan(self) -> tuple[Estimates, Plan]:
        if len(self.others) > CROWD_GROWTH * len(self.everyone):
            self.everyone, self.others = [*self.everyone, *self.others][-self.options.history :], []
            self.history.crowd = replace(self._crowd(self.everyone), own=self.history.crowd.own)
        forecast = self.history.forecast(self._cache.answers, self.most)
        for node in self.focus:  # it outweighs the log
            forecast.instances.update({(OUTGOING, node): 1.0, (INCOMING, node): 0.5})
        estimates = estimate(forecast, self._cache, self.budget, self.options.proof, self.options.guessing)
        return estimates, make_plan(estimates, self.budget)

    def summary(self) -> Summary:
        estimates, plan = self.plan()
        reached(PLANNED)
        kept, cache = TripleSpool(), self._cache
        wide = fetch_wide({one: estimates.sizes[one] for one in plan.wide}, self.source, kept, self.budget)
        for family, cost in zip(estimates.families, plan.costs.tolist(), strict=True):
            family.cost = cost
        choice = self._choose_narrow(estimates, plan.price, wide, self.budget - len(kept), cache)
        kept.extend(cache.triples[number] for number in choice.items)
        gains: dict[Slice, float] = defaultdict(float)
        heat: dict[Term, float] = defaultdict(float)
        for bundle in choice.bundles:
            for slice_ in bundle.slices:
                gains[slice_] += bundle.gain
                if (node := slice_[0] or slice_[2]) and is_iri(node):
                    heat[node] += bundle.gain / len(bundle.slices)
        return Summary(
            "subset",
            kept.finish(),
            describe_focus(self.focus) + describe_heat(dict(Counter(heat).most_common(HOTTEST))),
            whole=_most_valued(estimates, wide, gains),
            confirmed=True,
        )

    def _choose_narrow(
        self, estimates: Estimates, price: float, wide: dict[Slice, None], room: int, cache: SourceCache
    ) -> Choice:
        left = [
            one for one in estimates.families if not (one.wide and all(lies_in(s, wide) for s in one.wide))
        ]
        chances = {instance: chance for family in left for instance, chance in family.instances.items()}
        offers = NarrowOffers(cache, wide, room, reach(room, self.budget, self.options.spare), estimates)
        leeway = LEEWAY * self.options.guessing
        for family in left:
            # A large population is read only if its nodes may be worth the price.
            new, worth = family.population, leeway * family.unseen * family.worth / family.cost
            if new and (new.triples <= HUB_CAP or worth * new.density > price):
                for node, share in new.members(cache, offers.reach, family.anchors):
                    if not self.history.has_seen(instance := (family.template, node)):
                        chances[instance] = chances.get(instance, 0) + family.unseen * share
        start = FETCHED - (FETCHED - PLANNED) * room / self.budget
        expected = chances
        for until in (FIRST_WALK, 1):
            for share in offers.walk(expected, price, self.most, until):
                reached(start + (FETCHED - start) * share)
            browsed = in_answers(left, offers.walked)
            expected = chances | {one: chances.get(one, 0) + chance for one, chance in browsed.items()}
        return choose(offers.bundles(expected), room)

    @property
    def _cache(self) -> SourceCache:
        return SourceCache.of(self.source, self.shared)

    def _shared_crowd(self, workload: Workload) -> tuple[list[QueryInstance], Crowd]:
        """Many users' models share one crowd."""
        known: WeakKeyDictionary[Workload, tuple[list[QueryInstance], Crowd]]
        known = self.shared.setdefault((Crowd, self.options, self.most), WeakKeyDictionary())
        if workload not in known:
            instances = latest_instances(workload, self.options.history)
            known[workload] = instances, self._crowd(instances)
        found: tuple[list[QueryInstance], Crowd] = known[workload]
        return found

    def _crowd(self, instances: list[QueryInstance]) -> Crowd:
        answers = self._cache.answers
        found = History(instances, self.options.tail, answers, NO_CROWD).forecast(answers, self.most)
        likeliest = (
            Counter(found.instances).most_common(self.most),
            Counter(found.unseen).most_common(CROWD_FAMILIES),
        )
        return Crowd(Forecast(dict(likeliest[0]), dict(likeliest[1]), {}), Counter(instances), {})


def _most_valued(
    estimates: Estimates, wide: dict[Slice, None], narrow: dict[Slice, float]
) -> tuple[Slice, ...]:
    """Whole slices by their gain, since a summary records no more of them than its budget has triples."""
    gains = Counter(narrow) + Counter(dict.fromkeys(wide, 1e-12))
    for family in estimates.families:
        used = [one for one in family.wide or family.all_wide if one in wide]
        gains.update(dict.fromkeys(sorted(used, key=str), family.chance * family.worth))
    return tuple(slice_ for slice_, _ in gains.most_common())


def latest_instances(workload: Workload, count: int) -> list[QueryInstance]:
    """Equal templates become one object, so that the parsed queries need not stay in memory."""
    by_text: dict[str, QueryInstance] = {}
    templates = {OUTGOING: OUTGOING, INCOMING: INCOMING}
    latest = []
    for request in track(islice(reversed(workload), count), "Reading queries", min(count, len(workload))):
        if (instance := by_text.get(request.asked.text)) is None:
            template, node = instance_of(request.asked.query, request.asked.graph)
            instance = by_text[request.asked.text] = templates.setdefault(template, template), node
        latest.append(instance)
        if len(templates) > MOST_TEMPLATES:
            break
    return latest[::-1]


def build(task: Task, options: Options) -> Summary:
    return Demand(task, options).summary()


def cost(task: Task, options: Options) -> Cost:
    """What a build would ask of the source, going by its plan."""
    source = task.require_source()
    before = source.requests
    estimates, plan = Demand(task, options).plan()
    planning, room = source.requests - before, task.budget - plan.size
    # The walk goes on past the planned queries, until it has read enough to choose from.
    planned = float(plan.queries @ plan.costs)
    most_read = reach(room, task.budget, options.spare)
    walked = most_read / max(planned, 1) if plan.price else 1
    triples, slices = (
        walked
        * sum(
            queries * family.mean_reads(plan.wide)[at]
            for queries, family in zip(plan.queries, estimates.families, strict=True)
        )
        for at in (0, 1)
    )
    triples = min(triples, most_read)
    batches = BATCHES + walked * plan.queries.sum() // BATCH if planned else 0
    streamed = sum(estimates.sizes[slice_] > STREAMED for slice_ in plan.wide)
    requests = source.estimate_requests(round(slices), round(triples + plan.size))
    return Cost(round(planning * (1 + batches / 2) + 3 * streamed + requests), round(triples + plan.size))


METHOD = Method(Options, build, learner=Demand, cost=cost)
