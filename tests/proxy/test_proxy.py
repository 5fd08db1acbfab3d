"""The proxy over HTTP. The stub is Oxigraph behind a door that counts requests and can be given faults."""

import threading
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode

import pyoxigraph as ox
import pytest
from starlette.testclient import TestClient

from sparqlpkg import Error, Workspace, create_app
from sparqlpkg.engine.oxigraph import add
from tests.builders import EX
from tests.proxy.proxying import (
    FACETS,
    catalogue,
    catalogue_file,
    facet_of,
    figures,
    proxied,
    proxy_process,
    teach,
)
from tests.server.serving import ask, author, author_of, caught_up, library, metric, send, wait_for
from tests.servers import GRAPH
from tests.sources.stub import reply, running_stub


@pytest.fixture
def stub(workspace):
    with running_stub(catalogue()) as stub:
        workspace.source(stub.url, engine="oxigraph")
        stub.seen.clear()
        yield stub


def change(stub, book, value):
    subject, predicate = ox.NamedNode(f"{EX}book{book}"), ox.NamedNode(f"{EX}facet0")
    for quad in list(stub.store.quads_for_pattern(subject, predicate, None)):
        stub.store.remove(quad)
    add(stub.store, [(str(subject), str(predicate), f'"{value}"')])


def test_stored_answers(workspace, stub):
    with proxied(workspace, record=False) as url:
        sparql, query = f"{url}/sparql", facet_of(1)
        first = ask(sparql, query)
        assert (first.kind, first.headers["Cache-Status"]) == ("forwarded", "sparqlpkg; fwd=miss; stored")
        respelled = f"PREFIX x: <{EX}>\nselect ?v where {{x:book1 x:facet0 ?v.}}"
        again = send(f"{sparql}?{urlencode({'query': respelled})}")
        assert (again.kind, again.body, again.headers["Age"].isdecimal()) == ("cached", first.body, True)
        assert again.headers["Cache-Status"].startswith("sparqlpkg; hit;")
        assert ask(sparql, query, accept="text/csv").text == "v\r\n1.0\r\n"
        assert ask(sparql, query, if_none_match=first.headers["ETag"]).status == 304
        assert ask(sparql, query, if_modified_since=first.headers["Last-Modified"]).status == 304
        assert ask(sparql, query, if_modified_since="Mon, 01 Jan 2001 00:00:00 GMT").status == 200
        assert ask(sparql, facet_of(2), cache_control="only-if-cached").status == 504
        assert len(stub.seen) == 1

        change(stub, 1, "new")
        fresh = ask(sparql, query, cache_control="no-cache", if_none_match=first.headers["ETag"])
        assert (fresh.kind, fresh.values, ask(sparql, query).values) == ("forwarded", ["new"], ["new"])

        for fault in (
            reply(400, b"bad query"),
            lambda exchange: exchange.headers.update({"X-SQL-State": "S1TAT"}),
        ):
            stub.next.append(fault)
            ask(sparql, facet_of(3))
        assert ask(sparql, facet_of(3), cache_control="no-store").kind == "forwarded"
        assert [ask(sparql, facet_of(3)).kind for _ in "12"] == ["forwarded", "cached"]
        assert {ask(sparql, "SELECT (RAND() AS ?x) {}").kind for _ in "12"} == {"forwarded"}
        assert ask(sparql, f"ASK {{ SERVICE <{url}/health> {{ ?s ?p ?o }} }}").status == 400
        assert ask(sparql, "DROP ALL").status == 400

        before, release = len(stub.seen), threading.Event()
        stub.next.append(lambda _: release.wait(60))
        with ThreadPoolExecutor(8) as threads:
            asked = [threads.submit(ask, sparql, facet_of(4)) for _ in range(8)]
            wait_for(lambda: len(stub.seen) > before)
            ask(sparql, query)  # a stalled source does not hold up a stored answer
            release.set()
        assert [one.result().values for one in asked] == [["4.0"]] * 8 and len(stub.seen) == before + 1
        assert figures(url)["source"]["requests"] == len(stub.seen)
    assert not list(workspace.path.glob("workload/**/*.parquet"))


def test_it_learns_a_template_and_purges(workspace, stub):
    with proxied(workspace, record=False) as url:
        sparql = f"{url}/sparql"
        teach(url, facet_of)
        before = len(stub.seen)
        answers = [ask(sparql, facet_of(book)) for book in range(100, 200)]
        assert [(one.kind, one.values) for one in answers] == [
            ("complete", [f"{n}.0"]) for n in range(100, 200)
        ]
        caught_up(url)
        seen = figures(url)
        assert len(stub.seen) == before + 1 == seen["source"]["requests"]  # the second check
        assert (
            seen["budget"]["slices"] == {"count": 1, "triples": 300} and seen["templates"][0]["checked"] == 2
        )
        assert metric(url, "sparqlpkg_proxy_spared_requests") == seen["requests"] - len(stub.seen)

        def purge(**what):
            return send(f"{url}/api/proxy/purge?{urlencode(what)}", "POST").json()

        change(stub, 100, "new")
        for query in (author_of(100), author_of(101)):
            ask(sparql, query)
        assert purge(predicate=f"{EX}name") == {"answers": 0, "slices": 0}
        assert purge(entity=f"{EX}book100") == {"answers": 1, "slices": 1}
        assert ask(sparql, facet_of(100)).values == ["new"]
        assert ask(sparql, author_of(101)).kind == "cached"
        assert purge(entity=f"{EX}writer3")["answers"] >= 1
        assert ask(sparql, author_of(101)).kind == "forwarded"
        assert purge(predicate=f"{EX}author") == {"answers": 1, "slices": 0}
        caught_up(url)
        purge()
        assert figures(url)["budget"]["used"] == 0
        assert send(f"{url}/api/proxy/purge?predicat=x", "POST").status == 400


def test_checks_tell_a_change_of_data_from_a_template_that_differs(workspace, stub):
    def shown(book):
        return f"SELECT ?shown {{ <{EX}book{book}> <{EX}facet1> ?shown }}"

    def embellish(exchange):
        if "?shown" in exchange.query:
            exchange.body = exchange.body.replace(b'.1"', b'.1!"')

    with proxied(workspace, record=False) as url:
        sparql = f"{url}/sparql"
        teach(url, facet_of)
        change(stub, 200, "new")
        assert ask(sparql, facet_of(200)).values == ["200.0"]  # it is checked
        caught_up(url)
        after = ask(sparql, facet_of(200))
        assert (after.kind, after.values) == ("complete", ["new"])

        stub.always = embellish
        teach(url, shown, range(40, 100))
        after = ask(sparql, shown(250))
        assert (after.kind, after.values) == ("forwarded", ["250.1!"])
        (differing,) = (one for one in figures(url)["templates"] if one["differs"])
        assert "?shown" in differing["example"] and "differed" in differing["reason"]
    with proxied(workspace, record=False) as url:
        assert [ask(f"{url}/sparql", query(251)).kind for query in (shown, facet_of)] == [
            "forwarded",
            "complete",
        ]


def test_what_is_old_is_renewed_or_marked(workspace, stub):
    with proxied(workspace, max_age=2, record=False) as url:
        sparql, books = f"{url}/sparql", iter(range(10**6))
        ask(sparql, author_of(1))
        wait_for(lambda: ask(sparql, facet_of(next(books))).kind == "complete")
        change(stub, 299, "new")

        def is_renewed():
            answer = ask(sparql, facet_of(299))
            assert answer.kind == "forwarded" or int(answer.headers["Age"]) <= 3  # with time to send it
            return (answer.kind, answer.values) == ("complete", ["new"])

        wait_for(lambda: ask(sparql, facet_of(next(books))) and is_renewed())
        stub.always = reply(502)
        old = wait_for(lambda: (answer := ask(sparql, facet_of(298))).kind == "partial" and answer)
        assert old.values == ["298.0"] and "older than allowed" in old.headers["Sparqlpkg-Reason"]
        assert (ask(sparql, author_of(1)).kind, ask(sparql, author_of(2)).status) == ("partial", 502)
        stub.always = None
        assert ask(sparql, author_of(1)).headers["Cache-Status"] == "sparqlpkg; fwd=stale; stored"


def test_a_user_who_stays_at_a_node_on_virtuoso(workspace, virtuoso, tmp_path):
    def questions(book):
        yield from (facet_of(book, facet) for facet in range(FACETS - 1))
        yield f"SELECT ?n {{ <{EX}book{book}> <{EX}author> ?a . ?a <{EX}name> ?n }}"

    source = virtuoso(catalogue_file(tmp_path))
    workspace.source(source.url, graph=GRAPH)
    with proxied(workspace, budget=100, record=False) as url:
        asked = [query for book in range(12) for query in questions(book)]
        answers = [ask(f"{url}/sparql", query) for query in asked]
        caught_up(url)
        seen = figures(url)
        rejected = facet_of(11).replace(
            f"<{EX}book11>", f"x:{EX.partition(':')[2]}book11".replace("/", "\\/")
        )
        assert ask(f"{url}/sparql", f"PREFIX x: <http:> {rejected}").status == 400  # as Virtuoso says
    assert [one.values for one in answers] == [
        ask(source.url, query, accept="application/json").values for query in asked
    ]
    assert sum(one.kind == "complete" for one in answers) >= 96
    assert seen["budget"]["used"] <= 100 and seen["spared"] > 20
    assert not any(one["differs"] for one in seen["templates"])


def test_the_command_keeps_what_it_holds_through_a_kill_with_the_source_down(tmp_path):
    with running_stub(catalogue()) as stub:
        flags = stub.url, "--engine", "oxigraph", "--budget", "20%"
        with proxy_process(tmp_path / "w", *flags) as (process, url):
            ask(f"{url}/sparql", author_of(1))
            teach(url, facet_of)
            with pytest.raises(Error, match="running"):
                create_app(tmp_path / "w", proxy=True)
            requests = figures(url)["requests"]
            process.kill()
    with proxy_process(tmp_path / "w", *flags) as (_, url):
        answers = [ask(f"{url}/sparql", query) for query in (author_of(1), facet_of(77))]
        assert [(one.kind, one.values) for one in answers] == [("cached", author(1)), ("complete", ["77.0"])]
    stats = Workspace(tmp_path / "w").stats()
    assert stats.queries == requests + 2
    assert not any(b"127.0.0.1" in file.read_bytes() for file in tmp_path.glob("w/workload/**/*.parquet"))


def test_a_query_that_runs_away_goes_to_the_source_and_the_slices_come_back(workspace, stub, monkeypatch):
    monkeypatch.setattr("sparqlpkg.live.proxy.slice_process.LONGEST_QUERY", 1)
    product = " ".join(f"?s{at} <{EX}facet0> ?o{at} ." for at in range(8))
    with proxied(workspace, record=False) as url:
        teach(url, facet_of)
        for quad in list(stub.store.quads_for_pattern(None, ox.NamedNode(f"{EX}facet0"), None))[1:]:
            stub.store.remove(quad)  # so that the source manages it
        assert ask(f"{url}/sparql", f"SELECT (COUNT(*) AS ?n) {{ {product} }}").values == ["1"]
        caught_up(url)
        assert ask(f"{url}/sparql", facet_of(200)).kind == "complete"


def test_without_lifespan_events_and_with_a_new_source(workspace, tmp_path):
    workspace.source(catalogue_file(tmp_path, 2))
    client = TestClient(
        create_app(workspace, proxy=True, record=False), "http://127.0.0.1", client=("127.0.0.1", 1)
    )

    def asked():
        response = client.get("/sparql", params={"query": facet_of(2)})
        return response.headers["Sparqlpkg-Answer"], len(response.json()["results"]["bindings"])

    assert [asked(), asked()] == [("forwarded", 0), ("cached", 0)]
    workspace.source(catalogue_file(tmp_path, 3))
    assert [asked(), asked()] == [("forwarded", 1), ("cached", 1)]


def test_it_starts_from_a_workload(workspace, stub, tmp_path):
    (tmp_path / "log.txt").write_text("\n".join(map(facet_of, range(50))))
    workspace.ingest(tmp_path / "log.txt", jobs=1)
    with proxied(workspace, record=False) as url:
        caught_up(url)
        assert ask(f"{url}/sparql", facet_of(200)).kind == "complete"


def test_it_starts_from_a_summary_and_keeps_the_rules_of_access(tmp_path):
    workspace = library(tmp_path)
    bearer = f"Bearer {workspace.token('add', 'carol').token}"
    (workspace.path / "proxy").mkdir()
    (workspace.path / "proxy" / "held.sqlite").write_bytes(b"damaged" * 1_000)
    with proxied(workspace, require_token=True) as url:
        sparql = f"{url}/sparql"
        assert {ask(sparql, author_of(0)).status, send(f"{url}/api/proxy").status} == {401}
        answers = [ask(sparql, author_of(book), authorization=bearer) for book in (0, 30, 30)]
        assert [one.kind for one in answers] == ["complete", "forwarded", "cached"]
        assert "book" not in send(f"{url}/api/proxy", authorization=bearer).text
        assert send(f"{url}/api/proxy/purge", "POST", authorization=bearer).status == 403
        workspace.purge(predicate=f"{EX}author")
        assert {ask(sparql, author_of(book), authorization=bearer).kind for book in (0, 30)} == {"forwarded"}
        other = f"Bearer {workspace.token('add', 'dave').token}"
        assert ask(sparql, author_of(30), authorization=other).kind == "cached"
        assert workspace.forget("carol").records == 5
        assert ask(sparql, author_of(30), authorization=other).kind == "forwarded"
