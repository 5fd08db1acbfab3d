import asyncio
import json
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import psutil
import pytest
from starlette.applications import Starlette
from starlette.routing import Mount
from starlette.testclient import TestClient

from sparqlpkg import Error, Workspace, create_app
from sparqlpkg.engine.worker import Worker
from sparqlpkg.errors import LimitError, QueryError
from sparqlpkg.server import worker_tasks
from sparqlpkg.server.messages import Conditions, QueryRequest
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.summaries.files import Recipe
from sparqlpkg.summaries.open_summaries import OPEN_AT_ONCE, OpenSummaries
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.workspace.folder import Folder
from tests.builders import EX, ex
from tests.server.serving import (
    RUNAWAY,
    ask,
    author,
    author_of,
    metric,
    send,
    serve_process,
    served,
    wait_for,
)
from tests.server.soak import soak


def test_it_works_mounted_and_without_lifespan_events(shared_library):
    client = TestClient(Starlette(routes=[Mount("/rdf", create_app(str(shared_library.path), "hot"))]))
    for book in (0, 1):  # each request has an event loop of its own
        response = client.get("/rdf/sparql", params={"query": author_of(book)})
        assert (response.status_code, response.headers["Sparqlpkg-Answer"]) == (200, "complete")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"name": "cold"}, "no summary 'cold'"),
        ({"name": "mine"}, "personal"),
        ({"max_age": "1h"}, "--max-age needs --fallback"),
        ({"fallback": True, "max_age": "soon"}, "no duration"),
        ({"budget": 5}, "--budget needs --learn"),
        ({"learn": True, "method": "random"}, "cannot learn"),
        ({"learn": True, "set": "colour=red"}, "no option"),
        ({"timeout": float("nan")}, "--timeout"),
        ({"cors": "example.org"}, "no origin"),
    ],
)
def test_wrong_flags_are_refused_at_the_start(shared_library, flags, message):
    with pytest.raises(Error, match=message):
        create_app(shared_library, **flags)


def test_a_port_in_use_is_one_message(cli, own_library):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in cli("serve", "--port", taken.getsockname()[1], status=1).output


def test_new_replaced_dropped_and_damaged_summaries_need_no_restart(own_library):
    with served(own_library) as url:
        assert ask(f"{url}/sparql", author_of(30)).kind == "partial"
        own_library.summarize("all", method="random", budget="100%")
        assert ask(f"{url}/summaries/all/sparql", author_of(30)).values == author(30)
        assert wait_for(lambda: ask(f"{url}/sparql", author_of(30)).values) == author(30)
        own_library.summarize("all", method="cache", budget=3)
        assert ask(f"{url}/summaries/all/sparql", author_of(30)).values == []
        own_library.drop("all")
        assert ask(f"{url}/summaries/all/sparql", author_of(30)).status == 404
        assert ask(f"{url}/sparql", author_of(0)).values == author(0)
        (Folder.open(own_library.path).summary("mine", "bob").path / "triples.nt").write_text("")
        response = ask(f"{url}/summaries/mine/sparql?user=bob", author_of(2))
        assert response.status == 500 and str(own_library.path) not in response.text


def test_a_grouped_summary_is_approximate(own_library):
    own_library.summarize("sketch", method="tcm", budget="50%")
    with served(own_library, "sketch") as url:
        assert ask(f"{url}/sparql", author_of(0)).kind == "approximate"


def test_a_pocket_copy_needs_no_workspace(shared_library, tmp_path):
    shared_library.pack("hot", tmp_path / "hot.pack")
    with serve_process(tmp_path / "none", "hot.pack", cwd=tmp_path) as (process, url):
        response = ask(f"{url}/sparql", author_of(1))
        assert (response.values, response.kind) == (author(1), "complete")
        (entry,) = send(f"{url}/api/summaries").json()["summaries"]
        assert ask(f"{url}/{entry['endpoint']}", author_of(1)).values == author(1)
    assert (process.returncode, list(tmp_path.iterdir())) == (0, [tmp_path / "hot.pack"])


def test_limits_on_time_result_size_and_memory(shared_library):
    endless = RUNAWAY.replace("(COUNT(*) AS ?n)", "*")
    with served(shared_library, timeout=1, max_result=50_000, workers=1) as url:
        assert (late := ask(f"{url}/sparql", RUNAWAY)).status == 503 and "1 s" in late.text
        assert (large := ask(f"{url}/sparql", endless)).status == 422 and "--max-result" in large.text
        assert ask(f"{url}/sparql", author_of(0)).values == author(0)
    with served(shared_library, memory=200) as url:
        assert "200 MB" in ask(f"{url}/sparql", endless + " ORDER BY ?s1").text
        assert ask(f"{url}/sparql", author_of(0)).values == author(0)


def test_runaways_fill_only_their_part_of_the_queue(shared_library):
    """One runs, one waits, the others are turned away, and a quick query still gets through."""
    flags = "--workers", 1, "--max-queue", 2, "--timeout", 100
    with ThreadPoolExecutor() as pool, serve_process(shared_library.path, *flags) as (process, url):

        def load():
            return metric(url, "sparqlpkg_busy_workers"), metric(url, "sparqlpkg_waiting_requests")

        pool.submit(ask, f"{url}/sparql", RUNAWAY)
        wait_for(lambda: load() == (1, 0))
        pool.submit(ask, f"{url}/sparql", RUNAWAY)
        wait_for(lambda: load() == (1, 1))
        refused = ask(f"{url}/sparql", RUNAWAY)
        assert (refused.status, refused.headers["Retry-After"]) == (503, "1")
        assert ask(f"{url}/sparql", author_of(0)).values == author(0)
        workers = psutil.Process(process.pid).children()
        process.kill()
    wait_for(lambda: not any(worker.is_running() and worker.status() != "zombie" for worker in workers))


def test_sigterm_lets_a_running_request_finish(shared_library):
    with ThreadPoolExecutor() as pool, serve_process(shared_library.path, "--timeout", 1.5) as (process, url):
        running = pool.submit(ask, f"{url}/sparql", RUNAWAY)
        wait_for(lambda: running.done() or metric(url, "sparqlpkg_busy_workers"))
        process.terminate()
        assert ("1.5 s" in running.result().text, process.wait(60)) == (True, 0)


def test_a_worker_is_replaced_after_a_crash_or_a_limit():
    with Worker() as worker:
        with pytest.raises(QueryError, match="died"):
            worker.call(signal.raise_signal, signal.SIGUSR1, timeout=None)
        with pytest.raises(LimitError):
            asyncio.run(worker.ask(signal.pause, timeout=0.05))
        assert asyncio.run(worker.ask(abs, -1, timeout=float("inf"))) == 1


def test_many_users_do_not_cost_many_open_stores(own_library):
    repository, now = Folder.open(own_library.path).repository(), datetime.now(UTC).isoformat()
    summaries = OpenSummaries()
    for user in map(str, range(2 * OPEN_AT_ONCE)):
        summary = Summary("subset", ((ex("a"), ex("b"), ex(user)),))
        repository.save("many", summary, Recipe("cache", user=user), 1, now)
        reply = worker_tasks.answer(
            summaries,
            str(repository.locate("many", user)),
            QueryRequest(ClientQuery("SELECT * {?s ?p ?o}")),
            Conditions(None, 999),
            False,
        )
        assert f'{EX}{user}"'.encode() in reply.body
    assert len(summaries) == OPEN_AT_ONCE


def test_metrics_and_an_access_log_that_ingest_reads(shared_library, tmp_path):
    log, texts = tmp_path / "access.jsonl", [author_of(0), author_of(30) + '\n# "\u2028', "junk"]
    with served(shared_library, access_log=log) as url:
        for text in texts:
            ask(f"{url}/sparql", text, user_agent="tester at 192.0.2.9")
        assert metric(url, 'sparqlpkg_answers_total{kind="complete"}') == 1
        assert metric(url, 'sparqlpkg_answer_seconds_count{kind="partial"}') == 1
        assert metric(url, 'sparqlpkg_responses_total{status="400"}') == 1
    lines = [json.loads(line) for line in log.read_text().splitlines()]
    assert [(line["query"], line["status"]) for line in lines] == list(
        zip(texts, (200, 200, 400), strict=True)
    )
    assert "127.0.0.1" not in log.read_text() and "192.0.2.9" not in log.read_text()
    ingested = Workspace(tmp_path / "other").ingest(log, jobs=1)
    assert (ingested.queries, ingested.parsed, ingested.users) == (3, 2, 1)


def test_a_short_soak(own_library):
    outcome = soak(own_library, seconds=3)
    assert not outcome.faults
    assert outcome.good > 32 and outcome.bad and outcome.replaced and outcome.killed
