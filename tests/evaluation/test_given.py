"""`evaluate --summary`: stored summaries, packs and RDF files."""

import json

import pytest

from sparqlpkg import Workspace
from sparqlpkg.errors import NotFoundError, SourceError
from tests.builders import EX

PREFIX = f"@prefix : <{EX}> . "
FIRST_TEST = "2024-01-01T00:00:08+00:00"


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """The users a and b each ask about their own node, in turns."""
    folder = tmp_path_factory.mktemp("given")
    (folder / "graph.ttl").write_text(PREFIX + ":a :p :x, :y . :b :p :x, :z . :c :q :x .")
    records = (
        {
            "query": f"SELECT ?o {{ <{EX}{node}> <{EX}p> ?o }}",
            "user": node,
            "time": f"2024-01-01T00:00:0{at}Z",
        }
        for at, node in enumerate("ab" * 5)
    )
    (folder / "log.jsonl").write_text("\n".join(map(json.dumps, records)))
    workspace = Workspace(folder / "workspace")
    workspace.source(folder / "graph.ttl")
    workspace.ingest(folder / "log.jsonl")
    workspace.summarize("fair", method="recent", budget=3, until=FIRST_TEST)
    return workspace


def test_a_stored_summary_and_its_pack_score_as_its_method_does(workspace, tmp_path, caplog):
    pack = workspace.pack("fair", tmp_path / "fair.pack").file
    results = workspace.evaluate(summary=["fair", pack], method="recent").results
    assert [(r.label, r.method, r.seen) for r in results] == [
        ("fair", "recent", 0),
        (pack, "recent", 0),
        ("recent", "recent", None),
    ]
    assert {(r.budget, r.f1, r.local, r.cache_local) for r in results} == {(3, (1 + 2 / 3) / 2, 1 / 2, 0)}
    assert not caplog.text


def test_a_summary_that_has_seen_the_test_is_warned_of(workspace, cli):
    workspace.summarize("all", method="recent", budget=3)
    done = cli("evaluate", "--summary", "all", "--json")
    assert [result["seen"] for result in json.loads(done.stdout)["results"]] == [2]
    assert "all may have been built from 2 of the 2 test requests" in done.stderr
    assert f"--until {FIRST_TEST}" in done.stderr


def test_an_rdf_file_is_proven_only_if_it_is_true(workspace, tmp_path, caplog):
    (tmp_path / "true.ttl").write_text(PREFIX + ":a :p :x, :y .")
    (tmp_path / "false.ttl").write_text(PREFIX + ":a :p :x, :z .")  # as many triples as the source has there
    true, false = workspace.evaluate(summary=[tmp_path / "true.ttl", str(tmp_path / "false.ttl")]).results
    assert (true.method, true.budget, true.f1, true.local) == ("file", 2, 1 / 2, 1 / 2)
    assert (false.f1, false.local) == (1 / 4, 0)
    assert "false.ttl: the source does not confirm 1 of its triples" in caplog.text


@pytest.mark.parametrize("flags", [{"each_user": True}, {"protocol": "next"}, {"user": "b"}])
def test_each_user_gets_their_personal_summary(workspace, flags):
    workspace.summarize("own", method="recent", budget=2, each_user=True, jobs=1)
    (own, shared) = workspace.evaluate(summary=["own", "fair"], **flags).results
    assert (own.f1, own.local, own.scored) == (1, 1, shared.scored)
    assert shared.summaries == 1


def test_what_is_no_summary_is_named(workspace, tmp_path):
    (tmp_path / "empty.nt").touch()
    with pytest.raises(NotFoundError, match="no summary 'nothing'"):
        workspace.evaluate(summary="nothing")
    with pytest.raises(NotFoundError, match="no file"):
        workspace.evaluate(summary=tmp_path / "nothing.nt")
    with pytest.raises(SourceError, match=r"empty\.nt is no summary"):
        workspace.evaluate(summary=tmp_path / "empty.nt")
