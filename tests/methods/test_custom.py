"""A method of one's own, through the public API."""

import re
from functools import partial
from pathlib import Path

import pytest
import rdflib

from sparqlpkg import Workspace
from sparqlpkg.errors import UsageError
from tests.builders import EX, ex

GRAPH = f'@prefix : <{EX}> . :a :p :x, :y ; :n 01 ; :name "a\\nb"@en . :b :p :x, :z .'


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("custom")
    (folder / "graph.ttl").write_text(GRAPH)
    lines = (
        f'{{"query": "SELECT ?o {{ <{EX}{node}> <{EX}p> ?o }}", "user": "{node}"}}\n' for node in "ab" * 5
    )
    (folder / "log.jsonl").write_text("".join(lines))
    workspace = Workspace(folder / "workspace")
    workspace.source(folder / "graph.ttl")
    workspace.ingest(folder / "log.jsonl")
    return workspace


def latest(given, most=9):
    request = given.requests[-1]
    return given.triples(request.nodes[0], request.predicates[0], limit=most)


def test_a_function_is_scored_with_its_options_and_proven(workspace):
    results = workspace.evaluate(method=[latest, "recent"], budget=4, set={"most": [1, 2]}).results
    assert [(r.method, r.label, r.options, r.local) for r in results] == [
        ("latest()", "latest() most=1", {"most": 1}, 0),
        ("latest()", "latest() most=2", {"most": 2}, 1 / 2),
        ("recent", "recent", {}, 1),
    ]


def test_local_functions_run_in_other_processes_and_keep_apart(workspace):
    methods = [lambda given: latest(given), lambda given: []]
    results = workspace.evaluate(method=methods, budget=4, each_user=True, jobs=2).results
    assert [(r.label, r.f1) for r in results] == [("<lambda>() #1", 1), ("<lambda>() #2", 0)]


def test_a_function_sees_the_users_requests_the_crowds_and_the_source(workspace):
    seen = []
    workspace.summarize("seen", method=lambda given: seen.append(given) or [], user="a", budget=3, seed=7)
    (given,) = seen
    assert (len(given.requests), len(given.crowd), given.budget, given.seed) == (5, 10, 3, 7)
    assert given.query(given.requests[0].text) in (((ex("x"),), (ex("y"),)), ((ex("y"),), (ex("x"),)))


def test_a_summary_is_cut_at_the_budget_stored_and_not_refreshed(workspace):
    def everything(given):
        while True:
            yield from (triple for triple in given.triples() for _ in range(2))

    assert workspace.summarize("mine", method=everything, budget=3).triples == 3
    assert workspace.summarize("each", method=partial(latest, most=1), each_user=True, jobs=1).users == 2
    assert workspace.show("each").method == "latest()"
    with pytest.raises(UsageError, match=r"everything\(\) is a Python function"):
        workspace.refresh("mine")


def test_an_rdflib_graph_may_be_returned(workspace):
    graph = rdflib.Graph().parse(data=GRAPH.replace(":n 01 ;", ""))
    assert workspace.summarize("all", method=lambda given: graph).triples == 5


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda given: None, "must return or yield triples"),
        (lambda given: ["abc"], "three terms"),
        (lambda given: [(EX, EX, EX)], "no RDF term"),
        (lambda given: [(ex("a"), ex("p"), '"open')], "no RDF term"),
        (lambda given: [(ex("a"), ex("p"), ex("z"))], "triples of the source, and 1 are not"),
        (lambda given, other: [], "need defaults"),
    ],
)
def test_a_wrong_function_is_told_why(workspace, method, message):
    with pytest.raises(UsageError, match=message):
        workspace.summarize("wrong", method=method)


def test_the_manuals_example_is_short_and_uses_public_names_only():
    """`test_docs.py` runs it."""
    page = (Path(__file__).parents[2] / "docs" / "evaluation.md").read_text()
    example = re.search(r"## A method of your own.*?```python\n(.*?)```", page, re.DOTALL)[1]
    assert len(example.splitlines()) <= 20
    assert set(re.findall(r"sparqlpkg\.(\w+)", example)) == {"MethodInput", "Workspace"}
