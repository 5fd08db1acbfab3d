"""What a client sees of formats, column names and compression."""

import gzip

from sparqlpkg.engine.formats import with_column_names
from tests.builders import EX
from tests.server.serving import ask, author, author_of, library_graph, served
from tests.servers import GRAPH
from tests.sources.recorder import NO_ROWS, running_recorder

BROWSER = "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"


def test_format_and_output_choose_as_on_virtuoso(own_library, tmp_path, virtuoso):
    endpoint = virtuoso(library_graph(tmp_path), cap=10).url
    own_library.source(endpoint, graph=GRAPH)
    own_library.refresh("hot")
    names = [
        ("format", "json"),
        ("output", "xml"),
        ("format", "XML"),
        ("format", "text/html"),
        ("output", "csv"),
    ]
    with served(own_library, fallback=True) as url:
        for name in names:
            expected = ask(endpoint, author_of(0), dict([name]), accept=BROWSER).headers.get_content_type()
            for book, kind in ((0, "complete"), (30, "forwarded")):
                response = ask(f"{url}/sparql", author_of(book), dict([name]), accept=BROWSER)
                assert (response.kind, response.headers.get_content_type()) == (kind, expected), name
                assert author(book)[0] in response.text
        counted = author_of(0).replace("?a {", "?a COUNT(*) {")
        for format in ("json", "xml", "csv", "tsv", "html"):
            response = ask(f"{url}/sparql", counted, {"format": format})
            assert (
                response.kind == "complete"
                and "callret-1" in response.text
                and "callret_" not in response.text
            )


def test_a_literal_is_not_renamed_with_its_column():
    body = b'{"head":{"vars":["callret_1"]},"results":{"bindings":[{"callret_1":{"value":"%b"}}]}}'
    for value in (b"callret_1", b'\\"callret_1\\":{'):
        assert (
            with_column_names(body % value, "json", {"callret_1": "n"})
            == body.replace(b"callret_1", b"n") % value
        )


def test_a_table_for_a_browser_holds_text_as_text(url):
    query = 'SELECT * { VALUES ?x { "<script>" <javascript:alert(1)> } }'
    page = ask(f"{url}/sparql", query, {"format": "html"}, accept=BROWSER).text
    assert "&lt;script&gt;" in page and "<script" not in page and "href" not in page


def test_a_large_reply_is_gzipped_on_request(url):
    query = "SELECT * { VALUES ?n { " + " ".join(map(str, range(100))) + " } }"
    plain, zipped = ask(f"{url}/sparql", query), ask(f"{url}/sparql", query, accept_encoding="gzip")
    assert (plain.headers["Content-Encoding"], zipped.headers["Content-Encoding"]) == (None, "gzip")
    assert gzip.decompress(zipped.body) == plain.body


def test_the_source_gets_the_format_and_nothing_else_of_the_request(own_library):
    with running_recorder() as recorder:
        own_library.source(recorder.url)
        with served(own_library, fallback=True) as url:
            for accept, asked in (
                ("text/csv", "text/csv"),
                ("application/x-binary-rdf",) * 2,
                ("*/*", "application/sparql-results+json"),
            ):
                extra = {"timeout": "1", "should-sponge": "soft", "named-graph-uri": f"{EX}g"}
                response = ask(f"{url}/sparql", author_of(30), extra, accept=accept, cookie="a=b")
                exchange = recorder.seen[-1]
                assert exchange.form == {"query": [author_of(30)], "named-graph-uri": [f"{EX}g"]}
                assert (exchange.asked["Accept"], exchange.asked["Cookie"]) == (asked, None)
                assert (response.body, response.headers["Content-Security-Policy"]) == (NO_ROWS, "sandbox")
            long = "ASK { " + "?s ?p ?o . " * 500
            assert (
                ask(f"{url}/sparql", long + "}").kind == "forwarded" and recorder.seen[-1].query == long + "}"
            )
            assert ask(f"{url}/sparql", long + f"SERVICE <{recorder.url}> {{}} }}").status == 400
