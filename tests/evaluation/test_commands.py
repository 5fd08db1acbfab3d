"""`evaluate` and `simulate` as users run them."""

import csv
import json
import random
from collections import Counter
from dataclasses import replace
from itertools import groupby, pairwise

import pytest

from sparqlpkg import Workspace, __version__
from sparqlpkg.evaluation.plots import panels
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.sparql.terms import ntriples_line
from sparqlpkg.workspace.folder import Folder
from tests.builders import EX, ex, source_of
from tests.servers import GRAPH

MODELS = ["few-topics", "many-topics", "shifting", "drifting"]
_chance = random.Random(0)
TRIPLES = [
    *(
        (ex(f"n{at % 150}"), ex(f"p{_chance.randrange(4)}"), ex(f"n{_chance.randrange(150)}"))
        for at in range(600)
    ),
    *((ex(f"n{at}"), ex("name"), f'"a \\"name\\" & {at}"@en') for at in range(150)),
    (ex("n0"), ex("has"), "_:blank"),
]


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    path = tmp_path_factory.mktemp("graph") / "graph.nt"
    path.write_text("".join(map(ntriples_line, TRIPLES)))
    return path


@pytest.fixture(scope="module")
def workspace(graph):
    """With the log of three simulated users."""
    workspace = Workspace(graph.parent / "workspace")
    workspace.source(graph)
    workspace.simulate(users=3, queries=30, output=graph.parent / "log.jsonl")
    workspace.ingest(graph.parent / "log.jsonl")
    return workspace


def scores(evaluation):
    return [replace(result, seconds=0) for result in evaluation.results]


def simulated(workspace, **flags):
    records = map(json.loads, workspace.simulate(**{"users": 1} | flags).text.splitlines())
    return [parse_query(record["query"], strict=True).query for record in records]


def topic(query):
    subject, _, object_ = query.where.steps[0].patterns[0]
    return object_ if subject[0] == "?" else subject


def test_json_has_the_keys_that_apply(cli):
    output = cli(
        "evaluate", "--method", "recent,apex2", "--budget", "10,100%", "--seed", "3", "--json"
    ).stdout
    results = json.loads(output)["results"]
    whole = len(set(TRIPLES))
    assert [(r["method"], r["budget"]) for r in results] == [
        (m, b) for m in ("recent", "apex2") for b in (10, whole)
    ]
    for result in results:
        assert result.keys() >= {
            "triples",
            "scored",
            "seconds",
            "f1",
            "coverage",
            "proven",
            "cache_hits",
            "local",
            "cache_local",
            "options",
        }
        assert not result.keys() & {"smape", "spearman", "focus_alone"}
        assert (result["seed"], result["version"], result["scored"]) == (3, __version__, 18)
        assert result["triples"] <= result["budget"] and result["proven"] <= result["f1"]
    assert results[0]["f1"] < results[1]["f1"]


def test_table_and_csv_show_a_sweep(cli):
    arguments = ["evaluate", "--method", "apex2,recent", "--budget", "20", "--set", "decay=0.3,0.9"]
    rows = list(csv.DictReader(cli(*arguments, "--csv").stdout.splitlines()))
    assert [row["options.decay"] for row in rows] == ["0.3", "0.9", ""]
    line = next(line for line in cli(*arguments).stdout.splitlines() if "apex2 decay=0.9" in line)
    assert f"{float(rows[1]['f1']):.3f}" in line


def test_users_and_times_narrow_what_is_scored(workspace):
    def result(**flags):
        return workspace.evaluate(method="recent", budget=20, **flags).results[0]

    each = result(each_user=True)
    assert {user: score.scored for user, score in each.users.items()} == {f"user{n}": 6 for n in range(3)}
    assert result(user="user1").f1 == each.users["user1"].f1
    assert 0 < result(until="2024-01-01T00:10:00").scored < result(robots=False).scored == 18


def test_without_a_source_there_is_only_coverage(graph, workspace, tmp_path):
    sourceless = Workspace(tmp_path)
    sourceless.ingest(graph.parent / "log.jsonl")
    (result,) = sourceless.evaluate(method="isummary", protocol="focus", folds=2).results
    assert result.f1 is result.proven is result.cache_hits is None
    assert result.coverage > result.focus_alone > 0


@pytest.mark.parametrize("flags", [{}, {"each_user": True}])
def test_local_is_over_all_test_requests(graph, tmp_path, flags):
    full, empty = (f"SELECT ?o {{ <{EX}n1> <{EX}{name}> ?o }}" for name in ("name", "nothing"))
    refused = "SELECT * { SERVICE <http://127.0.0.1:9/> { ?s ?p ?o } }"
    texts = ["SELECT {", full, empty, full, empty, full, empty, refused, "SELECT {", empty, full, "ASK {"]
    (tmp_path / "log.jsonl").write_text("".join(json.dumps({"query": t, "user": "u"}) + "\n" for t in texts))
    own = Workspace(tmp_path / "workspace")
    own.source(graph)
    own.ingest(tmp_path / "log.jsonl")
    evaluation = own.evaluate(method="recent", budget=5, train=0.5, **flags)
    assert (evaluation.tested, evaluation.apart) == (7, {"empty": 2, "unparsed": 2, "service": 1})
    (result,) = evaluation.results
    assert (result.local, result.cache_local, result.proven, result.scored) == (4 / 7, 4 / 7, 1, 2)
    (quick,) = own.evaluate(method="recent", budget=5, train=0.5, local=False, **flags).results
    assert (quick.f1, quick.local, quick.cache_local) == (result.f1, None, None)


def test_similarity(cli):
    arguments = [
        "evaluate",
        "--method",
        "tcm",
        "--budget",
        "50%",
        "--protocol",
        "similarity",
        "--focus",
        f"{EX}n1",
    ]
    (result,) = json.loads(cli(*arguments, "--jobs", "1", "--json").stdout)["results"]
    assert result["smape"].keys() == result["spearman"].keys() == {"rwr", "hop", "php"}
    assert result["scored"] == 1 and "f1" not in result


def test_plots(workspace, tmp_path):
    evaluation = workspace.evaluate(
        method="recent", budget=[5, 50], log_size="50%,1", plot=tmp_path / "plot.svg"
    )
    shown = list(panels(evaluation))
    assert shown[0].lines == {"recent": [(r.budget, r.f1, 0) for r in evaluation.results if r.log_size == 1]}
    for title in ("F1 against budget", "F1 over time", "Coverage against log size"):
        assert title in (tmp_path / "plot.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("evaluate --method best", 2, "no method 'best'"),
        ("evaluate --method recent --budget 5,lots", 2, "no budget"),
        ("evaluate --method recent --set decay=1", 2, "None of these methods"),
        ("evaluate --method apex2 --set decay=0.5,slow", 2, "must be a number"),
        ("evaluate --train 1", 2, "below 1"),
        ("evaluate --train nan", 2, "takes a share"),
        ("evaluate --interval 3", 2, "goes with --protocol next"),
        ("evaluate --protocol next --interval 0", 2, "at least 1"),
        ("evaluate --plot plot.txt", 2, ".png"),
        ("evaluate --plot missing/plot.png", 1, "folder that exists"),
        ("evaluate --user nobody", 1, "'nobody' has no query"),
        ("evaluate --since 2030-01-01", 1, "workload is empty"),
        ("evaluate --train 0.001", 1, "too few"),
        ("evaluate --protocol focus --focus http://example.org/unasked", 1, "No test query names"),
        ("simulate --users 0", 2, "at least 1"),
        ("simulate --reuse 50", 2, "from 0 to 1"),
        ("simulate --focus http://example.org/unknown", 1, "no triple about"),
        ("simulate -o missing/log.jsonl", 1, "folder that exists"),
    ],
)
def test_bad_input_is_named(cli, arguments, status, message):
    assert message in cli(*arguments.split(), status=status).stderr


SPREAD = {"method": "recent,apex2", "budget": "10,40", "protocol": "next", "interval": 3}


@pytest.fixture(scope="module")
def local_scores(workspace):
    return scores(workspace.evaluate(**SPREAD, jobs=1))


def test_processes_give_the_same_result(workspace, local_scores):
    assert scores(workspace.evaluate(**SPREAD, jobs=2)) == local_scores


def test_a_cluster_gives_the_local_result_even_if_a_worker_is_killed(workspace, local_scores, dask_cluster):
    before = sorted(workspace.path.iterdir())
    assert scores(workspace.evaluate(**SPREAD, cluster=dask_cluster.address)) == local_scores
    dask_cluster.kill_worker_when_busy()
    assert scores(workspace.evaluate(**SPREAD, cluster=dask_cluster.address)) == local_scores
    assert dask_cluster.killed == 1
    assert sorted(workspace.path.iterdir()) == before


@pytest.mark.parametrize("model", MODELS)
def test_simulated_queries_are_standard_seeded_and_have_answers(workspace, model):
    queries, source = simulated(workspace, model=model), source_of(TRIPLES)
    assert len(queries) == 200
    assert all(source.run(query).rows for query in queries)
    assert queries == simulated(workspace, model=model) != simulated(workspace, model=model, seed=1)


def test_topic_users_keep_to_their_topics_and_repeat_themselves(workspace):
    queries = simulated(workspace, topics=3, off_topic=0, reuse=0.3, queries=100)
    assert 1 < len(set(map(topic, queries))) <= 3
    assert 0.2 < 1 - len(set(queries)) / 100 < 0.45
    assert set(range(1, 5)) <= {len(query.where.steps[0].patterns) for query in queries} <= set(range(1, 7))
    assert len(set(map(topic, simulated(workspace, topics=3, off_topic=0.5)))) > 20
    assert set(map(topic, simulated(workspace, focus=f"{EX}n7"))) == {ex("n7")}


def test_a_shifting_user_asks_ten_times_about_each_of_twenty_topics(workspace):
    topics = map(topic, simulated(workspace, model="shifting"))
    assert [len(list(run)) for _, run in groupby(topics)] == [10] * 20


def test_a_drifting_user_moves_only_to_answers(workspace):
    queries, source = simulated(workspace, model="drifting", off_topic=0), source_of(TRIPLES)
    moves = [(one, topic(other)) for one, other in pairwise(queries) if topic(one) != topic(other)]
    assert len(moves) > 20
    assert all((node,) in source.run(query).rows for query, node in moves)


def test_both_log_formats_ingest_to_the_same_records(cli, tmp_path):
    logs = []
    for format in ("jsonl", "apache"):
        (tmp_path / f"{format}.log").write_text(cli("simulate", "--users", "2", "--format", format).stdout)
        other = Workspace(tmp_path / format)
        other.ingest(tmp_path / f"{format}.log")
        logs.append(list(Folder.open(other.path).workload()))
    assert logs[0] == logs[1]
    assert Counter(request.user for request in logs[0]) == {"user0": 200, "user1": 200}


def test_an_endpoint_is_simulated_and_scored_like_its_file(graph, workspace, oxigraph_server, tmp_path):
    remote = Workspace(tmp_path)
    remote.source(oxigraph_server(graph).url)
    remote.ingest(graph.parent / "log.jsonl")
    assert remote.simulate(users=1, queries=20).text == workspace.simulate(users=1, queries=20).text
    flags = {"method": "recent", "budget": 40}
    assert scores(remote.evaluate(**flags)) == scores(workspace.evaluate(**flags))


def test_an_endpoints_truth_is_its_reply_to_the_clients_own_text(graph, virtuoso, tmp_path):
    """Virtuoso names the column of the one its own way. It refuses the other, but would take our rewrite."""
    texts = [
        f"SELECT COUNT(?o) {{ <{EX}n1> <{EX}name> ?o }}",
        f"SELECT ?o {{ <{EX}n1> <{EX}name> ?o ; }}",
    ] * 5
    (tmp_path / "log.txt").write_text("\n".join(texts))
    remote = Workspace(tmp_path / "workspace")
    remote.source(virtuoso(graph).url, graph=GRAPH)
    remote.ingest(tmp_path / "log.txt")
    evaluation = remote.evaluate(method="recent", budget=5)
    assert (evaluation.results[0].f1, evaluation.apart) == (1, {"failed": 1})
