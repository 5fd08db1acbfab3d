import json

import pytest

from sparqlpkg.engine.answer import Answer
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.source import Identity
from sparqlpkg.summaries.stored_answers import StoredAnswer, answer_key

SOURCE = Identity("http://127.0.0.1/sparql", "virtuoso", graphs=("<urn:g>", "<urn:alias>"))
PLAIN = "SELECT ?o WHERE { <urn:x:a> <urn:x:p> ?o }"


def key(text, *dataset):
    return answer_key(ClientQuery(text, *dataset), SOURCE)


@pytest.mark.parametrize(
    "request_",
    [
        ("prefix x: <urn:x:>\nselect $o {x:a x:p $o.} # why",),
        (PLAIN, ("urn:g",)),
        (PLAIN.replace("WHERE", "FROM <urn:alias>"),),
        (PLAIN.replace("WHERE", "FROM <urn:alias>"), ("urn:g",)),
    ],
)
def test_spelling_does_not_count(request_):
    assert key(*request_) == key(PLAIN) is not None


def test_what_may_change_the_answer_counts():
    keys = [
        key(PLAIN),
        key(PLAIN.replace("?o", "?x")),
        key(PLAIN + " LIMIT 1"),
        key("PREFIX u: <urn:> " + PLAIN.replace("<urn:x:a>", "u:x:a")),  # Virtuoso rejects these two
        key(PLAIN.replace("}", "; }")),
        key(PLAIN, ("urn:other",)),
        key(PLAIN, (), ("urn:g",)),
        key(PLAIN.replace("WHERE", "FROM <urn:other>"), ("urn:g",)),
        key('DEFINE input:inference "a" ' + PLAIN),
        key('DEFINE input:inference "b" ' + PLAIN),
        key("#pragma reasoning on\n" + PLAIN),
        key('ASK { ?s ?p "a" }'),
        key('ASK { ?s ?p "a"^^xsd:string }'),
        key("SELECT COUNT(*) { ?s ?p ?o }"),
        key("SELECT (COUNT(*) AS ?callret_0) { ?s ?p ?o }"),
        key("ASK { GRAPH <urn:g> { ?s ?p ?o } }"),
        key("ASK FROM <urn:g> { GRAPH <urn:g> { ?s ?p ?o } }"),
        key("SELECT ?o { ?s ?p ?o OPTION (odd syntax"),
        key("SELECT ?service { ?service ?p <urn:Ayn_Rand> SERVICE wikibase:label {} }"),
    ]
    assert None not in keys and len(set(keys)) == len(keys)


@pytest.mark.parametrize(
    "text",
    [
        "SELECT (NOW() AS ?t) {}",
        "SELECT * { ?s ?p ?o } ORDER BY rand () LIMIT 1",
        "SELECT * { ?s ?p ?o FILTER(1 > bif:rnd(10, ?s)) }",
        "SELECT * { SERVICE wikibase:mwapi { ?s ?p ?o } }",
        "SELECT uuid() { odd syntax",
    ],
)
def test_an_answer_that_changes_by_itself_has_no_key(text):
    assert key(text) is None


def test_an_answer_is_given_in_any_format_under_the_engines_column_names():
    answer = Answer("select", ("?s", "?callret-1"), (("<urn:a>", '"x"@en'), ("<urn:b>", None)))
    stored = StoredAnswer.from_json(json.loads(json.dumps(StoredAnswer.of_answer(answer).to_json())))
    assert stored.size == 2 and stored.answer(SOURCE) == answer
    assert stored.written("csv", SOURCE) == b"s,callret-1\r\nurn:a,x\r\nurn:b,\r\n"
    assert b'<binding name="callret-1">' in stored.written("xml", SOURCE)
    assert stored.written("turtle", SOURCE) is None


def test_graphs_and_truth_values():
    graph = StoredAnswer.of_reply("describe", "text/turtle; charset=UTF-8", b"<urn:a> <urn:p> 1, 2 .")
    assert graph.rows == 2 and graph.written("ntriples", SOURCE).count(b"\n") == 2
    truth = StoredAnswer.of_answer(Answer("ask", boolean=False))
    assert truth.size == 1 and truth.written("csv", SOURCE) == b"false"


def test_what_is_cut_is_not_stored_and_csv_gives_no_other_format():
    assert StoredAnswer.of_answer(Answer("select", cut=True)) is None
    assert StoredAnswer.of_reply("select", "application/sparql-results+json", b'{"head":{"vars"') is None
    assert StoredAnswer.of_reply("select", "application/sparql-results+xml", b"<sparql><results>") is None
    table = StoredAnswer.of_reply("select", "text/csv", b"o\r\nurn:a\r\n")
    assert table.rows == 1 and table.written("json", SOURCE) is None
