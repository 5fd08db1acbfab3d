"""What a build asks of an endpoint, and what it says afterwards."""

import json
import re
import time
from pathlib import Path

import pytest

from sparqlpkg.methods.demand import wide
from sparqlpkg.proofs import footprint
from sparqlpkg.sources.endpoint import client, http_rules, slicing
from sparqlpkg.summaries import spool
from sparqlpkg.summaries.files import read_summary
from tests.builders import EX, ex
from tests.sources.stub import reply, running_stub

LANGUAGES = ("en", "de", "fr")
TRIPLES = [
    *((ex(f"n{n}"), ex("text"), f'"text {n}"@{language}') for n in range(300) for language in LANGUAGES),
    *((ex(f"n{n}"), ex("link"), ex(f"n{(n * step) % 300}")) for n in range(300) for step in (7, 11, 13)),
]


def text_of(node, language="en"):
    return f'SELECT ?t {{ <{EX}n{node}> <{EX}text> ?t FILTER(LANGMATCHES(LANG(?t), "{language}")) }}'


@pytest.fixture
def stub(workspace, monkeypatch):
    monkeypatch.setattr(client, "FIRST_BACKOFF", 0.001)
    with running_stub(TRIPLES) as running:
        workspace.source(running.url, engine="oxigraph")
        links = [f"SELECT * {{ <{EX}n{n % 10}> <{EX}link> ?a . ?a <{EX}link> ?b }}" for n in range(50)]
        workspace.ingest(
            [one for n in range(50) for one in (text_of(n), text_of(n + 50), text_of(n + 100), links[n])],
            jobs=1,
        )
        running.seen.clear()
        yield running


def test_one_language_of_a_predicate_is_streamed_to_disk(workspace, stub, monkeypatch):
    monkeypatch.setattr(wide, "STREAMED_IN_A_LANGUAGE", 10)
    monkeypatch.setattr(slicing, "PAGE", 40)
    monkeypatch.setattr(spool, "IN_MEMORY", 25)
    info = workspace.summarize("s", budget=450, set={"proof": 1})
    summary = read_summary(Path(info.path))
    assert (None, ex("text"), "@en") in summary.whole
    assert len(set(summary.triples)) == info.triples <= 450 and set(summary.triples) <= set(TRIPLES)
    result = workspace.query("s", text_of(299))
    assert (result.answer, result.rows) == ("complete", (('"text 299"@en',),))
    assert workspace.query("s", text_of(299, "de")).answer == "partial"


def test_a_build_says_what_it_proves_and_what_it_misses(workspace, stub, cli):
    built = json.loads(cli("summarize", "s", "--budget", 300, "--set", "proof=1", "--json").stdout)["logged"]
    assert built["requests"] == 200
    assert built["proven"] + sum(missed["share"] for missed in built["missed"]) == pytest.approx(1)
    said = cli("summarize", "s", "--budget", 5).stdout
    assert re.search(
        r"It proves [\d.]+% of 200 requests.*\n  Misses 7\d.\d%: SELECT text \(template \w{12}\)", said
    )


def test_a_numeric_budget_counts_no_whole_graph(workspace, stub, monkeypatch):
    monkeypatch.setattr(footprint, "HUB_CAP", 100)
    workspace.ingest(["SELECT * { ?s ?p ?o } LIMIT 3"] * 9, jobs=1)
    for method in ("demand", "recent"):
        workspace.summarize("s", method=method, budget=20)
    whole_graph = [one.query for one in stub.seen if "?s ?p ?o" in one.query and "VALUES" not in one.query]
    assert whole_graph and [query for query in whole_graph if "LIMIT" not in query] == []


@pytest.mark.parametrize("method", ["demand", "ppr"])
def test_max_requests_stops_with_a_valid_summary_and_the_next_build_goes_on(workspace, stub, method, caplog):
    full = workspace.summarize("full", method=method, budget=200)
    needed = len(stub.seen)
    stub.seen.clear()
    stopped = workspace.summarize("s", method=method, budget=200, max_requests=needed // 2)
    assert len(stub.seen) == needed // 2 and "--max-requests" in stopped.notes[-1]
    for node in range(0, 150, 37):
        result = workspace.query("s", text_of(node))
        assert result.answer == "partial" or result.rows == ((f'"text {node}"@en',),)
    assert workspace.summarize("s", method=method, budget=200).triples == full.triples
    assert len(stub.seen) < 1.5 * needed and "unfinished build" in caplog.text


def test_a_dry_run_is_cheaper_than_the_build_and_near_its_cost(workspace, stub):
    estimate = workspace.summarize("s", budget=200, dry_run=True)
    planning = len(stub.seen)
    workspace.summarize("s", budget=200)
    building = len(stub.seen) - planning
    assert planning < building and building / 2 <= estimate.requests <= 2 * building


class LikeWikidata:
    """It times out on a count of a large predicate unless that is bare or bounded, and it throttles."""

    LARGE = "prop/direct/P31>", "rdf-schema#label>"

    def __init__(self):
        self.timeouts, self.early, self.requests, self.free_at = [], 0, 0, 0

    def __call__(self, exchange):
        self.requests += 1
        self.early += time.time() < self.free_at
        if self.requests % 40 == 0:
            self.free_at = time.time() + 0.04  # the header rounds this down
            reply(429, Retry_After="0")(exchange)
        elif self.is_heavy(exchange.query):
            self.timeouts.append(exchange.query)
            reply(500, b"SPARQL-QUERY: queryStr=...\njava.util.concurrent.TimeoutException")(exchange)

    def is_heavy(self, query):
        if "COUNT" not in query or re.fullmatch(
            r"SELECT \(COUNT\(\*\) AS \?n\) WHERE \{ \S+ \S+ \S+ \. \}", query
        ):
            return False
        unbounded = re.sub(r"\{ SELECT \* WHERE \{[^{}]*\} LIMIT \d+ \}", "", query)
        with_subjects = "VALUES (?i ?s" in unbounded
        return not with_subjects and (any(one in unbounded for one in self.LARGE) or "?s ?p ?o" in unbounded)


def test_a_build_from_wikidata_meets_no_timeout_and_never_retries_early(workspace, data, monkeypatch):
    monkeypatch.setattr(http_rules, "_ROUNDING", 0.05)
    monkeypatch.setattr(client, "FIRST_BACKOFF", 0.001)
    monkeypatch.setattr(slicing, "PAGE", 100)
    entity, direct = "<http://www.wikidata.org/entity/Q{}>", "<http://www.wikidata.org/prop/direct/P{}>"
    label = "<http://www.w3.org/2000/01/rdf-schema#label>"
    triples = [(entity.format(n), direct.format(31), entity.format(5)) for n in range(2_000)]
    triples += [
        (entity.format(n), label, f'"{n}"@{language}') for n in range(2_000) for language in LANGUAGES
    ]
    with running_stub(triples) as stub:
        stub.always = wikidata = LikeWikidata()
        workspace.source(stub.url, engine="wikibase", contact="tests@example.org")
        workspace.ingest(data / "logs" / "wikidata-explorations", jobs=1)
        info = workspace.summarize("s", budget=1_000)
    assert wikidata.requests > 40 and info.logged.proven > 0.5
    assert (wikidata.timeouts, wikidata.early) == ([], 0)
