"""APEX², section 5: each query is scored on the summary of those before it."""

import numpy as np
from experiments.lab import repeated, table, with_spread
from measure import seconds

from sparqlpkg.evaluation.plots import Panel
from sparqlpkg.methods import apex2
from sparqlpkg.methods.method import Task
from sparqlpkg.summaries.grouped.network import network_of
from sparqlpkg.workload.workload import MemoryWorkload

USERS, METAQA, FREEBASE = 10, "metaqa.nt.gz", "fb15k-237.nt.gz"
BUDGETS = {METAQA: 23, FREEBASE: 155}
BOTH = ("apex2", "apex2-n")
REBUILT = {"intervals": [9]}  # section 5.1.3
PAGERANK = {"answers": True, "damping": 0.15, "steps": 1}
STATIC = {"glimpse": ("glimpse", None), "isummary": ("isummary", None), "PageRank": ("ppr", PAGERANK)}
SWEPT = {"decay": (0.1, 0.3, 0.5, 0.7, 0.9, 1), "damping": (0.1, 0.3, 0.5, 0.9), "depth": (1, 2, 3)}
# Table 5: F1 on MetaQA by interval. Table 4: seconds for a step on MetaQA and on FB15k-237.
PUBLISHED_F1 = {
    "apex2": {1: 0.631, 2: 0.586, 3: 0.540, 6: 0.426},
    "apex2-n": {1: 0.858, 2: 0.849, 3: 0.766, 6: 0.680},
}
PUBLISHED_SECONDS = {
    "complete": (0.055, 0.110),
    "without incremental updating": (0.845, 0.912),
    "without incremental sorting": (0.124, 0.162),
    "without either": (1.287, 1.421),
}


def runs(lab):
    """The context and the budget of each column."""
    return {
        "MetaQA, the authors' user": (lab.log(METAQA, "metaqa-apex-user.jsonl"), BUDGETS[METAQA]),
        "MetaQA": (lab.simulated(METAQA, "shifting", USERS), BUDGETS[METAQA]),
        "FB15k-237": (lab.simulated(FREEBASE, "shifting", USERS), BUDGETS[FREEBASE]),
    }


def scored(lab, context, method, budget, settings=None, **flags):
    (result,) = lab.results(context, method, budget, "next", settings, **REBUILT, **flags)
    return result


def baselines(lab):
    columns = runs(lab)
    rows = []
    for label, (method, settings) in ({name: (name, None) for name in (*BOTH, "recent")} | STATIC).items():
        results = [scored(lab, context, method, budget, settings) for context, budget in columns.values()]
        rows.append(
            [label, PUBLISHED_F1.get(label, {}).get(1), *(with_spread(r.f1, r.f1_spread) for r in results)]
        )
    rows.append(["a plain cache", None, *(repeated(context) for context, _ in columns.values())])
    table("Fig. 2: next-query F1", ["Method", "Published, MetaQA", *columns], rows)


def staleness(lab):
    """How much of the static methods' loss is due to the interval, on the authors' user."""
    context, budget = lab.log(METAQA, "metaqa-apex-user.jsonl"), BUDGETS[METAQA]
    rows = (
        [label, *(r.f1 for r in lab.results(context, method, budget, "next", settings, intervals=[9, 1]))]
        for label, (method, settings) in STATIC.items()
    )
    table("F1 of the static methods by interval", ["Method", "R = 9", "R = 1"], rows)


def pegasus(lab):
    """On the authors' user only, since each summary takes seconds."""
    context, budget = lab.log(METAQA, "metaqa-apex-user.jsonl"), BUDGETS[METAQA]
    result = scored(lab, context, "pegasus", budget)
    network, _ = network_of(context.source.graph()[0])
    bits = budget * network.bits / context.source.size()
    print(
        f"\nPeGaSus: F1 {result.f1:.3f}. It has {bits:,.0f} bits, and two supernodes need {network.nodes:,}."
    )


def _on_metaqa(lab, method, budget=BUDGETS[METAQA], settings=None, **flags):
    return scored(lab, lab.simulated(METAQA, "shifting", USERS), method, budget, settings, **flags).f1


def intervals(lab):
    def cell(method, interval):
        ours = _on_metaqa(lab, method, adaptive_intervals=[interval] if interval > 1 else ())
        return f"{ours:.3f} ({PUBLISHED_F1[method][interval]:.3f})"

    table(
        "Table 5: F1 on MetaQA by interval; the published figure is in brackets",
        ["Method", *(f"R = {interval}" for interval in (1, 2, 3, 6))],
        ([method, *(cell(method, interval) for interval in (1, 2, 3, 6))] for method in BOTH),
    )


def parameters(lab):
    panels = []
    for option, values in SWEPT.items():
        settings = [None if value == getattr(apex2.Options, option) else {option: value} for value in values]
        scores = {method: [_on_metaqa(lab, method, settings=one) for one in settings] for method in BOTH}
        table(
            f"Fig. 3 and 4: F1 on MetaQA by {option}",
            ["Method", *map(str, values)],
            ([m, *f1] for m, f1 in scores.items()),
        )
        lines = {
            method: [(x, y, 0) for x, y in zip(values, f1, strict=True)] for method, f1 in scores.items()
        }
        panels.append(Panel(f"F1 against {option}", option, "F1", lines, {}))
    lab.plot("apex2", panels)


def budgets(lab):
    sizes = (11, 23, 115, 231)
    rows = ([method, *(_on_metaqa(lab, method, budget) for budget in sizes)] for method in BOTH)
    table("Fig. 4: F1 on MetaQA by budget", ["Method", *sizes], rows)


def depth(lab):
    """Why depth hurts: heat that is not divided among the neighbours grows with each hop."""
    context, budget = lab.log(METAQA, "metaqa-apex-user.jsonl"), BUDGETS[METAQA]

    def f1(**settings):
        return scored(lab, context, "apex2-n", budget, settings).f1

    rows = [
        ["As published", f1(depth=1), f1(depth=3), None],
        [
            "normalize",
            *(f1(depth=d, normalize=True) for d in (1, 3)),
            f1(depth="none", normalize=True, cold=1e-6),
        ],
    ]
    table("F1 of apex2-n on the authors' user by depth", ["Heat", 1, 3, "Unbounded"], rows)


class Resorting(apex2.TripleLearner):
    """APEX² without incremental sorting: every step ranks all the triples between warm entities."""

    def _hottest_triples(self):
        vicinity, warm = self.heat.vicinity, self.heat.warm()
        warm = warm[vicinity.named[warm]]
        rows = vicinity.touching(warm)
        (worth,) = self._worth(vicinity.ends[rows])
        best = np.argsort(-worth)[: self.budget]
        return rows[best[worth[best] > 0]], warm, True


def step_seconds(learner, incremental, source, requests, budget):
    def adapt():
        model = learner(Task(MemoryWorkload([]), source, budget), apex2.Options())
        for request in requests:
            model.observe(request)
            model.summary()

    ends = range(5, len(requests), 10)

    def start_again():
        for end in ends:
            learner(Task(MemoryWorkload(requests[:end]), source, budget), apex2.Options()).summary()

    return seconds(adapt, 2) / len(requests) if incremental else seconds(start_again, 2) / len(ends)


def components(lab):
    """Section 5.4.2: what each part saves, in CPU time for one step of one user."""
    variants = [
        (learner, updating) for learner in (apex2.TripleLearner, Resorting) for updating in (True, False)
    ]
    rows = [[name] for name in PUBLISHED_SECONDS]
    for column, (graph, budget) in enumerate(BUDGETS.items()):
        context = lab.simulated(graph, "shifting", USERS)
        requests = [request for request in context.requests if request.user == "user0"]
        for row, variant in zip(rows, variants, strict=True):
            ours = step_seconds(*variant, context.source, requests, budget)
            row += f"{1e3 * ours:.1f}", f"{1e3 * PUBLISHED_SECONDS[row[0]][column]:,.0f}"
    header = ["APEX²", "MetaQA", "Published", "FB15k-237", "Published"]
    table("Table 4: milliseconds for a step", header, rows)


STUDIES = (baselines, staleness, pegasus, intervals, parameters, budgets, depth, components)
