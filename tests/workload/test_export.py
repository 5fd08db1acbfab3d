import csv
import io
import json
from collections import Counter

import pyoxigraph as ox
import pytest

from sparqlpkg import Workspace
from tests.workload.logs import access_line, held, json_lines, query, saved

AWKWARD = [
    {"query": "ASK { e:x ?p 'é\u2028😀' }", "user": "192.0.2.1", "time": "2024-03-01T10:00:00.123456+02:00"},
    {
        "query": ' SELECT * {\r\n\t?s ?p "a,b" } \n',
        "agent": "@sum",
        "status": 200,
        "seconds": 0.0,
        "robot": False,
    },
    {"query": "=HYPERLINK(1)", "user": "+ann", "graph": "urn:g", "seconds": 1e-7},
    {"query": "'=quoted", "user": "'plain", "robot": True},
    {"query": "\x1b[31m\0spam\r"},
    {"query": query(1), "time": "2024-03-01T08:00:00Z"},
    {"query": query(1), "time": "2024-03-01T08:00:00Z"},
]


@pytest.fixture
def awkward(workspace, tmp_path):
    workspace.ingest(saved(tmp_path, "log", json_lines(*AWKWARD)), prefix="e=urn:e:")
    return workspace


@pytest.mark.parametrize("name", ["log.jsonl", "log.csv", "log.parquet", "log.nt"])
def test_what_is_exported_is_ingested_unchanged(awkward, tmp_path, name):
    assert awkward.export_log(tmp_path / name).queries == len(AWKWARD)
    again = Workspace(tmp_path / "again")
    again.ingest(tmp_path / name)
    assert held(again) == held(awkward)
    assert held(again, "cause, nodes") == held(awkward, "cause, nodes")


def test_no_csv_cell_is_a_formula(awkward, cli):
    rows = list(csv.reader(io.StringIO(cli("export-log", "--format", "csv").stdout, newline="")))
    assert len(rows) == 1 + len(AWKWARD)
    assert not [cell for row in rows for cell in row if cell.lstrip().startswith(("=", "+", "-", "@"))]


def test_a_terminal_takes_no_orders_from_a_log(awkward, monkeypatch):
    monkeypatch.setattr("sys.stdout", screen := io.StringIO())
    awkward.export_log(format="csv")
    assert "\\x1b[31m" in screen.getvalue() and "\x1b" not in screen.getvalue()


def test_lsq_has_structural_features(workspace, tmp_path, cli):
    workspace.ingest(
        saved(tmp_path, "log", access_line("SELECT DISTINCT ?a { ?a <urn:p> ?b . ?b <urn:q> ?c }"))
    )
    store = ox.Store()
    store.load(cli("export-log", "--format", "lsq").stdout, ox.RdfFormat.N_TRIPLES)
    assert store.query("""PREFIX : <http://lsq.aksw.org/vocab#> ASK {
        ?q :text [] ; :hasRemoteExec [ :hostHash [] ; <http://www.w3.org/ns/prov#atTime> [] ] ;
           :hasStructuralFeatures [ :bgpCount 1 ; :tpCount 2 ; :projectVarCount 1 ; :joinVertexCount 1 ;
                                    :usesFeature :Distinct ] }""")


def test_rejected_queries_are_listed_with_their_place(workspace, tmp_path, cli):
    log = saved(tmp_path, "log", access_line(query(1)) + "\n" + access_line("ASK {\n  ?s my:p ?o }"))
    workspace.ingest(log)
    listed = json.loads(cli("export-log", "--rejected").stdout)
    place = [listed[key] for key in ("file", "line", "query_line", "query_column", "cause")]
    assert place == [str(log), 3, 2, 6, "undeclared prefix"]


def test_a_sample_keeps_the_shares_of_templates(workspace, tmp_path, cli):
    common = [query(n) for n in range(300)] * 2
    rare = [f"ASK {{ ?s <urn:p{n}> ?o }}" for n in range(100)]  # each a template of its own
    texts = [*common, *rare, *(f"DESCRIBE <urn:{n}>" for n in range(300)), "spam"]
    workspace.ingest(saved(tmp_path, "log", "\n".join(texts)))

    def sample(*flags):
        return [
            json.loads(line)["query"] for line in cli("export-log", "--sample", *flags).stdout.splitlines()
        ]

    chosen = sample(100)
    forms = Counter(text.split()[0] for text in chosen)
    assert len(set(chosen)) == 100
    assert forms == pytest.approx({"SELECT": 60, "DESCRIBE": 30, "ASK": 10}, abs=6)
    assert sample(100) == chosen != sample(100, "--seed", 1)
    assert len(sample(5000)) == 700


def test_a_selection(awkward, cli):
    assert (
        json.loads(cli("export-log", "--user", "192.0.2.1").stdout)["time"] == "2024-03-01T08:00:00.123456Z"
    )
    assert len(cli("export-log", "--until", "2024-03-01T08:00:00.1").stdout.splitlines()) == 2
    assert "nobody" in cli("export-log", "--user", "nobody", status=1).stderr
