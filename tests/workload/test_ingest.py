"""Ingesting again, prefixes, addresses, and the same result however the work is spread."""

import gzip
import json

import pytest

from sparqlpkg import Workspace
from sparqlpkg.workload.ingest import logs
from sparqlpkg.workload.users import stored_agent, stored_user
from tests.workload.logs import (
    access_line,
    access_log,
    all_stored_text,
    held,
    json_lines,
    query,
    saved,
    workload,
)

EVERYTHING = "sequence, text, time, agent, cause, nodes, line"


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(logs, "PIECE", 1000)


def added(workspace, tmp_path, content, **flags):
    return workspace.ingest(saved(tmp_path, "log", content), **flags).queries


def test_counts(cli, tmp_path):
    texts = [query(1), query(1), "SELECT ?a, ?b FROM <urn:g> { ?a ?p ?b }", "buy pills", "ASK { my:a ?p ?o }"]
    log = saved(tmp_path, "log", "".join(access_line(text, f"192.0.2.{len(text)}") for text in texts))
    result = json.loads(cli("ingest", log, "--json").stdout)
    assert [result[key] for key in ("queries", "parsed", "distinct", "distinct_parsed", "users")] == [
        5,
        3,
        4,
        2,
        4,
    ]
    assert result["rejected"] == {"not a query": 1, "undeclared prefix": 1}
    assert list(result["repaired"].values()) == [1]
    assert (result["missing_prefixes"], result["graphs"]) == ({"my": 1}, {"urn:g": 1})


def test_the_summary_line_says_what_to_do(cli, tmp_path):
    said = cli("ingest", saved(tmp_path, "log", "ASK FROM <urn:g> {}\nASK { my:a ?p ?o }\n")).stdout
    assert all(words in said for words in ("my: (1)", "--prefix", "urn:g (1)", "--alias", "--rejected"))


def test_only_what_is_new_is_added(workspace, tmp_path, small_pieces):
    assert added(workspace, tmp_path, access_log(30)) == 30
    assert added(workspace, tmp_path, access_log(30)) == 0
    assert added(workspace, tmp_path, access_log(50)) == 20
    assert added(workspace, tmp_path, gzip.compress(access_log(50).encode())) == 0
    assert added(workspace, tmp_path, access_log(3)) == 0
    assert added(workspace, tmp_path, access_log(10, start=50)) == 10
    assert [text for (text,) in held(workspace, "text")] == [query(n if n % 3 else "hot") for n in range(60)]


def test_copies_within_one_ingest_count_once(workspace, tmp_path):
    files = [saved(tmp_path, f"log{count}", access_log(count)) for count in (5, 8, 6)]
    result = workspace.ingest(*files, files[0])
    assert (result.queries, result.known) == (8, 16)


def test_real_repeats_all_count(workspace, tmp_path):
    line = access_line(query(1))
    assert added(workspace, tmp_path, line * 3) == 3
    assert added(workspace, tmp_path, line * 5) == 2


def test_logs_without_times_may_open_alike(workspace, tmp_path):
    def log(*names):
        return "".join(f"{query(name)}\n" for name in names)

    assert added(workspace, tmp_path, log("z")) == added(workspace, tmp_path, log("z", "z")) == 1
    assert added(workspace, tmp_path, log("a", "b", "c")) == 3
    assert added(workspace, tmp_path, log("a", "b", "d")) == 3
    assert added(workspace, tmp_path, log("a", "b", "c", "a")) == 1
    assert added(workspace, tmp_path, log("a", "b", "d")) == 0


@pytest.mark.parametrize("cut", [5, 40, 100, 170])
@pytest.mark.parametrize(
    "whole",
    [access_log(3), json_lines(*({"query": query("x" * 99 + n)} for n in "abc"))],
    ids=["access", "jsonl"],
)
def test_a_line_that_was_half_written_counts_once(workspace, tmp_path, whole, cut):
    assert added(workspace, tmp_path, whole[:-cut]) + added(workspace, tmp_path, whole) == 3
    assert workload(workspace).totals().parsed == 3


def test_half_a_bare_query_does_not_hide_that_a_log_has_grown(workspace, tmp_path):
    whole = "".join(f"{query(n)}\n" for n in range(3))
    added(workspace, tmp_path, whole[:-9])
    assert added(workspace, tmp_path, whole) == 1


def test_a_folder_of_queries_may_grow_anywhere(workspace, tmp_path):
    saved(tmp_path / "all", "bob/1.rq", query(1))
    workspace.ingest(tmp_path / "all")
    saved(tmp_path / "all", "ann/1.rq", query(1))
    saved(tmp_path / "all", "bob/2.rq", query(1))
    assert workspace.ingest(tmp_path / "all").queries == 2


def test_a_prefix_rescues_what_was_rejected(workspace, tmp_path):
    log = saved(tmp_path, "log", "ASK { a:x b:p ?o }\nASK { a:y ?p ?o }\n")
    assert workspace.ingest(log).parsed == 0
    assert workspace.ingest(log, prefix="a=urn:a:").rescued == 1
    assert workspace.ingest(log, prefix={"b:": "<urn:b:>"}).rescued == 1
    assert [request.asked.graph.nodes for request in workload(workspace)] == [("<urn:a:x>",), ("<urn:a:y>",)]


def test_each_ingest_keeps_its_own_prefixes(workspace, tmp_path):
    for name in "ab":
        added(
            workspace,
            tmp_path,
            json_lines({"query": "ASK { e:x ?p ?o }", "user": name}),
            prefix=f"e=urn:{name}:",
        )
    for file in workspace.path.glob("workload/digests/*"):
        file.unlink()
    assert held(workspace, "nodes") == [(["<urn:a:x>"],), (["<urn:b:x>"],)]


def test_prefixes_are_chosen_for_each_log(workspace, tmp_path):
    logs = [saved(tmp_path, name, f"ASK {{ {name}:X ?p geo:a }}") for name in ("wd", "dbr")]
    workspace.ingest(*logs)
    [(wikidata,), (dbpedia,)] = held(workspace, "nodes[2]")
    assert "geosparql" in wikidata and "wgs84" in dbpedia


@pytest.mark.parametrize(
    "flag", ["--prefix=ex", "--prefix=ex=no iri", "--format=xls", "--column=size=1", "--encoding=x"]
)
def test_wrong_usage_writes_nothing(cli, workspace, tmp_path, flag):
    cli("ingest", saved(tmp_path, "log", query(1)), flag, status=2)
    assert not workspace.path.exists()


def test_no_address_is_stored(workspace, tmp_path):
    users = [
        "203.0.113.7",
        "203.0.113.7:5050",
        "::ffff:203.0.113.7",
        "203.0.113.7, 10.0.0.1",
        "[2001:db8::7]:80",
    ]
    records = [{"query": query(1), "user": user, "agent": "probe (for 203.0.113.7)"} for user in users]
    saved(tmp_path / "all", "from-203.0.113.7.jsonl", json_lines(*records))
    saved(tmp_path / "all", "203.0.113.7/1.rq", query(2))
    saved(tmp_path / "all", "table", f"{query(3)}\t203.0.113.7\n")
    assert workspace.ingest(tmp_path / "all").users == 2
    assert "203.0.113" not in all_stored_text(workspace) and "db8::" not in all_stored_text(workspace)
    assert len(workload(workspace).select(user="203.0.113.7")) == 6


def test_only_addresses_are_hashed():
    hashed = stored_user("192.0.2.1", "salt")
    assert hashed == stored_user(hashed, "salt") != stored_user("192.0.2.1", "pepper")
    assert [stored_user(name, "salt") for name in ("ann", "12:30:45", "1.2.3")] == [
        "ann",
        "12:30:45",
        "1.2.3",
    ]
    assert (
        stored_agent("Chrome/120.0.0.0 Jena/4.1.0.2 a::b::c", "salt")
        == "Chrome/120.0.0.0 Jena/4.1.0.2 a::b::c"
    )


@pytest.mark.parametrize(("jobs", "pack"), [(1, bytes), (2, bytes), (1, gzip.compress)])
def test_the_result_is_the_same_however_a_log_is_split(workspace, tmp_path, monkeypatch, jobs, pack):
    log = (access_log(40) + "\n" + access_line(query("x" * 3000)) + access_log(40, 40)).encode()
    whole = Workspace(tmp_path / "whole")
    expected = whole.ingest(saved(tmp_path, "log", log), jobs=1)
    monkeypatch.setattr(logs, "PIECE", len(access_log(1)) * 4)
    assert workspace.ingest(saved(tmp_path, "log", pack(log)), jobs=jobs) == expected
    assert held(workspace, EVERYTHING) == held(whole, EVERYTHING)


def test_a_cluster_gives_the_local_result_though_a_worker_dies(
    workspace, tmp_path, monkeypatch, dask_cluster
):
    files = (
        saved(tmp_path, "a", access_log(3000)),
        saved(tmp_path, "b", gzip.compress(access_log(500, 3000).encode())),
    )
    local = Workspace(tmp_path / "local")
    expected = local.ingest(*files, jobs=1)
    monkeypatch.setattr(logs, "PIECE", 20_000)
    dask_cluster.kill_worker_when_busy()
    assert workspace.ingest(*files, cluster=dask_cluster.address) == expected
    assert dask_cluster.killed == 1
    assert held(workspace, EVERYTHING) == held(local, EVERYTHING)
