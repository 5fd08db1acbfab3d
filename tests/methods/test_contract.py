"""What every method promises."""

import json
import os
import pickle
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

from sparqlpkg import Workspace
from sparqlpkg.engine.spelling import stored_spelling
from sparqlpkg.errors import NotFoundError, UsageError
from sparqlpkg.methods import METHODS, find_method
from sparqlpkg.methods.build import build_summary
from sparqlpkg.methods.method import Task
from sparqlpkg.sparql.terms import XSD, is_blank, is_typed, ntriples_line
from sparqlpkg.summaries.loaded import LoadedSummary
from sparqlpkg.workspace.folder import Folder
from tests.builders import PREFIXES, ex, query_of, request_of, source_of, triples_of, workload_of
from tests.servers import GRAPH

TRIPLES = triples_of(
    "".join(
        f":film{n} a :Film ; :by :person{n % 5} ; :stars :person{n % 4 + 3}, :person{n % 3} ; :title 'Film {n}'@en ;"
        f" :rating '0{n % 4}'^^<{XSD}integer> ; :shot _:s{n} . _:s{n} :in :city{n % 2} ."
        for n in range(12)
    )
    + "".join(f":person{n} a :Person ; :born :city{n % 3} ; :knows :person{n * 2 % 7} ." for n in range(7))
    + "".join(f":city{n} a :City ." for n in range(3))
)
QUERIES = [
    "DESCRIBE :person2",
    "SELECT * { ?film a :Film ; :by ?who . ?who a :Person ; :born :city1 }",
    "SELECT ?x { :film3 :stars/:born ?x }",
    "ASK { :nobody :by ?x }",
    "SELECT * { SERVICE <http://127.0.0.1:9/> { ?s ?p ?o } }",
    "SELECT * { :person1 :knows+ ?x }",
    *(f"SELECT * {{ :film{n % 3} :{verb} ?x }}" for n in range(4) for verb in ("by", "rating", "stars")),
    "SELECT * { :film1 :title ?title OPTIONAL { :film1 :rating ?rating } }",
]
LEARNERS = ["demand", "apex2", "apex2-n", "cache", "recent"]
# The others take the whole graph, of which an endpoint gives only a part, or hash blank nodes.
LOCAL = [name for name in METHODS if name not in ("pegasus", "patterns", "random", "tcm")]

every_method = pytest.mark.parametrize("name", METHODS)


def task_of(budget=40, **more):
    return Task(workload_of(*QUERIES), source_of(TRIPLES), budget, **more)


def fingerprints():
    summaries = {name: build_summary(name, task_of(seed=3)) for name in METHODS}
    return {
        name: repr((summary.triples, summary.description, summary.whole))
        for name, summary in summaries.items()
    }


def make_workspace(folder, *source, **flags):
    log = folder / "log.jsonl"
    log.write_text(
        "".join(json.dumps({"query": PREFIXES + query, "user": "ann"}) + "\n" for query in QUERIES)
    )
    workspace = Workspace(folder / "workspace")
    workspace.source(*source, **flags)
    workspace.ingest(log, jobs=1)
    return workspace


@pytest.fixture(scope="module")
def on_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("file")
    (folder / "films.nt").write_text("".join(map(ntriples_line, TRIPLES)))
    return make_workspace(folder, folder / "films.nt")


@pytest.fixture(scope="module", params=["virtuoso", "oxigraph_server"])
def endpoint(request, on_file, tmp_path_factory):
    server = request.getfixturevalue(request.param)(on_file.path.parent / "films.nt")
    flags = {"graph": GRAPH} if request.param == "virtuoso" else {}
    workspace = make_workspace(tmp_path_factory.mktemp("endpoint"), server.url, **flags)
    with Folder.open(workspace.path).optional_source() as source:
        yield source


@pytest.fixture(scope="module")
def in_other_processes():
    """The fingerprints under two different orders of sets."""
    script = (
        "import json; from tests.methods.test_contract import fingerprints; print(json.dumps(fingerprints()))"
    )
    return [
        json.loads(
            subprocess.check_output(
                [sys.executable, "-c", script],
                cwd=Path(__file__).parents[2],
                env=os.environ | {"PYTHONHASHSEED": seed},
            )
        )
        for seed in "12"
    ]


@every_method
@pytest.mark.parametrize("focus", [(), (ex("film1"), ex("person2"))], ids=["workload", "focus"])
@pytest.mark.parametrize("budget", [1, 7, 40, 100_000])
def test_a_summary_is_within_budget_and_a_subset_is_true(name, budget, focus):
    try:
        summary = build_summary(name, task_of(budget, focus=focus))
    except UsageError as error:  # supernodes alone take some bits
        assert name in ("pegasus", "tcm") and budget < 10 and "budget" in str(error)
        return
    assert len(set(summary.triples)) == len(summary.triples)
    assert summary.triples or budget < 10
    if summary.kind == "grouped":
        assert summary.ratio <= budget / len(TRIPLES)
    else:
        assert len(summary.triples) <= budget
    if summary.kind == "subset":
        assert set(summary.triples) <= set(TRIPLES)


@every_method
def test_oxigraph_takes_the_summary_and_complete_answers_are_the_sources(name):
    task = task_of(100)
    local = LoadedSummary(build_summary(name, task))
    for query in (query_of(text) for text in QUERIES if "SERVICE" not in text):
        answer = local.answer(query)
        if local.verdict(query).kind == "complete":
            assert Counter(answer.rows) == Counter(task.source.run(query).rows)


@every_method
def test_the_same_seed_gives_the_same_summary(name, in_other_processes):
    first, second = in_other_processes
    assert first[name] == second[name]


@pytest.mark.parametrize("name", LOCAL)
@pytest.mark.parametrize("budget", [9, 40])
def test_an_endpoint_gives_the_summary_that_the_file_gives(name, budget, endpoint):
    def spelled(term):
        return "_" if is_blank(term) else stored_spelling(term) if is_typed(term) else term

    def comparable(task):
        return [tuple(map(spelled, triple)) for triple in build_summary(name, task).triples]

    # What DESCRIBE reads differs between engines.
    queries = (query.replace("DESCRIBE :person2", "SELECT * { :person2 ?p ?o }") for query in QUERIES)
    task = replace(task_of(budget), workload=workload_of(*queries))
    assert Counter(comparable(replace(task, source=endpoint))) == Counter(comparable(task))


@every_method
def test_an_empty_workload_is_explained(name):
    task = replace(task_of(), workload=workload_of())
    if name in ("pegasus", "patterns"):  # they summarize the graph itself
        assert build_summary(name, task).triples
    else:
        with pytest.raises(NotFoundError, match="sparqlpkg ingest"):
            build_summary(name, task)


@every_method
def test_an_unknown_focus_is_explained(name):
    with pytest.raises(NotFoundError, match=r"focus <http://example\.org/nowhere> is unknown"):
        build_summary(name, task_of(focus=(ex("nowhere"),)))


@every_method
def test_an_unknown_user_is_explained(name, on_file):
    with pytest.raises(NotFoundError, match="zoe"):
        on_file.summarize("mine", method=name, user="zoe")


@every_method
def test_an_unknown_option_is_explained(name):
    with pytest.raises(UsageError, match="no option 'colour'"):
        build_summary(name, task_of(), {"colour": "red"})


@pytest.mark.parametrize("name", [name for name in METHODS if name != "isummary"])
def test_a_missing_source_is_explained(name):
    with pytest.raises(NotFoundError, match="needs a source"):
        build_summary(name, replace(task_of(), source=None))


@pytest.mark.parametrize(
    "name", [name for name in METHODS if name not in ("pegasus", "patterns", "random", "tcm")]
)
def test_queries_that_match_nothing_give_an_empty_summary(name):
    assert not build_summary(
        name, replace(task_of(), workload=workload_of("ASK { :nobody :nothing ?x }"))
    ).triples


def test_the_list_of_learners_is_whole():
    assert {name for name in METHODS if find_method(name).learner} == set(LEARNERS)


@pytest.mark.parametrize("name", LEARNERS)
def test_a_learner_starts_empty_and_survives_pickling(name):
    method, task = find_method(name), replace(task_of(9), workload=workload_of())
    learner, copy = method.learner(task, method.options()), method.learner(task, method.options())
    assert not learner.summary().triples
    for request in map(request_of, QUERIES):
        copy = pickle.loads(pickle.dumps(copy))
        learner.observe(request)
        copy.observe(request)
        summary = learner.summary()
        assert copy.summary().triples == summary.triples
        assert len(summary.triples) <= 9
        assert set(summary.triples) <= set(TRIPLES)


@pytest.mark.parametrize(
    "name", [name for name in LEARNERS if name != "demand"]
)  # which learns from the crowd
def test_learning_from_ones_own_requests_equals_building(name):
    method, task = find_method(name), task_of(9)
    learner = method.learner(replace(task, workload=workload_of(*QUERIES[:4])), method.options())
    for query in QUERIES[4:]:
        learner.observe(request_of(query))
        learner.observe(request_of("DESCRIBE :film9"), own=False)
    assert learner.summary() == method.build(task, method.options())
