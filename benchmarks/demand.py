"""demand against every other method on the real pairs, what a proof costs, and what a build asks of an endpoint.

python benchmarks/demand.py [scores] [proofs] [requests]
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from measure import DATA, verdict

from sparqlpkg import Workspace
from sparqlpkg.errors import QueryError
from sparqlpkg.methods import METHODS
from sparqlpkg.methods.build import build_summary
from sparqlpkg.methods.method import Task
from sparqlpkg.summaries.budget import resolve_budget
from sparqlpkg.summaries.loaded import LoadedSummary
from sparqlpkg.workspace.folder import Folder

sys.path.append(str(Path(__file__).parents[1]))

ALIAS = "http://dbpedia3.8"
PAIRS = {
    "DBpedia": ("dbpedia-excerpt.nt.gz", "dbpedia-3.8.txt.gz"),
    "Dog Food": ("swdf.nt.gz", "swdf-2014.log", "swdf-benchmark.txt"),
    "MetaQA questions": ("metaqa.nt.gz", "metaqa-questions.txt.gz"),
    "MetaQA user": ("metaqa.nt.gz", "metaqa-apex-user.jsonl"),
}
BUDGETS = ("0.1%", "1%", "10%")
LEFT_OUT = {
    ("MetaQA questions", "patterns"),  # the graph has no types
    (
        "DBpedia",
        "tcm",
    ),  # a small sketch joins everything to everything, and its answers time out by the hundred
}


def workspace_of(name, scratch):
    workspace = Workspace(Path(scratch, name))
    if not workspace.path.exists():
        graph, *logs = PAIRS[name]
        workspace.source(DATA / "graphs" / graph, alias=ALIAS)
        workspace.ingest(*(DATA / "logs" / log for log in logs))
    return workspace


def scores(scratch):
    for name in ("Dog Food", "MetaQA questions", "DBpedia"):
        methods = [method for method in METHODS if (name, method) not in LEFT_OUT]
        results = workspace_of(name, scratch).evaluate(method=methods, budget=BUDGETS, timeout=3).results
        for share, budget in zip(BUDGETS, sorted({result.budget for result in results}), strict=True):
            ours, *others = (result for result in results if result.budget == budget)
            others.sort(key=lambda result: -result.f1)
            detail = f"F1 {ours.f1:.3f}, proven {ours.proven:.3f}, result cache {ours.cache_hits:.3f}, "
            detail += f"{ours.scored} scored; " + ", ".join(f"{one.method} {one.f1:.3f}" for one in others)
            lead = 0.15 if name == "DBpedia" and share != "10%" else -0.01
            verdict(
                f"{name} at {share}, lead over the best other",
                ours.f1 - others[0].f1,
                at_least=lead,
                detail=detail,
            )
    ours, other = (
        workspace_of("MetaQA user", scratch)
        .evaluate(method="demand,apex2-n", budget=23, protocol="next")
        .results
    )
    detail = f"proven {ours.proven:.3f}, result cache {ours.cache_hits:.3f}, apex2-n {other.f1:.3f}"
    verdict("MetaQA user, F1", ours.f1, at_least=max(0.89, other.f1), detail=detail)


def proofs(scratch):
    workspace = workspace_of("DBpedia", scratch)
    (whole,) = workspace.evaluate(budget="100%", timeout=3).results
    verdict("DBpedia at 100%, share proven", whole.proven, at_least=0.9)
    folder = Folder.open(workspace.path)
    with folder.source() as source:
        local = LoadedSummary(
            build_summary("demand", Task(folder.workload(), source, resolve_budget("1%", source)))
        )
    proving, running = [], []
    for asked in dict.fromkeys(request.asked for request in folder.workload()):
        if (
            len(asked.graph.edges) - len(asked.graph.nodes) > 3
        ):  # it could run for hours, with no way to stop it
            continue
        try:
            start = time.perf_counter()
            local.verdict(asked.query)
            middle = time.perf_counter()
            local.answer(asked.query, 10_000)
        except QueryError:
            continue
        running.append(time.perf_counter() - middle)
        proving.append(middle - start)
    proof, run = statistics.median(proving), statistics.median(running)
    detail = f"{proof * 1e6:.0f} µs against {run * 1e6:.0f} µs, over {len(running):,} queries"
    verdict("Median proof over median local run", proof / run, at_most=1, detail=detail)


def requests(scratch):
    from tests.servers import GRAPH, running_virtuoso

    graph, log = PAIRS["DBpedia"]
    with running_virtuoso(DATA / "graphs" / graph) as server:
        workspace = Workspace(Path(scratch, "remote"))
        workspace.source(server.url, graph=GRAPH, alias=ALIAS)
        distinct = workspace.ingest(DATA / "logs" / log).distinct
        folder = Folder.open(workspace.path)
        with folder.source() as source:
            build_summary("demand", Task(folder.workload(), source, resolve_budget("1%", source)))
            detail = f"{source.requests:,} requests for {distinct:,} distinct queries"
            verdict(
                "Requests per distinct query, at 1%", source.requests / distinct, at_most=0.1, detail=detail
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in (scores, proofs, requests):
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part(scratch)
