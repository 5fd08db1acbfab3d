import json

import pytest

from sparqlpkg.engine.answer import Answer
from sparqlpkg.evaluation.comparison import difference
from sparqlpkg.sparql.terms import XSD
from tests.builders import query_of
from tests.server.serving import author_of, library_graph

A, B, C = "<urn:a>", "<urn:b>", "<urn:c>"


def column(*terms):
    return Answer("select", ("?x",), tuple((term,) for term in terms))


def typed(text, name):
    return f'"{text}"^^<{XSD}{name}>'


@pytest.mark.parametrize(
    ("tail", "ours", "theirs", "same"),
    [
        ("", [A, B], [B, A], True),
        ("", [A, A], [A], False),
        ("", ["_:one"], ["_:other"], True),
        ("", [typed("1.50", "decimal"), '"a"@en-gb'], [typed("+1.5", "decimal"), '"a"@en-GB'], True),
        ("", [typed(5, "integer")], [typed(5, "int")], False),
        ("ORDER BY ?x", [A, B], [B, A], False),
        ("ORDER BY ?hidden", [A, B], [B, A], True),
        ("LIMIT 1", [A], [B], True),
        ("LIMIT 1", [C], [B], False),
        ("LIMIT 2", [A], [A, B], False),
        ("ORDER BY ?x LIMIT 1", [B], [A], False),
    ],
)
def test_comparing_two_answers(tail, ours, theirs, same):
    query = query_of(f"SELECT ?x {{ ?x :p ?hidden }} {tail}")
    assert (difference(query, column(*ours), column(*theirs), lambda: column(A, B)) is None) == same


def test_verify_shows_what_differs_by_template(cli, tmp_path):
    graph = library_graph(tmp_path)
    (log := tmp_path / "log.json").write_text(
        json.dumps([*map(author_of, range(3)), "SELECT (NOW() AS ?t) {}"])
    )
    cli("source", graph)
    cli("ingest", log, "--jobs", 1)
    cli("summarize", "all", "--method", "random", "--budget", "100%")
    result = json.loads(cli("verify", "all", "--json").stdout)
    assert (result["compared"], result["with_rows"], result["different"], result["examples"]) == (3, 3, 0, [])
    assert result["partial"] == {"NOW gives another value each time.": 1}
    assert json.loads(cli("verify", "all", "--sample", 2, "--json").stdout)["compared"] == 2

    graph.write_text(graph.read_text().replace(":book1 :author :writer1", ":book1 :author :another"))
    cli("source", graph)
    result = json.loads(cli("verify", "all", "--json", status=1).stdout)
    assert [(one["compared"], one["different"]) for one in result["templates"]] == [(3, 1)]
    assert [one["query"] for one in result["examples"]] == [author_of(1)]
    assert "Only in the source: <http://example.org/another>" in cli("verify", "all", status=1).stdout
