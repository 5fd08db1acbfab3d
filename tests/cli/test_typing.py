"""What people type: budgets, -w, slips, and `status`."""

import json
import shlex

import pytest

from sparqlpkg import Workspace
from sparqlpkg.errors import UsageError
from sparqlpkg.shipped import shipped
from sparqlpkg.summaries.budget import resolve_budget, split_budgets

GRAPH, LOG = shipped("logs") / "graph.ttl", shipped("logs") / "access.log"


@pytest.mark.parametrize(
    ("text", "triples"),
    [("10k", 10_000), ("10 K", 10_000), ("2M", 2_000_000), ("1.1m", 1_100_000), ("10,000", 10_000),
     ("2,500", 2_500), ("1,234,567", 1_234_567), ("10_000", 10_000), (".5k", 500), ("1B", 10**9)],
)  # fmt: skip
def test_a_budget_as_people_write_it(text, triples):
    assert resolve_budget(text, None) == triples


@pytest.mark.parametrize(
    "text", ["10.000", "1,5k", "10,00", "0,100", "k", "10kb", "2MB", "-1k", "0k", "0.0001k"]
)
def test_a_doubtful_budget_is_refused(text):
    with pytest.raises(UsageError, match="budget"):
        resolve_budget(text, None)


@pytest.mark.parametrize(
    ("given", "budgets"),
    [
        ("10,000", ["10,000"]),
        ("50,100", ["50", "100"]),
        ("100,1,000,10,000", ["100", "1,000", "10,000"]),
        ("1,000,000, 2k ,1%,", ["1,000,000", "2k", "1%"]),
        ("1,500,000", ["1,500,000"]),
        ("1,0.5%,5,0.001%", ["1", "0.5%", "5", "0.001%"]),
        ([100, "200,100"], ["100", "200"]),
        (7, ["7"]),
        (None, []),
    ],
)
def test_a_list_of_budgets(given, budgets):
    assert split_budgets(given) == budgets


def test_the_workspace_may_follow_the_command(cli, workspace, tmp_path):
    cli("source", GRAPH, "-w", tmp_path / "other")
    assert Workspace(tmp_path / "other").status().source.location == "graph.ttl"
    assert not workspace.path.exists()
    assert json.loads(cli("status", f"--workspace={tmp_path / 'other'}", "--json").stdout)["exists"]
    assert "--workspace" in cli("stats", "--help").stdout


@pytest.mark.parametrize(
    ("command", "status", "hint"),
    [
        ("sumarize hot", 2, "`sparqlpkg summarize`"),
        ("summarise hot", 2, "`sparqlpkg summarize`"),
        ("export_log", 2, "`sparqlpkg export-log`"),
        ("ls", 2, "`sparqlpkg list`"),
        ("help", 2, "`sparqlpkg --help`"),
        ("zzz", 2, "No such command 'zzz'.\n"),
        ("query hot people", 2, "write @people"),
        ("query hot absent.rq", 2, "write @absent.rq"),
        ("parse 'ASK {}'", 2, "pipe it in"),
        ("source example.org/sparql", 2, "https://example.org/sparql"),
        ("source query.example.org", 2, "https://query.example.org"),
        ("source localhost:3030/ds", 2, "http://localhost:3030/ds"),
        ("source fuseki:3030/ds", 2, "http://fuseki:3030/ds"),
        ("source graph.nt", 1, "no file or folder graph.nt.\n"),
        ("source dump.old/graph.nt", 1, "no file or folder dump.old/graph.nt.\n"),
        ("ingest https://example.org/access.log", 1, "Download it first"),
    ],
)
def test_a_slip_gets_a_hint(cli, tmp_path, monkeypatch, command, status, hint):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "people").write_text("ASK {}")
    (tmp_path / "dump.old").mkdir()
    assert hint in cli(*shlex.split(command), status=status).stderr


def test_status_leads_from_nothing_to_a_served_summary(cli, workspace, tmp_path):
    def steps():
        return [step.command.removeprefix("sparqlpkg ") for step in workspace.status().next]

    assert "not made yet" in cli("status").stdout and not workspace.path.exists()
    assert steps() == ["source URL|FILE", "proxy URL", "ingest LOG"]
    triples = workspace.source(GRAPH).triples
    assert steps()[0] == "ingest LOG"
    queries = workspace.ingest(LOG, jobs=1).queries
    cli(*steps()[-1].split(), "--method", "recent")
    assert steps() == ["serve hot --fallback"]
    found = json.loads(cli("status", "--json").stdout)
    assert (found["source"]["triples"], found["workload"]["queries"]) == (triples, queries)
    assert [(one["name"], one["budget"]) for one in found["summaries"]] == [("hot", 10_000)]
    assert f"graph.ttl: {triples:,} triples" in cli("status").stdout

    (tmp_path / "other.nt").write_text("<urn:a> <urn:b> <urn:c> .\n")
    workspace.source(tmp_path / "other.nt")
    assert steps() == ["refresh hot"] and "stale" in cli("status").stdout


def test_status_suggests_a_cover_for_query_files(workspace, tmp_path):
    (tmp_path / "one.rq").write_text("ASK { ?s ?p ?o }")
    workspace.source(GRAPH)
    workspace.ingest(tmp_path / "one.rq", jobs=1)
    assert workspace.status().next[-1].command == "sparqlpkg summarize app --cover"


def test_a_querys_table_uses_its_own_prefixes(cli, tmp_path):
    (tmp_path / "graph.nt").write_text("<http://e.org/a> <http://e.org/b> <http://e.org/c> .\n")
    cli("source", tmp_path / "graph.nt")
    query = "PREFIX e: <http://e.org/> SELECT ?o (COUNT(*) AS ?n) { e:a ?p ?o } GROUP BY ?o"
    cli("ingest", "-", "--jobs", 1, input=query)
    cli("summarize", "all", "--method", "recent")
    assert cli("query", "all", "-", input=query).stdout.split()[-2:] == ["e:c", "1"]
