"""How long the command line takes to start, against the imports that it cannot do without."""

import statistics
import subprocess
import sys
import tempfile
import time

from measure import SPARQLPKG, verdict

from sparqlpkg import Workspace
from sparqlpkg.shipped import shipped


def compare(label, command, baseline, at_most):
    times = [], []
    for _ in range(21):
        for one, taken in zip((command, [sys.executable, "-c", baseline]), times, strict=True):
            start = time.perf_counter()
            subprocess.run(one, check=True, capture_output=True)
            taken.append(time.perf_counter() - start)
    ours, theirs = map(statistics.median, times)
    detail = f"{ours * 1e3:.0f} ms against {theirs * 1e3:.0f} ms"
    verdict(f"{label} over `{baseline}`", ours / theirs, at_most=at_most, detail=detail)


if __name__ == "__main__":
    compare("--help", [*SPARQLPKG, "--help"], "import click", 3)
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(folder)
        workspace.source(shipped("logs") / "graph.ttl")
        workspace.ingest(shipped("logs") / "access.log")
        workspace.summarize("hot", budget="20%")
        query = [*SPARQLPKG, "-w", folder, "query", "hot", "SELECT * { ?s ?p ?o } LIMIT 5"]
        compare("query", query, "import pyoxigraph, lark", 5)
