"""``--require-complete``, on `serve` and on `query`."""

import pytest

from sparqlpkg.errors import QueryError
from sparqlpkg.summaries.require_complete import excerpt
from tests.server.serving import ask, author, author_of, served


def test_the_server_refuses_a_partial_answer_and_names_the_query(shared_library, caplog):
    with served(shared_library, require_complete=True) as url:
        assert ask(f"{url}/sparql", author_of(0)).values == author(0)
        refused = ask(f"{url}/sparql", author_of(30))
    assert (refused.status, refused.kind) == (504, "partial")
    assert author_of(30) in refused.text
    assert author_of(30) in caplog.text


def test_a_forwarded_answer_passes(shared_library):
    with served(shared_library, require_complete=True, fallback=True) as url:
        assert ask(f"{url}/sparql", author_of(30)).values == author(30)


def test_query_fails_and_names_the_query_or_its_file(own_library, cli, tmp_path):
    assert own_library.query("hot", author_of(0), require_complete=True).answer == "complete"
    with pytest.raises(QueryError, match="book30"):
        own_library.query("hot", author_of(30), require_complete=True)
    (file := tmp_path / "thirty.rq").write_text(author_of(30))
    failed = cli("query", "hot", f"@{file}", "--require-complete", status=1)
    assert (failed.stdout, "thirty.rq" in failed.stderr) == ("", True)


def test_an_excerpt_leaves_out_the_prologue():
    assert excerpt("# who\nPREFIX a: <http://a/#>\nbase <b>\nASK {\n  a:b ?p ?o }") == "ASK { a:b ?p ?o }"
    assert excerpt("ASK { " + "?s ?p ?o . " * 100 + "}", 12) == "ASK { ?s ?p…"
