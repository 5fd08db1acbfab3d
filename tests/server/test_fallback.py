import json
import shutil
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from sparqlpkg import Workspace
from tests.builders import EX, triples_of
from tests.server.replay import replay
from tests.server.serving import ask, author, author_of, library_graph, metric, send, served
from tests.servers import GRAPH, running_oxigraph
from tests.sources.stub import reply, running_stub


def test_only_what_is_not_proven_is_forwarded(shared_library):
    with served(shared_library, fallback=True, max_age="1h") as url:
        for book, kind in ((0, "complete"), (30, "forwarded")):
            response = ask(f"{url}/sparql", author_of(book))
            assert (response.values, response.kind) == (author(book), kind)
        assert "Bökhylla 9" in ask(f"{url}/sparql", f"DESCRIBE <{EX}shelf9>").text
        assert ask(f"{url}/sparql", f"ASK {{ SERVICE <{url}/health> {{ ?s ?p ?o }} }}").status == 400


def test_an_old_summary_is_forwarded_until_it_is_refreshed(own_library):
    (manifest,) = own_library.path.glob("summaries/hot/shared/*/manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"built": "2020-01-01T00:00:00+00:00"}))
    with served(own_library, fallback=True, max_age="1d") as url:
        assert ask(f"{url}/sparql", author_of(0)).kind == "forwarded"
        own_library.refresh("hot")
        assert ask(f"{url}/sparql", author_of(0)).kind == "complete"


def test_when_the_source_is_down(own_library, tmp_path, oxigraph_server):
    everything = f"SELECT ?a {{ ?book <{EX}author> ?a }}"
    with (
        served(own_library, fallback=True) as lenient,
        served(own_library, fallback=True, if_down="502") as strict,
    ):
        with running_oxigraph(library_graph(tmp_path)) as source:
            own_library.source(source.url)
            own_library.refresh("hot")
            assert ask(f"{lenient}/sparql", everything).kind == "forwarded"
            assert metric(lenient, 'sparqlpkg_source_requests_total{purpose="forwarding"}') == 1
        response = ask(f"{lenient}/sparql", everything)
        assert (response.kind, len(response.values)) == ("partial", 3)
        assert "source did not answer" in response.headers["Sparqlpkg-Reason"]
        assert send(f"{lenient}/health").json()["source"] == "down"
        assert ask(f"{strict}/sparql", everything).status == 502
        assert ask(f"{strict}/sparql", author_of(0)).kind == "complete"
        own_library.source(library_graph(tmp_path))
        assert ask(f"{lenient}/sparql", everything).kind == "forwarded"
        assert send(f"{lenient}/health").json()["source"] == "up"


def test_a_source_that_hangs_or_refuses_the_query(own_library):
    with running_stub(triples_of(":a :b :c .")) as stub:
        own_library.source(stub.url)
        with served(own_library, fallback=True, timeout=2) as url:
            assert ask(f"{url}/sparql", author_of(30) + " # a remark").kind == "forwarded"
            assert stub.seen[-1].query == author_of(30) + " # a remark"
            stub.next.append(reply(400, b"Too odd for me"))
            refused = ask(f"{url}/sparql", author_of(30))
            assert refused.status == 400 and "Too odd for me" in refused.text
            stub.next.append(lambda exchange: setattr(exchange, "delay", 1))
            assert ask(f"{url}/sparql", author_of(30)).kind == "partial"
            assert send(f"{url}/health").json()["source"] == "up"  # one time-out may be the query's fault


@contextmanager
def bystander():
    """A server that nobody should call. Gives its URL and the paths that it was asked for."""
    calls = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            calls.append(self.path)
            self.send_error(404)

        do_POST = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/", calls
        server.shutdown()


def test_a_spelling_that_virtuoso_rejects_is_not_answered_here(own_library, tmp_path, virtuoso):
    own_library.source(virtuoso(library_graph(tmp_path), cap=10).url, graph=GRAPH)
    own_library.refresh("hot")
    pattern = f"<{EX}book0> <{EX}author> ?a"
    rejected = {
        f"ASK {{ {pattern} ; }}": 400,
        f"ASK {{ {pattern} ; OPTIONAL {{ {pattern} }} }}": 400,
        f"ASK {{ {pattern}, ?Ålbum }}": 400,
        f"ASK {{ {pattern} }} LIMIT 1": 400,
        f"SELECT * {{ {pattern} }} LIMIT5": 400,
        f"SELECT DISTINCT ?a ?a {{ {pattern} }}": 500,
        f"ASK {{ ?b <{EX}author>+ ?a }}": 500,
    }
    with served(own_library, "hot", fallback=True) as url:
        assert ask(f"{url}/sparql", f"ASK {{ {pattern} . }}").kind == "complete"
        replies = [ask(f"{url}/sparql", text) for text in rejected]
    assert [(reply.status, reply.kind) for reply in replies] == [
        (code, "forwarded") for code in rejected.values()
    ]


def test_virtuoso_alone_is_asked_and_its_cut_is_passed_on(own_library, tmp_path, virtuoso):
    own_library.source(virtuoso(library_graph(tmp_path), cap=10).url, graph=GRAPH)
    with served(own_library, fallback=True) as url, bystander() as (other, calls):
        cut = ask(f"{url}/sparql", f"SELECT ?book {{ ?book <{EX}author> ?a }}")
        assert (len(cut.values), cut.headers["X-SPARQL-MaxRows"], cut.headers["Sparqlpkg-Cut"]) == (
            10,
            "10",
            "true",
        )
        assert (
            ask(f"{url}/sparql", author_of(30), {"default-graph-uri": other, "should-sponge": "soft"}).values
            == []
        )
        whole = ask(f"{url}/sparql", author_of(30), {"endpoint": other})
        assert (whole.values, whole.headers["Sparqlpkg-Cut"]) == (author(30), None)
        sponging = f'DEFINE get:soft "soft" SELECT * FROM <{other}> {{ ?s ?p ?o }}'
        assert ask(f"{url}/sparql", sponging).status == 400
        graph = ask(f"{url}/sparql", f"CONSTRUCT WHERE {{ ?book <{EX}author> ?a }}")
        assert (graph.headers["X-SPARQL-MaxRows"], graph.headers["Sparqlpkg-Cut"]) == (None, "true")
        assert ask(f"{url}/sparql", f"ASK {{ SERVICE <{other}> {{ ?s ?p ?o }} }}").status == 400
    assert not calls


@pytest.mark.parametrize(
    ("graph", "logs", "step"),
    [("swdf.nt.gz", ["swdf-2014.log"], 1), ("dbpedia-excerpt.nt.gz", ["dbpedia-3.8.txt.gz"], 100)],
)
def test_replaying_a_real_pair_gives_the_sources_answers(real_workspace, tmp_path, graph, logs, step):
    """`benchmarks/fallback.py` replays every query."""
    real, workspace = real_workspace(graph, *logs), Workspace(tmp_path / "copy")
    shutil.copytree(real.path, workspace.path, ignore=shutil.ignore_patterns("summaries"))
    workspace.summarize("hot", budget="1%", set={"history": 2_000})
    counts, wrong = replay(workspace, "hot", step)
    assert not wrong
    assert counts["complete"] > 20 and counts["forwarded"] > 20
