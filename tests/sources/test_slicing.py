"""Replies that are cut with status 200, and what is kept of the good ones."""

import json
import time
from datetime import UTC, datetime

import pyoxigraph as ox
import pytest

from sparqlpkg.engine.oxigraph import add
from sparqlpkg.errors import LimitError, SourceError
from sparqlpkg.sources.endpoint import cache
from sparqlpkg.sources.endpoint import source as endpoint
from sparqlpkg.sources.stored import check
from tests.builders import ex, query_of
from tests.sources.sample import matching
from tests.sources.stub import reply

HUB = (None, None, ex("hub"))
SMALL = [(ex(f"n{n}"), None, None) for n in range(60)]
WHOLE = {slice_: (matching(slice_), True) for slice_ in (HUB, *SMALL)}


@pytest.fixture
def source(stub, opened):
    source = opened(stub.url)
    stub.seen.clear()
    return source


def java_trace(exchange):
    exchange.body = (
        exchange.body[: len(exchange.body) * 2 // 3] + b"\njava.util.concurrent.TimeoutException\n\tat"
    )


def text_after_the_end(exchange):
    exchange.keep_rows(1)
    exchange.body += b"\n# Query cancelled due to timeout during execution"


def short_of_its_length(exchange):
    exchange.headers["Content-Length"] = str(len(exchange.body))
    exchange.body = exchange.body[:-40]


def status_206(exchange):
    exchange.keep_rows(1)
    exchange.status = 206


def anytime(exchange):
    """Virtuoso's partial result: even the counts are too low."""
    exchange.body = exchange.body.replace(b'"value":"260"', b'"value":"20"')
    exchange.keep_rows(20)
    exchange.headers["X-SQL-State"] = "S1TAT"


def looks_empty(exchange):
    exchange.keep_rows(0)


def stops_early(exchange):
    exchange.keep_rows(1)


ADMITTED = [java_trace, text_after_the_end, short_of_its_length, status_206, anytime]


@pytest.mark.parametrize("fault", [*ADMITTED, looks_empty, stops_early])
@pytest.mark.parametrize("at", range(4))
def test_one_cut_reply_is_never_taken_for_whole(stub, source, opened, fault, at):
    stub.next += [None] * at + [fault]
    found = source.fetch(WHOLE)
    assert not stub.next
    for slice_, (triples, whole) in found.items():
        assert triples == matching(slice_) if whole else set(triples) <= set(matching(slice_))
    assert all(found[slice_].whole for slice_ in SMALL)
    assert opened().fetch(WHOLE) == WHOLE


@pytest.mark.parametrize("fault", [*ADMITTED, looks_empty])
def test_a_slice_that_is_always_cut_is_not_whole(stub, source, fault):
    stub.always = lambda exchange: (
        fault(exchange) if ex("hub") in exchange.query and "COUNT" not in exchange.query else 0
    )
    triples, whole = source.fetch([HUB])[HUB]
    assert not whole
    assert set(triples) < set(matching(HUB))


@pytest.mark.parametrize("fault", ADMITTED)
def test_a_cut_answer_is_passed_on_as_cut(stub, source, fault):
    stub.always = fault
    answer = source.run(query_of("SELECT ?s ?p ?o { ?s ?p ?o FILTER(?o = :hub) }"))
    assert answer.cut
    assert set() < set(answer.rows) <= set(matching(HUB))


def test_a_cut_graph_is_cut_and_a_cut_no_is_no_answer(stub, source):
    stub.next += [java_trace, lambda exchange: setattr(exchange, "status", 206)]
    assert source.run(query_of("CONSTRUCT WHERE { ?s :in :hub }")).cut
    with pytest.raises(LimitError):
        source.run(query_of("ASK { :hub :in :hub }"))


def test_a_cap_with_no_header_is_paged_past(stub, source):
    stub.always = lambda exchange: exchange.keep_rows(25)
    assert source.fetch(WHOLE) == WHOLE
    assert source.requests < 30


def test_pages_that_overlap_are_read_again_in_order(stub, source):
    def unstable(exchange):
        if "OFFSET" in exchange.query and "ORDER BY" not in exchange.query:
            first = stub.store.query(exchange.query.split(" OFFSET")[0])
            exchange.body = first.serialize(format=ox.QueryResultsFormat.JSON)
        exchange.keep_rows(100)

    stub.always = unstable
    assert source.fetch([HUB]) == {HUB: WHOLE[HUB]}


def test_a_source_that_changes_between_count_and_fetch(stub, source):
    source.count(WHOLE)
    new = [(ex("n1"), ex("new"), ex("n2")), (ex("new"), ex("in"), ex("hub"))]
    add(stub.store, new)
    assert source.fetch(WHOLE) == {
        slice_: (tuple(sorted(matching(slice_) + matching(slice_, new))), True) for slice_ in WHOLE
    }


def test_growth_just_past_the_end_of_a_page(stub, source):
    stub.always = lambda exchange: exchange.keep_rows(130)  # HUB is two full pages
    source.count([HUB])
    add(stub.store, [(ex("new"), ex("near"), ex("hub"))])
    triples, whole = source.fetch([HUB])[HUB]
    assert (len(triples), whole) == (261, True)


def test_a_slice_too_heavy_to_count_spoils_no_other(stub, source):
    heavy = reply(500, b"Query timed out")
    stub.always = lambda exchange: (
        heavy(exchange) if "COUNT" in exchange.query and ex("n7") in exchange.query else 0
    )
    assert source.fetch(SMALL) == {slice_: (matching(slice_), slice_ != SMALL[7]) for slice_ in SMALL}
    assert source.count([SMALL[7]]) == {SMALL[7]: None}


def test_an_endpoint_that_fails_everything_is_given_up(stub, source):
    stub.always = reply(400, b"VALUES is not known")
    with pytest.raises(SourceError, match="VALUES is not known"):
        source.count(SMALL)
    assert source.requests == 2


def test_an_endpoint_too_large_to_count_asks_for_a_number(stub, workspace, opened):
    heavy = reply(500, b"Query timed out")
    stub.always = lambda exchange: heavy(exchange) if "COUNT" in exchange.query else 0
    assert workspace.source(stub.url).triples is None
    with pytest.raises(SourceError, match="number of triples"):
        opened().size()


def test_results_in_xml(stub, source):
    def xml(exchange):
        exchange.headers["Content-Type"] = "application/sparql-results+xml"
        exchange.body = stub.store.query(exchange.query).serialize(format=ox.QueryResultsFormat.XML)

    stub.always = xml
    assert source.fetch(WHOLE) == WHOLE


def test_blank_nodes_of_two_replies_never_meet(stub, source):
    def renumbered(exchange):
        document = json.loads(exchange.body)
        for cell in (cell for row in document["results"]["bindings"] for cell in row.values()):
            cell["value"] = "b0" if cell["type"] == "bnode" else cell["value"]
        exchange.body = json.dumps(document).encode()

    stub.always = renumbered
    address = source.fetch([(ex("home"), None, None)]).popitem()[1].triples[0][2]
    city = source.fetch([(None, ex("name"), None)]).popitem()[1].triples[0][0]
    assert address != city
    assert not source.identity.stable_blanks
    assert source.fetch([(address, None, None)]) == {(address, None, None): ((), False)}


def test_a_term_that_is_no_term_is_never_sent(source):
    slice_ = ("<urn:a> ?p ?o } #>", None, None)
    assert (source.fetch([slice_]), source.requests) == ({slice_: ((), False)}, 0)


def test_slices_are_batched_as_estimated(source):
    slices = [(ex(f"n{n}"), None, None) for n in range(1_000)]
    triples = sum(len(matches.triples) for matches in source.fetch(slices).values())
    assert source.requests == 4 <= source.estimate_requests(len(slices), triples) <= 6


def test_an_interrupted_build_resumes(stub, source, opened):
    stub.next += [None] * 3
    stub.always = reply(403)
    with pytest.raises(SourceError):
        source.fetch(WHOLE)
    stub.always, again = None, opened()
    assert (again.fetch(WHOLE), again.requests) == (WHOLE, 1)


def test_a_slice_inside_a_whole_one_costs_nothing(source):
    source.fetch([(None, ex("in"), None)])
    before, inner = source.requests, [(ex("n1"), ex("in"), None), (None, ex("in"), ex("no"))]
    assert source.fetch(inner) == {slice_: (matching(slice_), True) for slice_ in inner}
    assert source.count(inner) == {slice_: len(matching(slice_)) for slice_ in inner}
    assert source.requests == before


def test_kept_replies_tell_their_age_and_can_be_forgotten_or_expire(source, opened, monkeypatch):
    assert source.fetched_since is None
    start = datetime.now(UTC)
    source.fetch([HUB])
    again = opened()
    again.fetch([HUB])
    assert (again.requests, again.fetched_since) == (0, source.fetched_since)
    assert start <= again.fetched_since <= datetime.now(UTC)

    again.forget_fetched()
    again.fetch([HUB])
    assert again.requests == 2
    assert again.fetched_since > source.fetched_since

    tomorrow = time.time() + cache.LIFETIME
    monkeypatch.setattr(time, "time", lambda: tomorrow)
    again.fetch([HUB])
    assert again.requests == 4


@pytest.mark.parametrize("checked", [True, False])
def test_a_damaged_cache_is_dropped(source, workspace, checked):
    source.fetch(WHOLE)
    assert check(workspace.path / "source") == []
    (source.folder / cache.CACHE_FILE).write_bytes(b"not a database" * 100)
    if checked:
        assert [damage.repaired for damage in check(workspace.path / "source")] == [True]
    assert source.fetch(WHOLE) == WHOLE


def test_the_cap_on_hubs_is_reported_once(source, monkeypatch, caplog):
    monkeypatch.setattr(endpoint, "HUB_CAP", 50)
    source.fetch([HUB], cap=1)
    assert not caplog.messages
    source.neighbourhoods([ex("hub")], cap=50)
    source.fetch([(None, ex("in"), None)], cap=50)
    assert len(caplog.messages) == 1
    assert ex("hub") in caplog.text


def test_the_graph_around_is_bounded(source, monkeypatch):
    monkeypatch.setattr(endpoint, "NEIGHBOURHOOD", 150)
    graph, is_all = source.graph([ex("n1")], hops=3)
    assert not is_all
    assert len(matching(SMALL[1])) < len(graph) <= 150
