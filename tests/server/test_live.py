import json
import shutil
from datetime import UTC, datetime, timedelta

import psutil
import pytest

from sparqlpkg import Error, Workspace
from sparqlpkg.live import config
from sparqlpkg.live.worker_tasks import Learning
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.summaries.files import read_summary
from sparqlpkg.workload.record import Record
from sparqlpkg.workspace.folder import Folder
from sparqlpkg.workspace.live_folder import LiveFolder
from tests.faults import Fault, faults, in_child
from tests.server.serving import (
    ask,
    author,
    author_of,
    caught_up,
    library_graph,
    metric,
    send,
    serve_process,
    served,
    wait_for,
)
from tests.servers import running_oxigraph


def live_summary(workspace, user):
    return read_summary(LiveFolder(Folder.open(workspace.path)).summary(user))


def kinds(url, user, books):
    """Asks in turn, letting learning catch up in between."""
    found = []
    for book in books:
        response = ask(f"{url}/users/{user}/sparql", author_of(book))
        assert response.values == author(book) or response.kind == "partial"
        found.append(response.kind)
        caught_up(url)
    return found


@pytest.mark.parametrize("method", ["demand", "apex2"])
def test_a_restart_changes_nothing(own_library, tmp_path, method):
    other = Workspace(shutil.copytree(own_library.path, tmp_path / "other"))
    books, flags = [0, 30, 30, 31, 30, 17, 17], {"learn": True, "method": method, "budget": 4}
    with served(own_library, **flags) as url:
        steady = kinds(url, "carol", books)
    assert steady[:3] == ["complete", "partial", "complete"]  # from the shared summary; unknown; learned
    with served(other, **flags) as url:
        restarted = kinds(url, "carol", books[:4])
    with served(other, **flags) as url:
        restarted += kinds(url, "carol", books[4:])
    assert restarted == steady
    assert live_summary(other, "carol") == live_summary(own_library, "carol")
    assert len(live_summary(other, "carol").triples) <= 4
    assert other.stats(user="carol").queries == len(books)


def test_the_metaqa_user(real_workspace, data, workspace):
    shutil.copytree(real_workspace("metaqa.nt.gz").path, workspace.path)
    lines = (data / "logs" / "metaqa-apex-user.jsonl").read_text().splitlines()
    texts, local = [json.loads(line)["query"] for line in lines], 0
    with Folder.open(workspace.path).source() as source:
        for part in (texts[:105], texts[105:]):
            with served(workspace, learn=True, fallback=True, budget=23) as url:
                for text in part:
                    response = ask(f"{url}/users/user0/sparql", text)
                    assert response.values == sorted(
                        term[1:-1] for (term,) in source.run(parse_query(text).query).rows
                    )
                    local += response.kind == "complete"
                    caught_up(url)
    print(f"{local} of {len(texts)} were answered locally")
    assert local >= 0.85 * len(texts)


def test_without_a_shared_summary_a_new_user_starts_from_the_logs(own_library):
    own_library.drop("hot")
    with served(own_library, learn=True, budget=10) as url:
        caught_up(url)
        assert kinds(url, "carol", [2]) == ["complete"]
        (entry,) = (entry for entry in send(f"{url}/api/summaries").json()["summaries"] if entry["live"])
        assert (entry["user"], entry["endpoint"]) == ("carol", "users/carol/sparql")


def test_idle_models_leave_memory_and_users_are_limited(own_library, monkeypatch):
    monkeypatch.setattr(config, "IDLE_SECONDS", 0.5)
    with served(own_library, learn=True, method="apex2-n", budget=5, max_users=1) as url:
        kinds(url, "carol", [30])
        assert "--max-users" in ask(f"{url}/users/dan/sparql", author_of(0)).text
        wait_for(lambda: metric(url, "sparqlpkg_live_models") == 0)
        assert kinds(url, "carol", [30]) == ["complete"]
        own_library.forget("carol")
        wait_for(lambda: ask(f"{url}/users/dan/sparql", author_of(0)).status == 200)


def test_learning_waits_for_the_source_and_catches_up(own_library, tmp_path, oxigraph_server):
    with running_oxigraph(library_graph(tmp_path)) as source:
        own_library.source(source.url)
    with served(own_library, learn=True, method="apex2-n", budget=5) as url:
        assert ask(f"{url}/users/carol/sparql", author_of(30)).kind == "partial"
        wait_for(lambda: send(f"{url}/health").json()["learning"] == "waiting")
        assert own_library.stats(user="carol").queries == 1
        own_library.source(library_graph(tmp_path))
        caught_up(url)
        assert kinds(url, "carol", [30]) == ["complete"]


@pytest.mark.parametrize("signal", ["terminate", "kill"])
def test_an_answered_query_survives_the_end_of_the_server(own_library, signal):
    flags = "--learn", "--method", "apex2-n", "--budget", 5
    with serve_process(own_library.path, *flags) as (process, url):
        for _ in range(5):
            ask(f"{url}/users/carol/sparql", author_of(30))
        getattr(process, signal)()
        process.wait(60)
    if signal == "terminate":
        assert (process.returncode, own_library.stats(user="carol").queries) == (0, 5)
    with served(own_library, learn=True, method="apex2-n", budget=5) as url:
        caught_up(url)
        assert own_library.stats(user="carol").queries == 5
        assert kinds(url, "carol", [30]) == ["complete"]


def test_a_killed_learner_is_replaced(own_library):
    with serve_process(own_library.path, "--learn", "--method", "apex2-n", "--budget", 5) as (process, url):
        kinds(url, "carol", [30])
        ask(f"{url}/users/carol/sparql", author_of(31))
        for child in psutil.Process(process.pid).children():
            child.kill()
        caught_up(url)
        assert kinds(url, "carol", [31]) == ["complete"]
    assert own_library.stats(user="carol").queries == 3


def test_forget_leaves_no_trace_under_a_running_server(own_library, cli):
    own_library.token("add", "alice")
    with served(own_library, learn=True, method="apex2-n", budget=5) as url:
        assert kinds(url, "alice", [33, 33]) == ["partial", "complete"]
        kinds(url, "bob", [20])
        ask(f"{url}/users/alice/sparql", author_of(33))
        gone = json.loads(cli("forget", "alice", "--json").stdout)
        assert gone == {"user": "alice", "records": 5, "summaries": 2, "tokens": 1}
        caught_up(url)
        for file in own_library.path.rglob("*"):
            if file.is_file() and not file.is_relative_to(own_library.path / "source"):
                assert b"alice" not in file.read_bytes() and b"book33" not in file.read_bytes(), file
        assert list(Folder.open(own_library.path).workload().users()) == ["bob"]
        assert kinds(url, "bob", [20]) + kinds(url, "alice", [33]) == ["complete", "partial"]
    with pytest.raises(Error, match="nothing of the user"):
        own_library.forget("nobody")


def learn_all(path):
    plan = config.make_config(Folder.open(path), "apex2-n", 5, None, None, False)
    learning = Learning()
    try:
        while (progress := learning.run_round(plan)).dirty and not progress.trouble:
            pass
    except (Error, OSError, KeyboardInterrupt):  # the server reports it and tries again
        pass


def test_a_crash_while_learning_loses_and_doubles_nothing(own_library, tmp_path):
    live, start = LiveFolder(Folder.open(own_library.path)), datetime.now(UTC)
    for at, book in enumerate([30, 30, 31]):
        live.receive(Record(author_of(book), "carol", start + timedelta(microseconds=at)))
        with (live.path / "inbox").open("ab") as inbox:
            inbox.write(b'\n{"query": "cut by a full di')

    def outcome(fault):
        copy = shutil.copytree(own_library.path, tmp_path / f"{fault.kind}{fault.at}")
        _, steps = in_child(copy, fault, learn_all, copy)
        if summary := LiveFolder(Folder.open(copy)).summary("carol"):
            read_summary(summary)
        learn_all(copy)
        texts = [request.asked.text for request in Folder.open(copy).workload().of_user("carol")]
        return (texts, live_summary(Workspace(copy), "carol")), steps

    expected, steps = outcome(Fault("kill", -1))
    assert expected[0] == [author_of(book) for book in (30, 30, 31)]
    for fault in dict.fromkeys(faults(steps, seed=1, count=6)):
        assert outcome(fault)[0] == expected, fault
