"""iSummary, sections 4.4 to 4.6: coverage of the test queries that name the seed, over ten folds."""

import time
from collections import defaultdict
from fractions import Fraction
from functools import cache
from statistics import fmean

from experiments.lab import DBPEDIA, grouped, table, with_spread

from sparqlpkg.evaluation.differences import difference
from sparqlpkg.evaluation.metrics import Holdings
from sparqlpkg.evaluation.plan import Plan
from sparqlpkg.evaluation.plots import Panel
from sparqlpkg.evaluation.protocols import FOCUS_NODES, arrange
from sparqlpkg.methods import find_method
from sparqlpkg.methods.method import Task
from sparqlpkg.methods.options import make_options
from sparqlpkg.sources.slices import EVERYTHING
from sparqlpkg.summaries.summary import Summary, describe_focus
from sparqlpkg.workload.workload import MemoryWorkload

LOG, SIZES, ROOMY = "dbpedia-3.8.txt.gz", (5, 10, 15), 10_000
SWEEP = {"nodes": ",".join(map(str, SIZES))}


def chance(lab):
    results = lab.results(lab.log(None, LOG), "isummary,random", ROOMY, "focus", SWEEP)
    groups = grouped(results, lambda result: result.method)
    rows = [
        [name, *(with_spread(r.coverage, r.coverage_spread) for r in own)] for name, own in groups.items()
    ]
    rows.append(["the focus alone", *(result.focus_alone for result in groups["isummary"])])
    table(
        "Fig. 3: coverage, with the deviation over folds",
        ["Method", *(f"κ = {size}" for size in SIZES)],
        rows,
    )


def log_size(lab):
    shares = (10, 25, 50, 100)
    sizes = [Fraction(share, 100) for share in shares]
    groups = grouped(lab.results(lab.log(None, LOG), "isummary", ROOMY, "focus", SWEEP, log_sizes=sizes))
    rows = [[name, *(result.coverage for result in own)] for name, own in groups.items()]
    table("Fig. 2: coverage by the share of the training log", ["", *(f"{n}%" for n in shares)], rows)
    lines = {name: [(100 * r.log_size, r.coverage, 0) for r in own] for name, own in groups.items()}
    alone = fmean(result.focus_alone for own in groups.values() for result in own)
    baseline = {"focus alone": [(share, alone, 0) for share in shares]}
    lab.plot("isummary", [Panel("DBpedia 3.8 log", "Training records used (%)", "Coverage", lines, baseline)])


def _built(name, task, **settings):
    """What a summary holds, and the CPU seconds that it took."""
    method, start = find_method(name), time.process_time()
    summary = method.build(task, make_options(method.options, settings))
    return Holdings.of(summary), time.process_time() - start


def rivals(lab):
    """As in the paper, the methods that work on the graph get the seed alone. One row also gives them its queries."""
    context, source = lab.log(None, LOG), lab.source(DBPEDIA)
    requests, graph = context.requests, source.graph()[0]
    asked = (node for node, _ in MemoryWorkload(requests).top_nodes(1_000))
    seeds = [node for node in asked if graph.count((node, None, None)) or graph.count((None, None, node))]
    plan = Plan(["isummary"], [ROOMY], "focus", focus=tuple(seeds[:FOCUS_NODES]))
    print("\nSeeds:", *plan.focus)
    whole = Holdings.of(Summary("subset", graph.matches(EVERYTHING)[0]))
    for name in ("glimpse", "ppr"):  # loads their code
        _built(name, Task(MemoryWorkload([]), source, 5, plan.focus[:1]))
    alone = cache(lambda name, focus, size: _built(name, Task(MemoryWorkload([]), source, size, focus)))
    coverages, times = defaultdict(dict), defaultdict(list)
    for series in arrange(requests, plan):
        for stage in series.stages:
            (seed,), built = stage.focus, {}
            own = MemoryWorkload(requests[at] for at in series.own if seed in requests[at].asked.graph.nodes)
            own.top_nodes(1)  # a stored workload has this index
            for size in SIZES:
                for name in ("isummary", "random"):
                    built[name, size] = _built(
                        name, Task(own, None, ROOMY, stage.focus, series.fold), nodes=size
                    )
                for name in ("ppr", "glimpse"):
                    built[name, size] = alone(name, stage.focus, size)
                built["the seed alone", size] = (
                    Holdings.of(Summary("subset", (), describe_focus([seed]))),
                    None,
                )
                built["the whole excerpt", size] = whole, None
            built["glimpse with the seed's queries", 10] = _built(
                "glimpse", Task(own, source, 10, stage.focus)
            )
            for key, (held, taken) in built.items():
                coverage = fmean(held.coverage(requests[at].asked.graph) for at in stage.test)
                coverages[key][series.fold, seed] = seed, coverage
                times[key] += [taken] * (taken is not None)

    def row(name):
        found = [coverages.get((name, size)) for size in SIZES]
        behind = difference(coverages[name, 10], coverages["isummary", 10], "isummary", "nodes")
        taken = f"{1e3 * fmean(times[name, 10]):.1f}" if times[name, 10] else None
        means = (one and fmean(value for _, value in one.values()) for one in found)
        return [name, *means, None if name == "isummary" else behind, taken]

    header = ["Method", *(f"κ = {size}" for size in SIZES), "Δ at 10", "CPU ms at 10"]
    table("Fig. 3 and 6: coverage and time", header, map(row, dict.fromkeys(name for name, _ in coverages)))


STUDIES = (chance, log_size, rivals)
