"""An iSummary of each of the most asked nodes of the paper's DBpedia log, against one scan of its query graphs."""

import argparse
import tempfile
from collections import Counter
from statistics import fmean

from measure import DATA, seconds, verdict

from sparqlpkg import Workspace
from sparqlpkg.methods.build import build_summary
from sparqlpkg.methods.method import Task
from sparqlpkg.workload.workload import MemoryWorkload
from sparqlpkg.workspace.folder import Folder


def scan(graphs, seed):
    """Lines 3 and 4 of Algorithm 1 without an index: which nodes share a query with the seed?"""
    return Counter(node for graph in graphs if seed in graph.nodes for node in graph.nodes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=25)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(folder)
        workspace.ingest(DATA / "logs" / "dbpedia-3.8.txt.gz", jobs=1)
        workload = MemoryWorkload(Folder.open(workspace.path).workload())
    seeds = [node for node, _ in workload.top_nodes(arguments.seeds)]
    graphs = [request.asked.graph for request in workload]
    scanned = seconds(lambda: scan(graphs, seeds[0]), repeats=3)
    tasks = [Task(workload, None, 1_000, (seed,)) for seed in seeds]
    times = [seconds(lambda task=task: build_summary("isummary", task), repeats=3) for task in tasks]
    detail = (
        f"mean {fmean(times) * 1e3:.1f} ms, slowest {max(times) * 1e3:.1f} ms, scan {scanned * 1e3:.1f} ms"
    )
    verdict(
        "iSummary, times faster than a scan of query graphs",
        scanned / fmean(times),
        at_least=1,
        detail=detail,
    )


if __name__ == "__main__":
    main()
