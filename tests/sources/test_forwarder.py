"""What an endpoint is sent and what comes back, against a recorder that runs nothing."""

import asyncio
import gzip
import json
import time
from pathlib import Path

import pytest

from sparqlpkg.engine.pool import BusyError
from sparqlpkg.errors import ParseError, QueryError, RefusedError, SourceError
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.endpoint.forwarder import Forwarder, TooLargeError
from sparqlpkg.sources.endpoint.settings import Settings
from sparqlpkg.sources.profiles import ENGINES
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.parser import parse_query
from tests.answers.test_cases import FOLDER
from tests.sources.recorder import NO_ROWS, running_recorder
from tests.sources.stub import reply

JSON = "application/sparql-results+json"
G, ALIAS = "http://e/g", "http://e/alias"
LABELS = 'SELECT ?xLabel { ?x a ?c SERVICE wikibase:label { bd:serviceParam wikibase:language "en" } }'
REFUSED = Path(__file__).with_name("refused.txt").read_text(encoding="utf-8").splitlines()[1:]
ONLY_THERE = (FOLDER / "only-the-source-can-run.txt").read_text().splitlines()


@pytest.fixture
def recorder(monkeypatch, tmp_path):
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    with running_recorder() as running:
        yield running


@pytest.fixture
def forwarder(recorder, tmp_path):
    def make(engine="other", *, aliases=(), max_queue=100, **settings):
        settings = Settings(recorder.url, **settings)
        graphs = tuple(f"<{iri}>" for iri in (settings.graph, *aliases) if iri)
        return Forwarder(Identity(recorder.url, engine, graphs), settings, tmp_path, max_queue=max_queue)

    return make


def forward(forwarder, *texts, together=False, timeout=20, max_bytes=1 << 20):
    """The reply to one query; or to each of several, with an error in place of a reply."""

    async def one(text):
        request = ClientQuery(text) if isinstance(text, str) else text
        return await forwarder.forward(request, lambda form: JSON, timeout=timeout, max_bytes=max_bytes)

    async def several():
        if together:
            return await asyncio.gather(*map(one, texts), return_exceptions=True)
        return [(await asyncio.gather(one(text), return_exceptions=True))[0] for text in texts]

    return asyncio.run(one(texts[0]) if len(texts) == 1 else several())


def sent(recorder):
    return [exchange.query for exchange in recorder.seen]


@pytest.mark.parametrize("engine", ["virtuoso", "other"])
def test_the_text_goes_byte_for_byte(forwarder, recorder, engine):
    texts = [
        'select *\r\n{ ?s dbo:code "X"^^xsd:string }  # SERVICE <http://e/> {} & 100%+ %41;a=b\n',
        'DEFINE input:inference "r3" DEFINE sql:describe-mode "CBD" DESCRIBE <http://e/Bökhylla>',
        "SELECT ?c, COUNT(*) FROM <http://e/2> { GRAPH ?g { ?s rdfs:subClassOf ?c OPTION (transitive) } }",
        'ASK { hint:Query hint:optimizer "None" . ?service ?insert dbr:Secret_Service, "DROP ALL \\u00e9" }',
        "ASK { ?o bif:contains 'x' FILTER(bif:st_distance(?a, bif:st_point(1, 2)) < 5) }",
        "SELECT * { ?s ?p ?o } ORDER BY <SHORT_OR_LONG::bif:rnd>(10, ?s)",
        "SELECT * { ?s ?p ?o LET (?x := 1) }",
        "ASK { ?s dbpedia-fr:unknown ?o }",
        "ASK { " + "?s ?p ?o . " * 500 + "}",
    ]
    replies = forward(forwarder(engine), *texts)
    assert [exchange.form for exchange in recorder.seen] == [{"query": [text]} for text in texts]
    assert {(one.status, one.body, one.cut) for one in replies} == {(200, NO_ROWS, False)}
    assert len(recorder.ports) == 1


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("token", ["", "s3cret"])
def test_nothing_that_could_update_or_reach_out_is_sent(forwarder, recorder, monkeypatch, engine, token):
    monkeypatch.setenv("SPARQLPKG_SOURCE_TOKEN", token)
    texts = [line.replace("HOST", recorder.url).replace("⏎", "\n").replace("␍", "\r") for line in REFUSED]
    outcomes = forward(forwarder(engine), *texts)
    assert [
        text
        for text, one in zip(texts, outcomes, strict=True)
        if not isinstance(one, RefusedError | ParseError)
    ] == []
    assert not recorder.seen


def test_an_engines_own_services_go_to_that_engine_only(forwarder, recorder):
    forward(forwarder("wikibase"), LABELS, *ONLY_THERE)
    assert sent(recorder) == [LABELS, *ONLY_THERE]
    recorder.seen.clear()
    forward(forwarder("other"), LABELS, *ONLY_THERE)
    assert "OPTIONAL" in sent(recorder)[0] and "SERVICE" not in sent(recorder)[0]
    assert sent(recorder)[1:] == [text for text in ONLY_THERE if "SERVICE" not in text]


def test_real_wikidata_queries_go_as_written(forwarder, recorder, data):
    texts = [file.read_text() for file in sorted((data / "logs" / "wikidata-explorations").rglob("*.rq"))]
    texts += list(
        dict.fromkeys(json.loads(gzip.decompress((data / "logs" / "wikidata-queries.json.gz").read_bytes())))
    )[::10]
    outcomes = forward(forwarder("wikibase"), *texts)
    passed = [text for text, one in zip(texts, outcomes, strict=True) if not isinstance(one, Exception)]
    assert sent(recorder) == passed
    assert all("service" in text.lower() for text in set(texts) - set(passed))
    assert len(passed) > 0.98 * len(texts)


@pytest.mark.parametrize(
    ("graph", "request_", "expected"),
    [
        (G, ("ASK {}",), ("ASK {}", [G], [])),
        (None, ("ASK {}",), ("ASK {}", [], [])),
        (G, ("ASK FROM <a:b> {}",), ("ASK FROM <a:b> {}", [], [])),
        (G, (f"ASK FROM <{G}> {{}}",), (f"ASK FROM <{G}> {{}}", [], [])),
        (G, ("ASK {}", ("a:b", ALIAS), ("a:c",)), ("ASK {}", ["a:b", G], ["a:c"])),
        (None, ("ASK {}", (ALIAS,)), ("ASK {}", [], [])),
        (G, ("ASK { GRAPH <a:b> {} }",), ("ASK { GRAPH <a:b> {} }", [G], ["a:b"])),
        (G, ("ASK { GRAPH ?g {} }",), ("ASK { GRAPH ?g {} }", [], [])),
        (
            G,
            ("PREFIX e: <http://e/> ASK #é\nFROM e:alias FROM e:g {}",),
            (f"PREFIX e: <http://e/> ASK #é\nFROM <{G}>   {{}}", [], []),
        ),
        (G, (f"ASK {{ GRAPH <{ALIAS}> {{}} }}",), (f"ASK {{ GRAPH <{G}> {{}} }}", [G], [G])),
        (None, (f"ASK from <{ALIAS}> {{ GRAPH <{ALIAS}> {{}} }}",), ("ASK   {   {} }", [], [])),
    ],
)
def test_the_dataset(forwarder, recorder, graph, request_, expected):
    forward(forwarder(graph=graph, aliases=[ALIAS]), ClientQuery(*request_))
    form = recorder.seen[0].form
    assert (*form["query"], form.get("default-graph-uri", []), form.get("named-graph-uri", [])) == expected


def test_credentials_go_only_with_a_text_that_parses_and_keeps_to_the_graph(forwarder, recorder, monkeypatch):
    monkeypatch.setenv("SPARQLPKG_SOURCE_TOKEN", "s3cret")
    kept_back = [
        "SELECT * { ?s ?p ?o LET (?x := 1) }",
        "ASK FROM <a:other> {}",
        "ASK { { SELECT * FROM <a:other> {} } }",
        "ASK { GRAPH ?g {} }",
        'ASK { ?s ?p "\\u0022 GRAPH ?g {} ?s ?p \\u0022" }',
        "DEFINE input:default-graph-uri <a:other> ASK {}",
        ClientQuery("ASK {}", (), ("a:other",)),
    ]
    outcomes = forward(forwarder(graph=G), *kept_back, f"ASK FROM <{G}> {{}}", "ASKWHERE {}")
    assert all(isinstance(one, RefusedError | ParseError) for one in outcomes[:-2])
    assert sent(recorder) == [f"ASK FROM <{G}> {{}}", "ASK WHERE { }"]
    assert {one.asked["Authorization"] for one in recorder.seen} == {"Bearer s3cret"}
    recorder.next.append(reply(400, b"Who is s3cret?"))
    assert forward(forwarder(), "ASK {}").body == b"Who is ***?"
    with running_recorder() as other:
        recorder.next.append(reply(307, Location=other.url))
        forward(forwarder(), "ASK {}")
        assert (other.seen[0].query, other.seen[0].asked["Authorization"]) == ("ASK {}", None)


def test_a_text_is_repaired_only_if_the_engine_rejects_it(forwarder, recorder):
    declared, dialect = "PREFIX dbo: <http://dbpedia.org/ontology/> ", "SELECT COUNT(*) { ?s a dbo:City }"
    forward(forwarder("fuseki"), dialect)
    assert sent(recorder) == [declared + dialect]

    recorder.seen.clear()
    recorder.next += [reply(400)] * 2
    forward(forwarder(), dialect, dialect)
    *rejected, standard, again = sent(recorder)
    assert rejected == [dialect, declared + dialect] and again == standard
    assert parse_query(standard, strict=True).query == parse_query(dialect).query

    recorder.seen.clear()
    recorder.always = reply(400, b"Its own words")
    inexact = "SELECT COUNT(*) { ?s ?p ?o OPTION (transitive) }"
    assert (forward(forwarder(), inexact).body, sent(recorder)) == (b"Its own words", [inexact])


def test_an_error_about_the_query_comes_back_whole(forwarder, recorder):
    echo = b"SPARQL-QUERY: queryStr=" + b"?s ?p ?o .\n\n" * 200 + b"\njava.util.concurrent.TimeoutException\n"
    for status, body in ((500, echo), (500, b"Virtuoso 22012 Error SR084: Division by 0."), (406, b"No")):
        recorder.next.append(reply(status, body))
        forwarded = forward(forwarder(), "ASK {}")
        assert (forwarded.status, forwarded.body, forwarded.ok) == (status, body, False)


def page(exchange):
    exchange.headers["Content-Type"] = "text/html"


def broken_off(exchange):
    exchange.headers |= {"Content-Length": 1000, "Connection": "close"}


@pytest.mark.parametrize(
    "fault",
    [reply(502), reply(504), reply(401), reply(404), reply(302, Location="ftp://e/"), page, broken_off],
)
def test_any_other_failure_is_the_sources(forwarder, recorder, fault):
    recorder.always = fault
    with pytest.raises(SourceError):
        forward(forwarder(), "ASK {}")


@pytest.mark.parametrize(
    ("text", "change", "cut"),
    [
        ("SELECT * {}", {"headers": {"X-SPARQL-MaxRows": "10"}}, True),
        ("SELECT * {} LIMIT 10", {"headers": {"X-SPARQL-MaxRows": "10"}}, False),
        ("SELECT * {}", {"headers": {"X-SQL-State": "S1TAT"}}, True),
        ("SELECT * {}", {"status": 206}, True),
        ("SELECT * {}", {"body": NO_ROWS[:-4]}, True),
        ("SELECT * {}", {"body": b"a\n1\njava.lang.Error\n\tat a.B.c(B.java:1)", "headers": {}}, True),
    ],
)
def test_a_cut_reply_is_known(forwarder, recorder, text, change, cut):
    recorder.always = lambda exchange: vars(exchange).update(change)
    assert forward(forwarder(), text).cut == cut


def test_the_size_limit_counts_what_gzip_unpacks(forwarder, recorder):
    recorder.always = reply(200, gzip.compress(b" " * 2_000), Content_Encoding="gzip")
    assert len(forward(forwarder(), "ASK {}").body) == 2_000
    with pytest.raises(TooLargeError):
        forward(forwarder(), "ASK {}", max_bytes=1_999)


@pytest.mark.parametrize(
    ("engine", "settings", "most"),
    [
        ("other", {}, 8),
        ("other", {"connections": 3}, 3),
        ("other", {"connections_given": True}, 1),
        ("wikibase", {}, 1),
    ],
)
def test_requests_at_a_time(forwarder, recorder, engine, settings, most):
    recorder.always = lambda exchange: setattr(exchange, "delay", 0.03 * most)
    forward(forwarder(engine, **settings), *["ASK {}"] * 10, together=True)
    assert len(recorder.seen) == 10 and min(most, 2) <= recorder.most_busy <= most


def test_the_queue_the_rate_and_a_pause(forwarder, recorder):
    outcomes = forward(forwarder(rate=10, connections=2, max_queue=2), *["ASK {}"] * 5, together=True)
    assert [isinstance(one, BusyError) for one in outcomes].count(False) == len(recorder.seen) >= 4
    assert recorder.seen[-1].time - recorder.seen[0].time > 0.2

    recorder.next.append(reply(429, Retry_After="0.3"))
    assert forward(forwarder(), "ASK {}").ok
    assert recorder.seen[-1].time - recorder.seen[-2].time >= 0.3

    recorder.next.append(reply(429, Retry_After="60"))
    start, before = time.monotonic(), len(recorder.seen)
    assert all(isinstance(one, SourceError) for one in forward(forwarder(), "ASK {}", "ASK {}"))
    assert len(recorder.seen) == before + 1 and time.monotonic() - start < 15


def test_a_source_answers_a_clients_own_text(opened, virtuoso, sample_file):
    source = opened(virtuoso(sample_file).url)
    assert source.ask("SELECT COUNT(*) FROM <a:none> { ?s ?p ?o }").variables == ("?callret-0",)
    assert (
        source.ask("ASK { ?s ?p ?o }").boolean
        and not source.ask(ClientQuery("ASK { ?s ?p ?o }", ("a:none",))).boolean
    )
    assert len(source.ask("CONSTRUCT WHERE { ?s ?p ?o } LIMIT 3").rows) == 3
    assert source.identity.known_prefixes["vcard"] == "http://www.w3.org/2001/vcard-rdf/3.0#"
    with pytest.raises(QueryError, match="Virtuoso"):
        source.ask("ASK { ?s ?p }")
