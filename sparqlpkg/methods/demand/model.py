"""A user's or a crowd's demand: evidence, its weights, and the summary that they call for."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from weakref import WeakKeyDictionary

from sparqlpkg.methods.demand.choice import Bundle, Choice, choose
from sparqlpkg.methods.demand.counters import top
from sparqlpkg.methods.demand.evidence import KINDS, Evidence, fit, prepare
from sparqlpkg.methods.demand.forecast import Forecast
from sparqlpkg.methods.demand.source_cache import SourceCache, source_cache
from sparqlpkg.methods.demand.templates import QueryInstance, instance_of, simple_template
from sparqlpkg.methods.method import BuildCache, Task
from sparqlpkg.methods.options import require
from sparqlpkg.progress import track
from sparqlpkg.sources.slices import Slice
from sparqlpkg.sparql.terms import Term, is_iri
from sparqlpkg.summaries.summary import Summary, describe_focus, describe_heat
from sparqlpkg.workload.workload import DistinctQuery, Request, Workload

JUDGED = 1_000  # the most judgements on which the weights are fitted
CUTS = 4
NEIGHBOURLY = 2_000  # the latest answered queries, whose nodes' neighbours count as evidence
CROWD_GROWTH = 0.25  # the crowd is learned anew once it has grown by this share
HOTTEST = 200  # nodes whose heat is recorded


@dataclass(frozen=True)
class Options:
    proof: float = 0.3  # the share of an answer's worth that only a proven answer earns
    history: int = 100_000  # the latest requests that are learned from
    tail: float = 0.2  # the share of them held back to fit the weights

    def __post_init__(self) -> None:
        require(0 < self.proof <= 1, "proof", "above 0 and at most 1")
        require(self.history >= 1, "history", "at least 1")
        require(0 < self.tail < 1, "tail", "between 0 and 1")


class Model:
    """Asks that it starts with are judged from afar, as a fixed summary has to serve for long. Those that it is
    taught later are judged one step ahead."""

    def __init__(
        self, instances: Sequence[QueryInstance], cache: SourceCache, options: Options, crowd: "Crowd | None"
    ) -> None:
        self.options, self.crowd = options, crowd
        self.evidence = Evidence()
        self.judged: deque[list[float]] = deque(maxlen=JUDGED)
        self.own = Counter(instances)  # what the crowd's history holds of this user
        cache.walk(instances)
        answered = [at for at, instance in enumerate(instances) if len(cache.footprints[instance].used)]
        tail = answered[len(answered) - round(len(answered) * options.tail) :]
        # From each of a few points in the tail, the evidence so far is judged on all that came after.
        stride = len(tail) * CUTS // JUDGED + 1
        cuts = {tail[at]: tail[at::stride] for at in range(0, len(tail), len(tail) // CUTS + 1)}
        recent = {*answered[-NEIGHBOURLY:], *answered[: len(answered) - len(tail)][-NEIGHBOURLY:]}
        cache.look_around(instances[at][1] for at in sorted(recent))
        for at, instance in enumerate(instances):
            if at in cuts:
                self._judge([instances[later] for later in cuts[at]], cache)
            self.evidence.add(instance, cache, neighbours=at in recent)

    def observe(self, instance: QueryInstance, cache: SourceCache) -> None:
        cache.walk([instance])
        if len(cache.footprints[instance].used):
            self._judge([instance], cache)
        self.evidence.add(instance, cache)

    def choose(self, cache: SourceCache, budget: int) -> Choice:
        weights = fit(self.judged)
        bundles = Forecast(cache, budget, self.options.proof).bundles(self.evidence, weights)
        if self.crowd is not None:
            trust = weights[KINDS.index("crowd")]
            bundles += (one._replace(gain=one.gain * trust) for one in self.crowd.bundles(cache, budget))
        return choose(bundles, budget)

    def _judge(self, instances: Sequence[QueryInstance], cache: SourceCache) -> None:
        prepare(instances, cache)
        for instance in instances:
            by_crowd = 0.0 if self.crowd is None else self.crowd.chance(instance, self.own[instance], cache)
            self.judged.append([*self.evidence.likelihoods(instance, cache), by_crowd])


class Crowd:
    """Everyone's demand at one time. Many users' models share it."""

    def __init__(self, instances: Sequence[QueryInstance], cache: SourceCache, options: Options) -> None:
        self.instances, self.source = instances, cache.source
        self.model = Model(instances, cache, options, None)
        self.weights = fit(self.model.judged)
        self._chosen: WeakKeyDictionary[SourceCache, dict[int, Choice]] = WeakKeyDictionary()

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_chosen"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _chosen=WeakKeyDictionary())

    def bundles(self, cache: SourceCache, budget: int) -> list[Bundle]:
        chosen = self._chosen.setdefault(cache, {})
        if budget not in chosen:
            chosen[budget] = self.model.choose(cache, budget)
        return chosen[budget].bundles

    def chance(self, instance: QueryInstance, own: int, cache: SourceCache) -> float:
        """The crowd has seen the user make an ask `own` times, which must not pass for foresight."""
        evidence = self.model.evidence
        others = 1 - own / max(evidence.answered[instance], own, 1)
        chances = zip(KINDS, self.weights.tolist(), evidence.likelihoods(instance, cache), strict=False)
        return float(
            sum(weight * chance * (1 if kind == "novel" else others) for kind, weight, chance in chances)
        )


class Demand:
    """The learner."""

    def __init__(self, task: Task, options: Options) -> None:
        self.source, self.budget, self.focus, self.options = (
            task.require_source(),
            task.budget,
            task.focus,
            options,
        )
        self.shared = task.cache
        self.others: list[QueryInstance] = []  # what the crowd has asked since it was learned
        instances = latest_instances(task.workload, options.history)
        instances += [
            (simple_template((None, outward)), node) for node in task.focus for outward in (False, True)
        ]
        crowd = None if task.crowd is None else _crowd(task.crowd, self._cache, options, self.shared)
        self.model = Model(instances, self._cache, options, crowd)

    @property
    def _cache(self) -> SourceCache:
        return source_cache(self.source, self.shared)

    def observe(self, request: Request, *, own: bool = True) -> None:
        instance = instance_of(request.asked.query, request.asked.graph)
        if own:
            self.model.observe(instance, self._cache)
        else:
            self.others.append(instance)

    def summary(self) -> Summary:
        cache = self._cache
        known = self.model.crowd.instances if self.model.crowd else ()
        if len(self.others) > CROWD_GROWTH * len(known):
            self.model.crowd = Crowd([*known, *self.others][-self.options.history :], cache, self.options)
            self.others = []
        choice = self.model.choose(cache, self.budget)
        whole: dict[Slice, float] = defaultdict(float)
        heat: dict[Term, float] = defaultdict(float)
        for bundle in choice.bundles:
            for slice_ in bundle.slices:
                whole[slice_] += bundle.gain
                if (node := slice_[0] or slice_[2]) and is_iri(node):
                    heat[node] += bundle.gain / len(bundle.slices)
        return Summary(
            "subset",
            tuple(cache.triples[number] for number in choice.triples),
            describe_focus(self.focus) + describe_heat(top(heat, HOTTEST)),
            whole=tuple(top(whole, 2 * self.budget)),
        )


def latest_instances(workload: Workload, count: int) -> list[QueryInstance]:
    instances: dict[DistinctQuery, QueryInstance] = {}
    known: dict[QueryInstance, QueryInstance] = {}
    latest = []
    for request in track(islice(reversed(workload), count), "Reading queries", min(count, len(workload))):
        if (asked := request.asked) not in instances:
            instance = instance_of(asked.query, asked.graph)
            instances[asked] = known.setdefault(instance, instance)
        latest.append(instances[asked])
    return latest[::-1]


def _crowd(workload: Workload, cache: SourceCache, options: Options, shared: BuildCache) -> Crowd:
    crowds: WeakKeyDictionary[Workload, Crowd] = shared.setdefault(Crowd, WeakKeyDictionary())
    known = crowds.get(workload)
    if known is None or known.model.options != options or known.source is not cache.source:
        known = crowds[workload] = Crowd(latest_instances(workload, options.history), cache, options)
    return known
