"""summarize, list, show, export, query, refresh and drop, as a user runs them."""

import json
from pathlib import Path

import pyoxigraph as ox
import pytest
import rdflib

import sparqlpkg
from sparqlpkg.parallel import open_pool
from sparqlpkg.shipped import shipped
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.summaries import disk_store
from sparqlpkg.summaries.loaded import LoadedSummary

LIBRARY = "PREFIX : <http://example.org/library/> "
ASKED = LIBRARY + "SELECT ?city { :Kaori_Corvin :bornIn ?city }"
USER = "192.0.2.1"


def test_json_keys(cli):
    built = json.loads(cli("summarize", "small", "--budget", "1%", "--json").stdout)
    assert (built["name"], built["method"], built["kind"], built["budget"]) == (
        "small",
        "demand",
        "subset",
        32,
    )
    assert 0 < built["triples"] <= 32
    assert 0 < built["slices"] <= 32
    assert 0 < built.pop("logged")["proven"] < 1
    assert json.loads(cli("show", "small", "--json").stdout) == built
    assert [one["name"] for one in json.loads(cli("list", "--json").stdout)["summaries"]] == ["hot", "small"]


def test_export_holds_source_triples_only(cli, workspace):
    source = {quad.triple for quad in ox.parse(path=shipped("logs") / "graph.ttl")}
    exported = {quad.triple for quad in ox.parse(cli("export", "hot").stdout, ox.RdfFormat.N_TRIPLES)}
    assert exported <= source
    assert len(exported) == workspace.show("hot").triples == len(workspace.show("hot").to_rdflib())
    for name, kind in [("ttl", "TURTLE"), ("rdfxml", "RDF_XML"), ("JSON-LD", "JSON_LD")]:
        text = cli("export", "hot", "--format", name).stdout
        assert {quad.triple for quad in ox.parse(text, getattr(ox.RdfFormat, kind))} == exported
    assert "urn:sparqlpkg:description" in cli("export", "hot", "--format", "trig").stdout


def test_an_rdflib_graph_is_a_source(workspace):
    workspace.source(rdflib.Graph().parse(shipped("logs") / "graph.ttl"))
    workspace.summarize("again", budget="20%")
    assert workspace.export("again").text == workspace.export("hot").text


def test_query_marks_and_explains(cli):
    result = cli("query", "hot", ASKED)
    assert "Puerto_Alto" in result.stdout
    assert result.stderr == "Answer: complete.\n"
    result = cli("query", "hot", LIBRARY + "SELECT * { ?book :shelf ?shelf }", "--explain")
    assert "partial" in result.stderr
    assert "missing: * <http://example.org/library/shelf> *" in result.stderr


def test_query_from_a_file_or_standard_input_in_any_format(cli, tmp_path):
    (file := tmp_path / "q.rq").write_text(ASKED, encoding="utf-16")
    assert cli("query", "hot", f"@{file}", "--format", "csv").stdout.split() == [
        "city",
        "http://example.org/library/Puerto_Alto",
    ]
    file.write_text(LIBRARY + "SELECT * { :Kaori_Corvin ?z ?a }")
    assert json.loads(cli("query", "hot", f"@{file}", "--format", "json").stdout)["head"]["vars"] == [
        "z",
        "a",
    ]
    assert cli("query", "hot", "-", input="ASK {}").stdout == "true\n"
    described = cli("query", "hot", LIBRARY + "DESCRIBE :Kaori_Corvin", "--format", "nt").stdout
    assert len(described.splitlines()) == 5


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["query", "hot", "SELECT * { ?s ?p }"], 1, "line 1"),
        (["query", "hot", "ASK { SERVICE <http://127.0.0.1:9/> {} }"], 1, "SERVICE"),
        (["query", "hot", "DROP ALL"], 1, "update"),
        (["query", "hot", "ASK {}", "--format", "turtle"], 2, "json, xml"),
        (
            [
                "query",
                "hot",
                "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i . ?j ?k ?l }",
                "--timeout",
                ".2",
            ],
            1,
            "stopped",
        ),
        (["query", "cold", "ASK {}"], 1, "There are: hot"),
        (["show", "hot", "--user", "nobody"], 1, "no summary"),
        (["export", "hot", "--format", "pdf"], 2, "ntriples"),
        (["summarize", "../out"], 2, "cannot name"),
        (["summarize", "x", "--budget", "lots"], 2, "no budget"),
        (["summarize", "x", "--budget", "0.001%"], 2, "no triple"),
        (["summarize", "x", "--budget", "101%"], 2, "whole source"),
        (["summarize", "x", "--method", "magic"], 2, "demand"),
        (["summarize", "x", "--set", "colour=red"], 2, "proof"),
        (["summarize", "x", "--set", "proof=much"], 2, "a number"),
        (["summarize", "x", "--user", "nobody"], 1, "busiest"),
        (["summarize", "x", "--user", USER, "--each-user"], 2, "either"),
        (["summarize", "x", "--since", "2100-01-01"], 1, "empty"),
        (["summarize", "x", "--focus", "http://example.org/nothing"], 1, "unknown"),
    ],
)
def test_a_failure_names_its_cause(cli, arguments, status, words):
    result = cli(*arguments, status=status)
    assert words in result.stderr
    assert not result.stdout


def test_personal_summaries(cli, workspace):
    one = workspace.summarize("one", user=USER, budget=50)
    everyone = workspace.summarize("mine", each_user=True, budget=50, jobs=2)
    assert everyone.users == 13
    assert one.user != USER  # an address is stored as its hash, and either names the user
    assert workspace.export("mine", user=USER).text == workspace.export("one", user=one.user).text
    assert workspace.export("mine", user=USER).text != workspace.export("mine", user="192.0.2.200").text
    assert "--user" in cli("export", "mine", status=1).stderr
    assert workspace.drop("mine", user=USER).dropped == 1
    assert workspace.show("mine").users == 12
    assert workspace.drop("mine").dropped == 12
    assert [one.name for one in workspace.list().summaries] == ["hot", "one"]


def test_each_user_on_a_cluster_that_loses_a_worker(workspace, dask_cluster):
    workspace.summarize("here", each_user=True, budget=50, jobs=1)
    dask_cluster.kill_worker_when_busy()
    assert workspace.summarize("there", each_user=True, budget=50, cluster=dask_cluster.address).users == 13
    assert dask_cluster.killed == 1
    for user in [f"192.0.2.{number}" for number in (*range(1, 13), 200)]:
        assert workspace.export("there", user=user).text == workspace.export("here", user=user).text


def test_a_cluster_that_cannot_see_the_files(dask_cluster, tmp_path):
    with (
        pytest.raises(sparqlpkg.Error, match="common file system"),
        open_pool(cluster=dask_cluster.address, shared=[tmp_path / "absent"]),
    ):
        pass


def test_refresh_follows_the_recipe(workspace, tmp_path):
    before = workspace.summarize("mine", method="apex2-n", budget="1%", user=USER, set={"decay": 0.9}, seed=3)
    (more := tmp_path / "more.nt").write_text(
        "".join(f"<urn:s> <urn:p> <urn:o{n}> .\n" for n in range(1_000))
    )
    workspace.source(shipped("logs") / "graph.ttl", more)
    after = workspace.refresh("mine")
    assert (after.method, after.options, after.seed, after.user) == (
        "apex2-n",
        before.options,
        3,
        before.user,
    )
    assert (before.budget, after.budget) == (32, 42)
    assert after.built > before.built


def test_labels_stay_within_the_budget(workspace):
    info = workspace.summarize("named", budget=100, labels="en,de")
    graph = info.to_rdflib()
    assert 90 <= len(graph) <= 100
    nodes = {
        node
        for s, p, o in graph
        if p != rdflib.RDF.type
        for node in (s, o)
        if isinstance(node, rdflib.URIRef)
    }
    assert all((node, rdflib.RDFS.label, None) in graph for node in nodes)
    service = 'SERVICE wikibase:label { bd:serviceParam wikibase:language "de,en" }'
    result = workspace.query(
        "named", LIBRARY + f"SELECT ?cityLabel {{ :Kaori_Corvin :bornIn ?city {service} }}"
    )
    assert (result.answer, result.rows) == ("complete", (('"Puerto Alto"@en',),))


def test_a_dry_run_estimates_and_stores_nothing(workspace, virtuoso):
    workspace.source(virtuoso(shipped("logs") / "graph.ttl").url)
    estimate = workspace.summarize("dry", budget=100, dry_run=True)
    assert estimate.requests > 0
    assert estimate.triples > 100
    assert [one.name for one in workspace.list().summaries] == ["hot"]


def test_a_large_summary_answers_from_a_store_on_disk(workspace, monkeypatch):
    monkeypatch.setattr(disk_store, "IN_MEMORY", 10)
    folder, query = Path(workspace.show("hot").path), parse_query(ASKED).query
    local = LoadedSummary.open(folder)
    assert (local.verdict(query).kind, local.answer(query).rows) == (
        "complete",
        workspace.query("hot", ASKED).rows,
    )
    for file in disk_store.store_path(folder).glob("*.sst"):
        file.unlink()
    assert [damage.file for damage in workspace.check().rebuilt] == [disk_store.store_path(folder)]
    assert workspace.check().rebuilt == ()


def test_text_stays_text_in_the_terminal(cli, workspace, tmp_path):
    (graph := tmp_path / "g.nt").write_text('<urn:s> <urn:p> "[red]\\u001B[2J\\u009B\\u202E" .\n')
    workspace.source(graph)
    workspace.summarize("odd", method="random")
    shown = cli("query", "odd", "SELECT ?o { ?s ?p ?o }").stdout
    assert "[red]" in shown
    assert not set(shown) & set("\x1b\x9b\u202e")
    xml = workspace.query("odd", "SELECT ?o { ?s ?p ?o }", format="xml").text
    assert len(list(ox.parse_query_results(xml, ox.QueryResultsFormat.XML))) == 1
    assert "\x1b" not in xml
