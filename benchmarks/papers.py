"""The experiments of the GLIMPSE, APEX² and iSummary papers, with our figures beside the published ones.

It prints Markdown tables, which are those of docs/experiments.md.
"""

import argparse
import tempfile
from collections import defaultdict
from functools import cache
from pathlib import Path
from statistics import fmean

import numpy as np
from measure import DATA, seconds

from sparqlpkg import Workspace
from sparqlpkg.evaluation.plots import Panel, draw
from sparqlpkg.methods import apex2
from sparqlpkg.methods.method import Task
from sparqlpkg.workload.workload import MemoryWorkload
from sparqlpkg.workspace.folder import Folder

DBPEDIA, METAQA, FREEBASE = "dbpedia-excerpt.nt.gz", "metaqa.nt.gz", "fb15k-237.nt.gz"
APEX_BUDGETS = {METAQA: "0.01%", FREEBASE: "0.05%"}
APEX_USER, ISUMMARY_LOG = "metaqa-apex-user.jsonl", "dbpedia-3.8.txt.gz"

# GLIMPSE, Table III: few topics and many topics on all of DBpedia 3.5.1, at 10%.
GLIMPSE_F1 = {
    "tcm": (0.687, 0.585),
    "cache": (0.684, 0.603),
    "ppr steps=1": (0.693, 0.650),
    "ppr steps=2": (0.846, 0.782),
    "ppr steps=5": (0.824, 0.765),
    "ppr steps=10": (0.819, 0.764),
    "glimpse": (0.980, 0.971),
}
UNPUBLISHED = ("glimpse steps=2", "glimpse steps=5", "demand")
# APEX², Table 5: F1 on MetaQA by interval. Table 4: seconds for a step on MetaQA and on FB15k-237.
APEX_F1 = {
    "apex2": {1: 0.631, 2: 0.586, 3: 0.540, 6: 0.426},
    "apex2-n": {1: 0.858, 2: 0.849, 3: 0.766, 6: 0.680},
}
APEX_SECONDS = {
    "complete": (0.055, 0.110),
    "without incremental updating": (0.845, 0.912),
    "without incremental sorting": (0.124, 0.162),
    "without either": (1.287, 1.421),
}


class Lab:
    """Workspaces, each made once, and the place for plots."""

    def __init__(self, folder, arguments):
        self.folder, self.arguments = folder, arguments
        self.workspace = cache(self._workspace)

    def _workspace(self, graph, log, users=None):
        """`log` is a real log, or with `users` a model of them."""
        workspace = Workspace(self.folder / f"{graph}-{log}")
        if graph:
            workspace.source(DATA / "graphs" / graph, alias="http://dbpedia3.8" if graph == DBPEDIA else ())
        path = self.folder / "simulated.jsonl" if users else DATA / "logs" / log
        if users:
            workspace.simulate(model=log, users=self.arguments.users or users, output=path)
        workspace.ingest(path, jobs=self.arguments.jobs)
        return workspace

    def results(self, workspace, **flags):
        return workspace.evaluate(jobs=self.arguments.jobs, **flags).results

    def plot(self, name, panels):
        if self.arguments.plots:
            self.arguments.plots.mkdir(parents=True, exist_ok=True)
            draw(panels, self.arguments.plots / f"{name}.png")


def table(title, header, rows):
    def cell(value):
        return f"{value:.3f}" if isinstance(value, float) else "" if value is None else str(value)

    lines = [f"| {' | '.join(map(cell, row))} |" for row in (header, ["---"] * len(header), *rows)]
    print(f"\n{title}\n", *lines, sep="\n", flush=True)


def grouped(results, key=lambda result: result.label):
    groups = defaultdict(list)
    for result in results:
        groups[key(result)].append(result)
    return groups


def with_spread(mean, spread):
    return f"{mean:.3f} ± {spread.deviation:.2f}" if spread else mean


def sweep_table(title, results, x):
    """F1 with a row for each method and a column for each value of `x`."""
    groups = grouped(results, lambda result: result.method)
    header = ["Method", *(f"{x(result):,g}" for result in next(iter(groups.values())))]
    table(title, header, ([name, *(result.f1 for result in own)] for name, own in groups.items()))
    return {name: [(x(result), result.f1, 0) for result in own] for name, own in groups.items()}


def glimpse(lab):
    """Section V: each user's first 100 queries are learned from, and the other 100 scored."""
    halves = {"each_user": True, "train": 0.5}
    columns, panels = [], []
    for model in ("few-topics", "many-topics"):
        workspace = lab.workspace(DBPEDIA, model, users=15)
        results = lab.results(workspace, method="cache,ppr,glimpse,demand", budget="0.1%,1%,10%", **halves)
        lines = sweep_table(f"GLIMPSE, Fig. 4: F1 by budget, {model}", results, lambda result: result.budget)
        panels.append(Panel(model, "Budget (triples)", "F1", lines, {}, logarithmic=True))
        # A smaller sketch has so few supernodes that its joins only time out.
        others = lab.results(workspace, method="ppr,tcm", budget="10%", set="steps=1,2,5,10", **halves)
        others += lab.results(workspace, method="glimpse", budget="10%", set="steps=2,5", **halves)
        columns.append({result.label: result for result in (*results, *others)})  # the largest budget stays
    table(
        "GLIMPSE, Table III: F1 at 10%, with the deviation over users",
        ["Method", "Few topics", "Published", "Many topics", "Published"],
        (
            [name]
            + [
                cell
                for column, figure in zip(columns, published, strict=True)
                for cell in (with_spread(column[name].f1, column[name].f1_spread), figure)
            ]
            for name, published in (GLIMPSE_F1 | dict.fromkeys(UNPUBLISHED, (None, None))).items()
        ),
    )
    lab.plot("glimpse", panels)
    for option, values in (("epsilon", "0.0001,0.001,0.01,0.1,0.5"), ("steps", "1,2,5,10")):
        results = lab.results(workspace, method="glimpse", budget="1%", set={option: values}, **halves)
        title = f"GLIMPSE, Fig. 7: F1 by {option}, many topics, at 1%"
        sweep_table(title, results, lambda result, option=option: result.options[option])


def apex(lab):
    """Sections 5.2 and 5.3: each query is scored on the summary of those before it."""
    runs = {
        "MetaQA, the authors' user": (lab.workspace(METAQA, APEX_USER), APEX_BUDGETS[METAQA]),
        "MetaQA": (lab.workspace(METAQA, "shifting", users=10), APEX_BUDGETS[METAQA]),
        "FB15k-237": (lab.workspace(FREEBASE, "shifting", users=10), APEX_BUDGETS[FREEBASE]),
    }
    methods = ["apex2", "apex2-n", "glimpse", "ppr", "isummary", "recent", "demand"]
    found = {
        name: lab.results(workspace, method=methods, budget=budget, protocol="next", interval=9)
        for name, (workspace, budget) in runs.items()
    }
    rows = [
        [
            method,
            APEX_F1.get(method, {}).get(1),
            *(with_spread(result.f1, result.f1_spread) for result in results),
        ]
        for method, *results in zip(methods, *found.values(), strict=True)
    ]
    rows.append(["plain cache (hits)", None, *(results[0].cache_hits for results in found.values())])
    table("APEX², Fig. 2: next-query F1", ["Method", "Published, MetaQA", *runs], rows)

    workspace, budget = runs["MetaQA"]
    both = {"method": "apex2,apex2-n", "budget": budget, "protocol": "next"}
    results = lab.results(workspace, adaptive_interval="1,2,3,6", **both)
    table(
        "APEX², Table 5: F1 on MetaQA by interval; the published figure is in brackets",
        ["Method", *(f"R = {interval}" for interval in (1, 2, 3, 6))],
        (
            [name, *(f"{result.f1:.3f} ({APEX_F1[name][result.interval]:.3f})" for result in own)]
            for name, own in grouped(results, lambda result: result.method).items()
        ),
    )
    panels = []
    for option, values in (
        ("decay", "0.1,0.3,0.5,0.7,0.9,1"),
        ("damping", "0.1,0.3,0.5,0.9"),
        ("depth", "1,2,3"),
    ):
        results = lab.results(workspace, set={option: values}, **both)
        title = f"APEX², Fig. 3 and 4: F1 on MetaQA by {option}"
        lines = sweep_table(title, results, lambda result, option=option: result.options[option])
        panels.append(Panel(f"F1 against {option}", option, "F1", lines, {}))
    results = lab.results(workspace, **both | {"budget": "0.005%,0.01%,0.05%,0.1%"})
    sweep_table("APEX², Fig. 4: F1 on MetaQA by budget", results, lambda result: result.budget)
    lab.plot("apex2", panels)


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
    """Section 5.4.2 of APEX²: what each part saves, in CPU time for one step of one user."""
    variants = [
        (learner, updating) for learner in (apex2.TripleLearner, Resorting) for updating in (True, False)
    ]
    rows = [[name] for name in APEX_SECONDS]
    for column, (graph, budget) in enumerate(((METAQA, 23), (FREEBASE, 155))):
        folder = Folder.open(lab.workspace(graph, "shifting", users=10).path)
        requests = list(folder.workload().of_user("user0"))
        with folder.source() as source:
            for row, variant in zip(rows, variants, strict=True):
                ours = step_seconds(*variant, source, requests, budget)
                row += f"{1e3 * ours:.1f}", f"{1e3 * APEX_SECONDS[row[0]][column]:,.0f}"
    header = ["APEX²", "MetaQA", "Published", "FB15k-237", "Published"]
    table("APEX², Table 4: milliseconds for a step", header, rows)


def isummary(lab):
    """Sections 4.4 and 4.5: coverage of the test queries that name the seed, for the most asked seeds."""
    workspace, sizes = lab.workspace(None, ISUMMARY_LOG), (5, 10, 15)
    flags = {"protocol": "focus", "folds": lab.arguments.folds, "set": {"nodes": sizes}}
    groups = grouped(lab.results(workspace, method="isummary,random", **flags), lambda result: result.method)
    rows = [
        [name, *(with_spread(r.coverage, r.coverage_spread) for r in own)] for name, own in groups.items()
    ]
    rows.append(["the focus alone", *(result.focus_alone for result in groups["isummary"])])
    header = ["Method", *(f"κ = {size}" for size in sizes)]
    table("iSummary, Fig. 3: coverage, with the deviation over folds", header, rows)

    shares = (10, 25, 50, 100)
    groups = grouped(lab.results(workspace, method="isummary", log_size=[f"{n}%" for n in shares], **flags))
    rows = [[name, *(result.coverage for result in own)] for name, own in groups.items()]
    table(
        "iSummary, Fig. 2: coverage by the share of the training log", ["", *(f"{n}%" for n in shares)], rows
    )
    lines = {name: [(100 * r.log_size, r.coverage, 0) for r in own] for name, own in groups.items()}
    alone = fmean(result.focus_alone for own in groups.values() for result in own)
    baseline = {"focus alone": [(share, alone, 0) for share in shares]}
    lab.plot("isummary", [Panel("DBpedia 3.8 log", "Training records used (%)", "Coverage", lines, baseline)])


def main():
    studies = {study.__name__: study for study in (glimpse, apex, components, isummary)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=list(studies), help="one study; repeatable")
    parser.add_argument("--users", type=int, help="simulated users; by default as many as in each paper")
    parser.add_argument("--folds", type=int, default=10, help="for iSummary")
    parser.add_argument("--jobs", type=int, help="processes")
    parser.add_argument("--plots", type=Path, metavar="FOLDER", help="where to draw the plots")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        lab = Lab(Path(folder), arguments)
        for name in arguments.only or studies:
            studies[name](lab)


if __name__ == "__main__":
    main()
