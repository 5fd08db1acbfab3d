"""`near`, and shards on a cluster."""

import json

import pytest

from sparqlpkg.errors import UsageError
from tests.dense import random_graph

TRIANGLE_WITH_TAIL = "a\tb\nb\tc\nc\ta\nc\td\nd\te\nx\ty\n"


@pytest.fixture
def friends(cli, tmp_path):
    (tmp_path / "friends.tsv").write_text(TRIANGLE_WITH_TAIL)
    cli("source", tmp_path / "friends.tsv")
    cli("summarize", "map", "--method", "pegasus", "--budget", 100, "--focus", "a")


def scores(cli, *arguments):
    results = json.loads(cli("near", "map", *arguments, "--json").stdout)["results"]
    return [(hit["node"].removeprefix("<urn:name:")[:-1], hit["score"]) for hit in results]


def test_each_measure(friends, cli):
    assert scores(cli, "d", "--measure", "neighbours") == [("c", 1), ("e", 1)]
    assert scores(cli, "a", "--measure", "hop") == [("b", 1), ("c", 1), ("d", 2), ("e", 3)]
    assert scores(cli, "a", "e", "--measure", "hop", "--limit", 1) == [("b", 1), ("d", 1)]
    assert scores(cli, "x", "--measure", "php") == [("y", pytest.approx(0.95))]
    assert scores(cli, "x") == [("y", pytest.approx(0.95 / 1.95))]


def test_the_table(friends, cli):
    assert cli("near", "map", "x").stdout.split()[-2:] == ["<urn:name:y>", "0.4872"]


def test_sparql_answers_are_marked_approximate(friends, cli):
    result = cli("query", "map", "SELECT ?o { <urn:name:d> ?p ?o } ORDER BY ?o", "--format", "csv")
    assert result.stdout.split() == ["o", "urn:name:c", "urn:name:e"]
    assert "approximate" in result.stderr


def test_mistakes_are_explained(friends, cli, workspace, tmp_path):
    assert "no node <urn:name:nobody>" in cli("near", "map", "nobody", status=1).stderr
    assert "no summary 'other'" in cli("near", "other", "a", status=1).stderr
    cli("near", "map", "a", "--measure", "cosine", status=2)
    for flags in ({"measure": "cosine"}, {"limit": 0}):
        with pytest.raises(UsageError):
            workspace.near("map", "a", **flags)
    (tmp_path / "log.txt").write_text("SELECT * { <urn:name:a> ?p ?o }\n")
    cli("ingest", tmp_path / "log.txt", "--jobs", 1)
    cli("summarize", "hot")
    assert "--method pegasus" in cli("near", "hot", "a", status=2).stderr


@pytest.fixture
def sharded(cli, tmp_path):
    """Gives the commands that build, query and score shards, each as a function of further flags."""
    graph = random_graph(0, True, nodes=900, edges=4000)
    (tmp_path / "graph.nt").write_text("".join(f"{s} {p} {o} .\n" for s, p, o in graph))
    cli("source", tmp_path / "graph.nt")

    def build(*flags):
        cli("summarize", "map", "--method", "pegasus", "--budget", "50%", "--shards", 6, *flags)
        return cli("export", "map").stdout

    def query(*flags):
        return cli(
            "near", "map", *sorted({s for s, _, _ in graph})[:300], "--limit", 3, "--json", *flags
        ).stdout

    return build, query


def test_a_cluster_gives_the_local_result_even_if_a_worker_dies(sharded, dask_cluster):
    for command, local in zip(sharded, (["--jobs", 1], []), strict=True):
        wanted = command(*local)
        dask_cluster.fill()
        assert command("--cluster", dask_cluster.address) == wanted
        dask_cluster.kill_worker_when_busy()
        assert command("--cluster", dask_cluster.address) == wanted
        assert dask_cluster.killed == 1
