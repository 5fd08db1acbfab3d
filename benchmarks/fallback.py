"""Every distinct query of both real pairs through `serve --fallback`, against the source's own answer."""

import argparse
import sys
import tempfile
from pathlib import Path

from measure import DATA, verdict

sys.path.insert(0, str(Path(__file__).parents[1]))
from sparqlpkg import Workspace
from tests.server.replay import replay

PAIRS = {
    "Dog Food": ("swdf.nt.gz", ["swdf-2014.log", "swdf-benchmark.txt"], []),
    "DBpedia": ("dbpedia-excerpt.nt.gz", ["dbpedia-3.8.txt.gz"], ["http://dbpedia3.8"]),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--step", type=int, default=1, help="take only every so many queries")
    step = parser.parse_args().step
    for name, (graph, logs, aliases) in PAIRS.items():
        with tempfile.TemporaryDirectory() as folder:
            workspace = Workspace(folder)
            workspace.source(DATA / "graphs" / graph, alias=aliases)
            workspace.ingest(*(DATA / "logs" / log for log in logs))
            workspace.summarize("hot", budget="1%")
            counts, wrong = replay(workspace, "hot", step)
        verdict(f"{name}: wrong answers", len(wrong), at_most=0, detail=str(dict(counts)))
        for text in wrong[:10]:
            print(f"  {text!r}")


if __name__ == "__main__":
    main()
