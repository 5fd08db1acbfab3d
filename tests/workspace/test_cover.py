"""``summarize --cover``, and the packs that are made of it."""

import json
import re
import zipfile
from pathlib import Path

import pyoxigraph as ox
import pytest

from sparqlpkg import Error, Workspace
from sparqlpkg.engine.answer import Answer
from sparqlpkg.errors import DamagedError, ParseError, QueryError, SourceError, UsageError
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.endpoint.slicing import Slicer
from sparqlpkg.sources.source import Source
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.summaries.loaded import LoadedSummary
from sparqlpkg.summaries.stored_answers import StoredAnswer
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.workspace.cover.answers import in_fixed_order
from tests.builders import EX, PREFIXES
from tests.server.serving import ask, served
from tests.servers import running_virtuoso

CASES = Path(__file__).parent / "offline"
BOOKS = 400
QUERIES = {
    "author": "SELECT ?name { :book1 :author ?a . ?a :name ?name }",
    "nothing": "SELECT ?x { :book1 :sequel ?x }",
    "count": "SELECT (COUNT(*) AS ?n) { ?book :author ?a }",
    "any": "SELECT ?book { ?book :author :writer2 } LIMIT 2",
    "copy": "CONSTRUCT { [] :about ?book } { ?book :author :writer3 ; :year ?y FILTER(?y < 30) }",
}


def text_of(name):
    return f"PREFIX : <{EX}>\n{QUERIES.get(name, name)}\n"


def write_graph(folder):
    books = (f":book{n} :author :writer{n % 8} ; :year {n} ." for n in range(BOOKS))
    writers = (f':writer{n} :name "Writer {n}" ; rdfs:label "W{n}"@en .' for n in range(8))
    head = PREFIXES, "@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .", ':name rdfs:label "name"@en .'
    (folder / "graph.ttl").write_text("\n".join((*head, *books, *writers)))
    return folder / "graph.ttl"


def application(folder, names=QUERIES, source=None):
    (folder / "queries").mkdir(parents=True)
    for name in names:
        (folder / "queries" / f"{name}.rq").write_text(text_of(name))
    workspace = Workspace(folder / "workspace")
    workspace.source(source or write_graph(folder))
    workspace.ingest(folder / "queries", jobs=1)
    return workspace


def logged(folder, *records):
    (folder / "log.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))
    workspace = Workspace(folder / "workspace")
    workspace.source(write_graph(folder))
    workspace.ingest(folder / "log.jsonl", jobs=1)
    return workspace


def outcomes(info):
    return {Path(one.file).stem: one.outcome for one in info.covered.queries}


@pytest.fixture
def workspace(tmp_path):
    return application(tmp_path)


@pytest.fixture(scope="module")
def covered(tmp_path_factory):
    """A workspace with the cover `app`, what its build said, and its pack. Do not change them."""
    folder = tmp_path_factory.mktemp("covered")
    workspace = application(folder)
    info = workspace.summarize("app", cover=True)
    workspace.pack("app", folder / "app.pack")
    return workspace, info, folder / "app.pack"


def rows_of(response):
    assert response.status == 200, response.text
    if "results" not in response.headers["Content-Type"]:
        return sorted(map(str, ox.parse(response.body, ox.RdfFormat.TURTLE)))
    bindings = response.json()["results"]["bindings"]
    return [
        sorted((name, t["value"], t.get("datatype", ""), t.get("xml:lang", "")) for name, t in row.items())
        for row in bindings
    ]


def test_an_application_gets_virtuosos_answers_after_it_is_stopped(data, virtuoso, tmp_path):
    texts = {file.name: file.read_text() for file in sorted(CASES.iterdir())}
    accept = "application/sparql-results+json, text/turtle"
    workspace = Workspace(tmp_path / "workspace")
    with running_virtuoso(data / "graphs" / "swdf.nt.gz") as server:
        workspace.source(server.url, graph="urn:test:graph")
        workspace.ingest(CASES, jobs=1)
        info = workspace.summarize("app", cover=True)
        workspace.pack("app", pack := tmp_path / "app.pack")
        assert (found := workspace.verify(pack)).compared == 6 and not found.different
        right = {
            name: rows_of(ask(server.url, text, accept="text/turtle" if "DESCRIBE" in text else accept))
            for name, text in texts.items()
        }
    assert info.covered.failed == 0 and outcomes(info)["count"] == "stored" and all(right.values())
    assert outcomes(info)["members"] == "proven"
    with served(tmp_path / "nowhere", pack, require_complete=True) as url:
        for name, text in texts.items():
            rows = rows_of(ask(f"{url}/sparql", text, accept=accept))
            assert rows == right[name] if "ORDER BY" in text else sorted(rows) == sorted(right[name]), name
        assert ask(f"{url}/sparql", texts["count.rq"]).values == ["9591"]
        assert ask(f"{url}/sparql", texts["count.rq"].replace("Person", "Organization")).status == 504
    with pytest.raises(SourceError):
        workspace.refresh("app")
    assert workspace.show("app").triples == info.triples


def test_it_holds_what_the_queries_need_and_nothing_else(covered):
    workspace, info, _ = covered
    assert outcomes(info) == {
        "author": "proven",
        "nothing": "proven",
        "count": "stored",
        "any": "stored",
        "copy": "proven",
    }
    held = {tuple(str(term).removeprefix(EX) for term in triple) for triple in info.to_rdflib()}
    books = [n for n in range(BOOKS) if n % 8 == 3]
    assert held == {
        ("book1", "author", "writer1"),
        ("writer1", "name", "Writer 1"),
        *((f"book{n}", "author", "writer3") for n in books),
        *((f"book{n}", "year", str(n)) for n in books),
    }
    assert (info.method, info.answers, info.answer_rows, info.budget) == ("cover", 2, 3, len(held) + 3)
    assert workspace.check().ok


def test_a_stored_answer_is_found_whatever_the_layout_and_comes_in_any_format(covered, tmp_path):
    workspace, _, pack = covered
    other = f"# how many\nselect (count(*) as ?n) where {{\n  ?book <{EX}author> ?a .\n}}"
    result = Workspace(tmp_path / "none").query(pack, other, format="csv", require_complete=True)
    assert (result.answer, result.text) == ("cached", f"n\r\n{BOOKS}\r\n")
    with served(workspace, "app", require_complete=True) as url:
        for format in ("csv", "xml", "html", "json"):
            response = ask(f"{url}/sparql", other, {"format": format}, accept="*/*")
            assert (response.kind, str(BOOKS) in response.text) == ("cached", True)
        assert ask(f"{url}/sparql", other, {"default-graph-uri": f"{EX}other"}).status == 504


def test_an_old_stored_answer_is_forwarded(covered):
    workspace, _, pack = covered
    for name, kind in (("app", "cached"), (pack, "forwarded")):  # the pack has no date
        with served(workspace, name, fallback=True, max_age="1d") as url:
            assert ask(f"{url}/sparql", text_of("count")).kind == kind


def test_the_same_input_gives_the_same_pack(covered, tmp_path):
    workspace, _, pack = covered
    again = application(tmp_path, reversed(QUERIES), source=workspace.path.parent / "graph.ttl")
    again.summarize("app", cover=True)
    again.pack("app", tmp_path / "app.pack")
    assert (tmp_path / "app.pack").read_bytes() == pack.read_bytes()


def test_the_order_and_blank_labels_of_a_reply_do_not_count():
    def reply(one, other):
        rows = [(one, "<p>", "<a>"), (other, "<p>", "<b>"), (one, "<q>", other)]
        return Answer("construct", rows=tuple(sorted(rows)))

    assert in_fixed_order(reply("_:x", "_:y"), None) == in_fixed_order(reply("_:z", "_:c"), None)
    rows = Answer("select", ("?s",), (("<b>",), (None,), ("<a>",)))
    assert in_fixed_order(rows, parse_query("SELECT ?s {}").query).rows == ((None,), ("<a>",), ("<b>",))
    assert in_fixed_order(rows, parse_query("SELECT ?s {} ORDER BY DESC(?t)").query) == rows


def test_show_and_export_take_a_pack(covered, cli):
    workspace, info, pack = covered
    assert "2 stored answers" in cli("show", pack).stdout
    assert cli("export", pack).stdout == workspace.export("app").text
    assert len(Workspace(pack.parent / "none").show(pack).to_rdflib()) == info.triples


def test_a_changed_stored_answer_is_noticed(covered, tmp_path):
    with zipfile.ZipFile(covered[2]) as good, zipfile.ZipFile(tmp_path / "bad.pack", "w") as bad:
        for name in good.namelist():
            bad.writestr(
                name, good.read(name).replace(b"400", b"401") if "answers" in name else good.read(name)
            )
    with pytest.raises(DamagedError, match=r"answers\.jsonl is not what was written"):
        covered[0].query(tmp_path / "bad.pack", text_of("count"))


def test_an_edited_or_deleted_file_leaves_no_old_version(workspace, tmp_path):
    workspace.summarize("app", cover=True)
    for name in ("count", "any", "copy"):
        (tmp_path / "queries" / f"{name}.rq").unlink()
    (tmp_path / "queries" / "author.rq").write_text(text_of("author").replace("book1", "book2"))
    info = workspace.refresh("app")
    assert (outcomes(info), info.answers) == ({"author": "proven", "nothing": "proven"}, 0)
    assert "book1" not in workspace.export("app").text and info.triples == 2
    with pytest.raises(QueryError, match="COUNT"):
        workspace.query("app", text_of("count"), require_complete=True)


def test_a_small_budget_stores_more_and_one_too_small_names_enough(workspace):
    with pytest.raises(Error, match="too small") as refused:
        workspace.summarize("app", cover=True, budget=2)
    assert not workspace.list().summaries
    enough = int(re.search(r"--budget (\d+) is enough", str(refused.value))[1])
    info = workspace.summarize("app", cover=True, budget=enough)
    assert info.triples + info.answer_rows == enough < 20
    assert (outcomes(info)["copy"], info.covered.failed) == ("stored", 0)
    assert workspace.verify("app").different == 0


def test_failures_are_named_and_the_rest_is_covered(workspace, tmp_path, cli):
    (tmp_path / "queries" / "clock.rq").write_text("SELECT (NOW() AS ?t) {}")
    (tmp_path / "queries" / "typo.rq").write_text("SELECT ?x { ?x ?y }")
    done = cli("summarize", "app", "--cover")
    assert "3 proven, 2 stored, 2 failed" in done.stdout and "could not be covered" in done.stderr
    assert re.search(r"failed +queries/clock\.rq\n +Its answer depends on the time", done.stdout)
    assert re.search(r"failed +queries/typo\.rq", done.stdout)


def test_queries_that_share_a_large_slice_pay_for_it_together(tmp_path):
    texts = [text_of(f"SELECT ?b {{ ?b :year ?y FILTER(?y > {n} && ?y < {n + 4}) }}") for n in range(10)]
    workspace = logged(tmp_path, *({"query": text, "user": str(bool(at))} for at, text in enumerate(texts)))
    together = workspace.summarize("all", cover=True)
    assert (together.triples, together.answers) == (BOOKS, 0)
    workspace.summarize("each", cover=True, each_user=True, jobs=1)
    alone = workspace.show("each", user="False")
    assert (alone.triples, alone.answers) == (0, 1)


def test_labels_and_a_focus_are_added(tmp_path):
    workspace = application(tmp_path, ["author"])
    graph = workspace.summarize("app", cover=True, labels="en", focus=f"{EX}book2").to_rdflib()
    assert {"W1", "W2", "name", "2"} <= {str(value) for value in graph.objects()} and len(graph) == 7


def test_forget_erases_the_stored_queries_that_nobody_else_asked(tmp_path):
    shared, secret = text_of("count"), text_of("count").replace(":author", ":year")
    asked = [("alice", f"# by alice\n{shared}"), ("alice", secret), ("bob", shared)]
    workspace = logged(tmp_path, *({"user": user, "query": text} for user, text in asked))
    built = workspace.summarize("app", cover=True)
    workspace.summarize("newest", budget=5, method="cache")
    workspace.forget("alice")
    after = workspace.show("app")
    assert (built.answers, after.answers, after.built) == (2, 1, built.built)
    assert b"alice" not in Path(after.path, "answers.jsonl").read_bytes()
    assert [workspace.query("app", text).answer for text in (shared, secret)] == ["cached", "partial"]
    assert int(Path(after.path).name) < int(Path(workspace.show("newest").path).name)


def test_an_endpoints_other_graph_and_max_requests(tmp_path, virtuoso):
    server, text = virtuoso(write_graph(tmp_path)), text_of("SELECT COUNT(*) { :book1 ?p ?o }")
    graphs = ["urn:test:graph", "urn:test:empty"]
    workspace = logged(tmp_path, *({"query": text, "graph": graph} for graph in graphs))
    workspace.source(server.url)
    assert workspace.summarize("app", cover=True).covered.stored == 2
    with served(workspace, "app") as url:
        for graph, count in zip(graphs, "20", strict=True):
            response = ask(f"{url}/sparql", text, {"default-graph-uri": graph})
            assert (response.values, response.json()["head"]["vars"]) == ([count], ["callret-0"])
    stopped = workspace.summarize("app", cover=True, max_requests=1).covered
    assert stopped.failed == 1 and "--max-requests" in str(stopped.queries)


def test_a_text_that_only_the_source_can_read_is_found_as_it_stands():
    request, answer = ClientQuery("SELECT ?x { ?x ?y } VENDOR"), Answer("select", ("?x",), ((f"<{EX}a>",),))
    loaded = LoadedSummary(Summary("subset", (), answers=((request, StoredAnswer.of_answer(answer)),)))
    assert loaded.rows_of(loaded.look_up(request, {})) == answer
    with pytest.raises(ParseError):
        loaded.look_up(ClientQuery("SELECT ?x { ?x ?z } VENDOR"), {})


def test_the_source_has_the_last_word_on_a_query_that_could_be_proven(tmp_path, monkeypatch):
    def quirky(source, request, timeout):
        if "sequel" in request.text:
            raise QueryError("The engine does not like sequels.")
        return Answer("select", ("?name",), (('"WRITER 1"',),))

    workspace = application(tmp_path, ["author", "nothing"])
    monkeypatch.setattr(Source, "ask", quirky)
    info = workspace.summarize("app", cover=True)
    assert (outcomes(info), info.triples) == ({"author": "stored", "nothing": "failed"}, 0)
    assert workspace.query("app", text_of("author")).rows == (('"WRITER 1"',),)


def test_an_endpoint_is_not_counted_for_a_number_of_triples(tmp_path, oxigraph_server, monkeypatch):
    workspace = application(tmp_path, ["author"], oxigraph_server(write_graph(tmp_path)).url)
    monkeypatch.setattr(Slicer, "size", lambda _: pytest.fail("the whole graph was counted"))
    workspace.summarize("app", cover=True, budget="1k")
    result = workspace.query("app", text_of("author").replace("book1", "book2"), fetch=10)
    assert (result.answer, result.rows) == ("complete", (('"Writer 2"',),))
    assert 0 < result.share < 1  # of the size that `source` found


@pytest.mark.parametrize("flags", [{"method": "cache"}, {"set": ["proof=1"]}, {"dry_run": True}])
def test_flags_that_do_not_go_with_it(covered, flags):
    with pytest.raises(UsageError, match="--cover"):
        covered[0].summarize("other", cover=True, **flags)
