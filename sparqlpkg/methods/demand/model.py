"""A user's or a crowd's demand: evidence, its weights, and the summary that they call for."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from weakref import WeakKeyDictionary

from sparqlpkg.methods.demand.atlas import Atlas, atlas_of
from sparqlpkg.methods.demand.choice import Bundle, Choice, choose
from sparqlpkg.methods.demand.evidence import KINDS, Evidence, fit, prepare
from sparqlpkg.methods.demand.forecast import Forecast
from sparqlpkg.methods.demand.questions import Ask, ask_of, simple_question
from sparqlpkg.methods.demand.tally import top
from sparqlpkg.methods.method import Task
from sparqlpkg.methods.options import require
from sparqlpkg.progress import track
from sparqlpkg.sources.source import Slice, Source
from sparqlpkg.sparql.terms import Term, is_iri
from sparqlpkg.summaries.summary import Summary, describe_focus, describe_heat
from sparqlpkg.workload.workload import Asked, Request, Workload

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

    def __init__(self, asks: Sequence[Ask], atlas: Atlas, options: Options, crowd: "Crowd | None") -> None:
        self.options, self.crowd = options, crowd
        self.evidence = Evidence()
        self.judged: deque[list[float]] = deque(maxlen=JUDGED)
        self.own = Counter(asks)  # what the crowd's history holds of this user
        atlas.walk(asks)
        answered = [at for at, ask in enumerate(asks) if len(atlas.needs[ask].used)]
        tail = answered[len(answered) - round(len(answered) * options.tail) :]
        # From each of a few points in the tail, the evidence so far is judged on all that came after.
        stride = len(tail) * CUTS // JUDGED + 1
        cuts = {tail[at]: tail[at::stride] for at in range(0, len(tail), len(tail) // CUTS + 1)}
        recent = {*answered[-NEIGHBOURLY:], *answered[: len(answered) - len(tail)][-NEIGHBOURLY:]}
        atlas.look_around(asks[at][1] for at in sorted(recent))
        for at, ask in enumerate(asks):
            if at in cuts:
                self._judge([asks[later] for later in cuts[at]], atlas)
            self.evidence.add(ask, atlas, neighbours=at in recent)

    def teach(self, ask: Ask, atlas: Atlas) -> None:
        atlas.walk([ask])
        if len(atlas.needs[ask].used):
            self._judge([ask], atlas)
        self.evidence.add(ask, atlas)

    def choose(self, atlas: Atlas, budget: int) -> Choice:
        weights = fit(self.judged)
        bundles = Forecast(atlas, budget, self.options.proof).bundles(self.evidence, weights)
        if self.crowd is not None:
            trust = weights[KINDS.index("crowd")]
            bundles += (one._replace(gain=one.gain * trust) for one in self.crowd.bundles(atlas, budget))
        return choose(bundles, budget)

    def _judge(self, asks: Sequence[Ask], atlas: Atlas) -> None:
        prepare(asks, atlas)
        for ask in asks:
            by_crowd = 0.0 if self.crowd is None else self.crowd.chance(ask, self.own[ask], atlas)
            self.judged.append([*self.evidence.likelihoods(ask, atlas), by_crowd])


class Crowd:
    """Everyone's demand at one time. Many users' models share it."""

    def __init__(self, asks: Sequence[Ask], atlas: Atlas, options: Options) -> None:
        self.asks, self.source = asks, atlas.source
        self.model = Model(asks, atlas, options, None)
        self.weights = fit(self.model.judged)
        self._chosen: WeakKeyDictionary[Atlas, dict[int, Choice]] = WeakKeyDictionary()

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_chosen"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _chosen=WeakKeyDictionary())

    def bundles(self, atlas: Atlas, budget: int) -> list[Bundle]:
        chosen = self._chosen.setdefault(atlas, {})
        if budget not in chosen:
            chosen[budget] = self.model.choose(atlas, budget)
        return chosen[budget].bundles

    def chance(self, ask: Ask, own: int, atlas: Atlas) -> float:
        """The crowd has seen the user make an ask `own` times, which must not pass for foresight."""
        evidence = self.model.evidence
        others = 1 - own / max(evidence.answered[ask], own, 1)
        chances = zip(KINDS, self.weights.tolist(), evidence.likelihoods(ask, atlas), strict=False)
        return float(
            sum(weight * chance * (1 if kind == "novel" else others) for kind, weight, chance in chances)
        )


class Demand:
    """The learner."""

    def __init__(self, task: Task, options: Options) -> None:
        self.source, self.budget, self.focus, self.options = task.graph, task.budget, task.focus, options
        self.others: list[Ask] = []  # what the crowd has asked since it was learned
        asks = latest_asks(task.workload, options.history)
        asks += [(simple_question((None, outward)), node) for node in task.focus for outward in (False, True)]
        crowd = None if task.crowd is None else _crowd(task.crowd, task.graph, options)
        self.model = Model(asks, atlas_of(self.source), options, crowd)

    def observe(self, request: Request, *, own: bool = True) -> None:
        ask = ask_of(request.asked.query, request.asked.graph)
        if own:
            self.model.teach(ask, atlas_of(self.source))
        else:
            self.others.append(ask)

    def summary(self) -> Summary:
        atlas = atlas_of(self.source)
        known = self.model.crowd.asks if self.model.crowd else ()
        if len(self.others) > CROWD_GROWTH * len(known):
            self.model.crowd = Crowd([*known, *self.others][-self.options.history :], atlas, self.options)
            self.others = []
        choice = self.model.choose(atlas, self.budget)
        whole: dict[Slice, float] = defaultdict(float)
        heat: dict[Term, float] = defaultdict(float)
        for bundle in choice.bundles:
            for piece in bundle.slices:
                whole[piece] += bundle.gain
                if (node := piece[0] or piece[2]) and is_iri(node):
                    heat[node] += bundle.gain / len(bundle.slices)
        return Summary(
            "subset",
            tuple(atlas.triples[number] for number in choice.triples),
            describe_focus(self.focus) + describe_heat(top(heat, HOTTEST)),
            whole=tuple(top(whole, 2 * self.budget)),
        )


def latest_asks(workload: Workload, count: int) -> list[Ask]:
    asks: dict[Asked, Ask] = {}
    known: dict[Ask, Ask] = {}
    latest = []
    for request in track(islice(reversed(workload), count), "Reading queries", min(count, len(workload))):
        if (asked := request.asked) not in asks:
            ask = ask_of(asked.query, asked.graph)
            asks[asked] = known.setdefault(ask, ask)
        latest.append(asks[asked])
    return latest[::-1]


_crowds: WeakKeyDictionary[Workload, Crowd] = WeakKeyDictionary()


def _crowd(workload: Workload, source: Source, options: Options) -> Crowd:
    known = _crowds.get(workload)
    if known is None or known.model.options != options or known.source is not source:
        known = _crowds[workload] = Crowd(latest_asks(workload, options.history), atlas_of(source), options)
    return known
