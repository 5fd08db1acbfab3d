"""The HTML report as a file. `test_browser` opens it."""

import json
import re

import pytest

from sparqlpkg.shipped import shipped
from tests.builders import ex
from tests.report.logs import ingest, record, spam
from tests.server.serving import library, served


def test_no_raw_address_and_no_markup(workspace, tmp_path):
    ingest(workspace, spam())
    for flags in ({}, {"user": "203.0.113.9"}):
        page = workspace.report(tmp_path / "report.html", **flags).file.read_text()
        assert "&lt;img" in page
        assert not re.search(r"\d+\.\d+\.\d+\.\d+|2001:db8|<script|<img|[\x1b\u202e]", page)


def test_scores_are_those_of_evaluate(workspace, cli, tmp_path):
    workspace.source(shipped("logs") / "graph.ttl")
    workspace.ingest(shipped("logs") / "access.log", jobs=1)
    file = tmp_path / "report.html"
    results = json.loads(cli("report", file, "--budget", "20%,50", "--json").stdout)["results"]
    expected = workspace.evaluate(method="demand", budget=[50, "20%"], jobs=1).results
    assert [(r["budget"], r["f1"], r["local"], r["cache_local"]) for r in results] == [
        (r.budget, r.f1, r.local, r.cache_local) for r in expected
    ]
    page = " ".join(file.read_text().split())
    assert f"answers <b>{expected[1].local:.1%}</b>" in page and f"--budget {expected[1].budget}" in page
    assert f"A plain cache of that size answers {expected[1].cache_local:.1%}" in page
    assert not workspace.report(file, scores=False).results
    assert "would buy" not in file.read_text()


def test_a_source_that_does_not_fit_costs_only_the_scores(workspace, tmp_path):
    ingest(workspace, [record("ASK { :a :p :b }")] * 10).source(shipped("logs") / "graph.ttl")
    page = workspace.report(tmp_path / "report.html").file.read_text()
    assert "No test query has an answer" in page
    assert "ASK p" in page


@pytest.mark.parametrize(
    ("requests", "answered", "caveat"),
    [(40, 1, "too few requests"), (1000, 25, "does not seem to fit"), (500, 2, None)],
)
def test_a_budget_is_recommended_only_on_enough_evidence(workspace, tmp_path, requests, answered, caveat):
    """Every `answered`-th request has an answer, and a summary gets all of those right."""
    (tmp_path / "graph.nt").write_text(f"{ex('a')} {ex('p')} {ex('b')} .\n")
    workspace.source(tmp_path / "graph.nt")
    nodes = [ex("a" if at % answered == 0 else f"n{at % 7}") for at in range(requests)]
    ingest(workspace, [record(f"SELECT * {{ {node} ?p ?o }}") for node in nodes])
    written = workspace.report(tmp_path / "report.html", budget=[10, 100])
    assert written.results[0].f1 == 1
    assert written.recommended == (None if caveat else 10)
    assert (caveat or "A budget of") in (page := written.file.read_text())
    assert ("--budget" in page) == (caveat is None)


def test_a_relative_iri_is_not_ranked(workspace):
    ingest(workspace, [record("ASK { <> <p> :b ; a <C> }")] * 3)
    found = workspace.stats()
    assert (list(found.entities), found.classes, len(found.predicates)) == ([ex("b")], {}, 1)


def test_bad_arguments_lose_nothing(workspace, cli, tmp_path):
    ingest(workspace, [record("ASK {}")])
    log, old = tmp_path / "log.jsonl", tmp_path / "old.html"
    old.write_text("old")
    assert ".html" in cli("report", log, status=2).stderr
    assert "folder" in cli("report", tmp_path / "nowhere" / "r.html", status=1).stderr
    assert "no source" in cli("report", old, "--budget", "5", status=1).stderr
    cli("report", old, "--budget", "5", "--no-scores", status=2)
    assert (old.read_text(), log.read_text()[0]) == ("old", "{")


def test_a_source_that_is_down_costs_only_the_scores(workspace, tmp_path):
    (tmp_path / "far").mkdir()
    with served(library(tmp_path / "far"), workers=1) as url:
        workspace.source(f"{url}/sparql")
    ingest(workspace, [record("ASK { :a :p :b }")] * 10)
    written = workspace.report(tmp_path / "report.html")
    assert not written.results
    assert "There are no scores" in written.file.read_text()


def test_huge_queries_and_far_times(workspace, cli, tmp_path):
    chain = " ".join(f"?v{n} :p{n} ?v{n + 1} ." for n in range(500))
    records = [record(f"SELECT * {{ {chain} }}"), record(f'ASK {{ :a :p "{"x" * 200_000}" }}')]
    ingest(workspace, [records[0] | {"time": "1970-01-01"}, records[1] | {"time": "2400-01-01"}])
    assert workspace.report(tmp_path / "report.html").file.stat().st_size < 200_000
    assert "per year" in cli("stats").stdout
