"""No answer of `serve --fallback` differs from the real server's own, whether it is complete or forwarded.

SPARQLPKG_QUERIES sets the number of queries for each engine, and SPARQLPKG_SEED the seed.
"""

import os
import re
from collections import Counter, deque
from datetime import UTC, datetime
from http.client import HTTPException
from pathlib import Path

import pytest

from sparqlpkg.errors import ParseError, SourceError
from sparqlpkg.evaluation.comparison import difference
from sparqlpkg.sources.endpoint import replies
from sparqlpkg.sources.endpoint.answers import as_answer
from sparqlpkg.sources.endpoint.http_rules import HttpReply
from sparqlpkg.sources.slices import EVERYTHING
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.summaries.files import Recipe
from sparqlpkg.summaries.loaded import LoadedSummary
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.summaries.whole_slices import find_whole_slices
from sparqlpkg.workspace.folder import Folder
from tests.proofs.differential.queries import PREFIXES, queries
from tests.server.serving import ask, served
from tests.servers import GRAPH, running_fuseki, running_oxigraph, running_virtuoso

DATA = Path(__file__).with_name("graph.ttl")
NUMBER, SEED = int(os.environ.get("SPARQLPKG_QUERIES", 300)), int(os.environ.get("SPARQLPKG_SEED", 0))
FOUND = [PREFIXES + line for line in DATA.with_name("found.txt").read_text().splitlines()[1:]]
SERVERS = {"virtuoso": running_virtuoso, "fuseki": running_fuseki, "oxigraph_server": running_oxigraph}
_LIMIT = re.compile(r"( ORDER BY [^{}]*)? LIMIT \d+( OFFSET \d+)?$")


def answered(url, text, form, engine, dataset=None):
    """The response, and its answer unless it is an error or is cut."""
    triples = form in ("construct", "describe")
    response = ask(url, text, dataset, accept=replies.TRIPLES if triples else replies.ROWS)
    if response.status != 200:
        return response, None
    try:
        table = replies.read(HttpReply(200, response.headers, response.body), engine, triples=triples)
    except SourceError:
        return response, None
    answer = as_answer(table, form)
    return response, None if answer.cut else answer


def hold_everything(folder):
    """Where blank nodes are labelled anew in each reply, only the slices without them are whole."""
    with folder.source() as source:
        triples, _ = source.fetch([EVERYTHING])[EVERYTHING]
        summary = find_whole_slices(Summary("subset", triples, whole=(EVERYTHING,)), source, 1_000)
    folder.repository().save("all", summary, Recipe("everything"), 1_000, datetime.now(UTC).isoformat())
    return LoadedSummary(summary)


def compare(text, name, endpoint, dataset, url, local):
    """What became of a query, and how our answer differs. Raises `OSError` if the source has crashed."""
    try:
        query = parse_query(text).query
    except ParseError:
        return "not valid", None
    if name == "oxigraph" and query.order_by and local.verdict(query).kind != "complete":
        return "not sent, as sorting unlike values can crash the source", None

    def own(text):
        return answered(endpoint, text, query.form, name, dataset)[1]

    if (theirs := own(text)) is None:
        return "failed in the source", None
    response, ours = answered(f"{url}/sparql", text, query.form, name)
    outcome = f"{response.kind} {'with' if theirs.rows or theirs.boolean else 'without'} rows"
    if ours is None or response.kind not in ("complete", "forwarded"):
        own(text)  # it may have crashed just now
        return outcome, f"status {response.status}, {response.text[:300]}"

    def differs(answer):
        return difference(query, answer, theirs, lambda: own(_LIMIT.sub("", text)))

    if (
        (found := differs(ours))
        and response.kind == "forwarded"
        and any(differs(own(text)) for _ in range(9))
    ):
        return "the source's own replies differ", None
    return outcome, found


@pytest.mark.parametrize(
    ("server", "engine"),
    [("virtuoso", None), ("fuseki", None), ("oxigraph_server", None), ("virtuoso", "other")],
    ids=["virtuoso", "fuseki", "oxigraph", "unknown"],
)
def test_answers_are_the_servers_own(server, engine, request, workspace):
    request.getfixturevalue(server)  # it skips where the server is absent
    name, graph = server.removesuffix("_server"), GRAPH if server == "virtuoso" else None
    counts, wrong, waiting = Counter(), [], deque([*FOUND, *queries(SEED, NUMBER)])
    while waiting:  # a few queries crash Virtuoso, which is then started anew
        with SERVERS[server](DATA) as running:
            workspace.source(running.url, graph=graph, engine=engine)
            local, dataset = (
                hold_everything(Folder.open(workspace.path)),
                graph and {"default-graph-uri": graph},
            )
            with served(workspace, "all", fallback=True) as url:
                while waiting:
                    try:
                        outcome, found = compare(
                            text := waiting.popleft(), name, running.url, dataset, url, local
                        )
                    except (OSError, HTTPException):
                        counts["crashed the source"] += 1
                        break
                    counts[outcome] += 1
                    if found:
                        wrong.append(text)
                        print(f"{text.removeprefix(PREFIXES)}\n    {outcome}: {found}", flush=True)
    print(f"\n{request.node.name}: {dict(sorted(counts.items()))}, {len(wrong)} different")
    assert not wrong
    assert counts["complete with rows"] > NUMBER * (0.05 if engine else 0.1)
    assert counts["crashed the source"] <= NUMBER / 1_000
