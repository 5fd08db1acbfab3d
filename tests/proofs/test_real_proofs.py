"""No false `complete` on the real pairs, with summaries built from the file and through Virtuoso.

All of DBpedia's log takes long, so it gets a sample and small budgets unless SPARQLPKG_EXHAUSTIVE is set.
"""

import os
import shutil
from collections import Counter
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from sparqlpkg import Workspace
from sparqlpkg.errors import QueryError
from sparqlpkg.evaluation.answering import Answerer
from sparqlpkg.sparql import algebra
from sparqlpkg.sparql.rewrite import rewrite
from sparqlpkg.summaries.files import read_summary
from sparqlpkg.summaries.loaded import LoadedSummary
from sparqlpkg.workspace.folder import Folder
from tests.servers import GRAPH
from tests.summaries.subsets import bag

EXHAUSTIVE = bool(os.environ.get("SPARQLPKG_EXHAUSTIVE"))
PAIRS = {
    "dogfood": ("swdf.nt.gz", "swdf-2014.log", "swdf-benchmark.txt"),
    "dbpedia": ("dbpedia-excerpt.nt.gz", "dbpedia-3.8.txt.gz"),
}
MOST_ROWS, TIMEOUT = 100_000, 20


def determinate(query):
    """Without what lets two right answers differ. The proof takes no notice of any of it."""

    def change(node):
        if isinstance(node, algebra.Query):
            return replace(node, limit=None, offset=0, reduced=False, order_by=())
        if isinstance(node, algebra.Aggregate) and node.function in ("SAMPLE", "GROUP_CONCAT"):
            return algebra.Aggregate("COUNT", node.argument)
        return node

    return rewrite(query, change)


def claimed(local, query):
    try:
        return local.verdict(query).kind == "complete"
    except QueryError:
        return False


@pytest.mark.parametrize("engine", ["file", "virtuoso"])
@pytest.mark.parametrize("pair", PAIRS)
def test_every_complete_answer_is_the_full_graphs(pair, engine, real_workspace, data, tmp_path, request):
    full = Folder.open(real_workspace(*PAIRS[pair]).path)
    workspace = Workspace(shutil.copytree(full.path, tmp_path / "copy", copy_function=os.link))
    if engine == "virtuoso":
        server = request.getfixturevalue("virtuoso")(data / "graphs" / PAIRS[pair][0], cap=100)
        workspace.source(server.url, graph=GRAPH, alias="http://dbpedia3.8")
    history = 100_000 if EXHAUSTIVE else 700 if pair == "dbpedia" else 510
    latest = (
        request.asked for _, request in zip(range(2 * history), reversed(full.workload()), strict=False)
    )
    queries = [asked.query for asked in dict.fromkeys(latest)]
    truths, seen = {}, Counter()
    with full.source() as files, Folder.open(workspace.path).source() as own, closing(Answerer()) as answerer:
        for budget in ("0.1%", "1%", "10%") if EXHAUSTIVE else (100, 300, 1_000):
            summary = read_summary(
                Path(workspace.summarize("s", budget=budget, set={"history": history}).path)
            )
            local = LoadedSummary(summary)
            proven = list(dict.fromkeys(determinate(query) for query in queries if claimed(local, query)))
            replies = answerer.replies(summary, [(query, MOST_ROWS) for query in proven], TIMEOUT)
            for query, (answer, *_) in zip(proven, replies, strict=True):
                if query not in truths:
                    # Each engine defines DESCRIBE. For the rest, the files have the rows that Virtuoso would cut.
                    source = own if query.form == "describe" else files
                    try:
                        truths[query] = source.run(query, timeout=TIMEOUT, max_rows=MOST_ROWS)
                    except QueryError:
                        truths[query] = None
                if answer is None or truths[query] is None or truths[query].cut:
                    seen["not runnable"] += 1
                else:
                    assert bag(answer) == bag(truths[query]), query
                    seen["with rows" if answer.rows else "empty"] += 1
    print(pair, engine, len(queries), dict(seen))
    assert seen["with rows"] > 5
    assert seen["not runnable"] < seen.total() / 100
