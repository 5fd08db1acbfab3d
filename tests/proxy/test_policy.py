"""The policy and its parts, with no server."""

import gzip
import math
import random

import pytest

from sparqlpkg.engine import oxigraph
from sparqlpkg.engine.worker import Worker
from sparqlpkg.errors import UsageError
from sparqlpkg.evaluation.replay import Replay
from sparqlpkg.evaluation.result_cache import ResultCache
from sparqlpkg.proxy.fetcher import Fetcher
from sparqlpkg.proxy.holdings import overlap
from sparqlpkg.proxy.jobs import WholeSlice
from sparqlpkg.proxy.policy import Policy
from sparqlpkg.proxy.reading import Reader, read
from sparqlpkg.proxy.shadow import ShadowCache
from sparqlpkg.proxy.store import SliceStore, paged
from sparqlpkg.shipped import shipped
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.memory import GraphSource
from sparqlpkg.sources.slices import around
from sparqlpkg.sources.source import Identity
from tests.builders import EX
from tests.proxy.proxying import BOOKS, FACETS, catalogue, facet_of


@pytest.fixture(scope="module")
def replayed():
    """Gives `replayed(budget, texts)`: the policy afterwards, and the kind of each answer."""
    source = GraphSource(CodedGraph.of(catalogue()))

    def run(budget, texts):
        worker.close()
        fetcher, kinds = Fetcher(source, None, clock=lambda: 0), []
        replay = Replay(Policy(budget, 100), fetcher, lambda one: len(source.ask(one).rows), worker, 30)
        for text in texts:
            kinds.append(replay.request(ClientQuery(text), "alice"))
            held = replay.policy.holdings
            assert (
                sum(one.size for one in (*held.slices.values(), *held.answers.values()))
                == held.used
                <= budget
            )
        return replay.policy, kinds

    with Worker() as worker:
        yield run


def test_on_a_crawler_it_is_no_worse_than_a_plain_cache(replayed):
    rng = random.Random(0)
    texts = [facet_of(rng.randrange(BOOKS), rng.randrange(FACETS)) for _ in range(1_000)]
    policy, _ = replayed(100, texts)
    cache = ResultCache(100)
    plain = sum(not cache.request(text, 1) for text in texts)
    assert policy.shadow.misses == plain and policy.requests.total() <= 1.02 * plain


def test_when_interest_moves_the_slices_follow(replayed):
    rng = random.Random(0)
    texts = [
        facet_of(rng.randrange(BOOKS), facet) for facet, count in ((0, 200), (1, 1_200)) for _ in range(count)
    ]
    policy, kinds = replayed(BOOKS + 20, texts)
    assert set(kinds[100:200]) == set(kinds[-100:]) == {"complete"}
    assert list(policy.holdings.shared) == [(None, f"<{EX}facet1>", None)]


def test_hot_answers_are_not_given_up_for_a_slice_that_spares_less(replayed):
    rng = random.Random(0)
    hot = [f"DESCRIBE <{EX}book{book}>" for book in range(25)]  # eleven triples each
    texts = [rng.choice(hot) if at % 10 else facet_of(rng.randrange(BOOKS)) for at in range(1_500)]
    policy, kinds = replayed(BOOKS + 20, texts)
    assert not policy.holdings.shared and kinds.count("cached") > 1_250


def test_the_shadow_knows_what_a_smaller_cache_would_hit():
    rng, shadow, smaller, same = random.Random(0), ShadowCache(640, 1), ResultCache(320), ResultCache(640)
    lost = 0
    for _ in range(5_000):
        key = int(rng.paretovariate(0.3)) % 1_000
        shadow.request(str(key), key % 5 + 1, 0)
        lost += same.request(key, key % 5 + 1) - smaller.request(key, key % 5 + 1)
    assert lost > 100 and shadow.hits_between(320, 640) == pytest.approx(lost, rel=0.1)


def test_whatever_is_loaded_and_dropped_a_proven_answer_is_of_its_age_or_newer(monkeypatch):
    """Each fetch sees a new version of the graph. Fetches may arrive out of order, and a page at a time."""
    monkeypatch.setattr("sparqlpkg.proxy.store.PAGE", 2)
    monkeypatch.setattr("sparqlpkg.proxy.store._LEAST_LEFTOVERS", 10)
    rng, store, proven = random.Random(1), SliceStore(Identity()), 0
    nodes, predicates = [f"<urn:n{n}>" for n in range(4)], ["<urn:p>", "<urn:q>"]

    def graph(version):
        return [(s, p, f'"{version}"@{tag}') for s in nodes for p in predicates for tag in ("de", "en")]

    def any_slice():
        return rng.choice([None, *nodes]), rng.choice([None, *predicates]), rng.choice([None, "@en"])

    def ask():
        text = f'SELECT ?o {{ {rng.choice(nodes)} {rng.choice(predicates)} ?o FILTER(LANG(?o) = "en") }}'
        proof = store.prove(ClientQuery(text), lambda _, rows: oxigraph.as_answer(rows, "select"), -math.inf)
        if isinstance(proof, str):
            return 0
        ((value,),) = proof.result.rows
        assert int(value.split('"')[1]) >= proof.time
        return 1

    for now in range(5, 200):
        slice_, version = any_slice(), now - rng.randrange(5)
        triples = [triple for triple in graph(version) if slice_ in around(triple)]
        assert all(overlap(slice_, triple) == (triple in triples) for triple in graph(version))
        one = WholeSlice(slice_, version, len(triples), paged(triples), Facts.of(triples))
        store.begin(slice_)
        for page in one.pages:
            store.add(page)
            proven += ask()
        store.finish(one)
        store.drop(any_slice() for _ in range(6))
        proven += ask()
    assert proven > 200


def test_reading_by_form_is_reading_each(data):
    source = Identity(engine="virtuoso", graphs=("<http://dbpedia3.8>",))
    with gzip.open(data / "logs" / "dbpedia-3.8.txt.gz", "rt", errors="replace") as lines:
        texts = random.Random(0).sample(list(lines), 1_000)
    shapes = (
        "<{0}> <urn:p> <{1}>",
        "<{0}> ?p ?o . ?s <{0}> <{1}>",
        "?s <urn:p> ?o FILTER(?s = <{0}> && ?s = <{1}>)",
    )
    names = "urn:a", "urn:b", "urn:p"
    texts += [f"ASK {{ {shape.format(a, b)} }}" for shape in shapes for a in names for b in names] * 2
    reader = Reader(source)
    for request in map(ClientQuery, texts):
        fast, slow = reader.read(request), read(request, source)
        assert (fast.key, fast.form, fast.page, set(fast.reads)) == (
            slow.key,
            slow.form,
            slow.page,
            set(slow.reads),
        )
        assert list(map(set, fast.openings)) == list(map(set, slow.openings))
        assert fast.template == slow.template or "<urn:" in request.text


def test_evaluate_replays_a_log(workspace):
    workspace.source(shipped("logs") / "graph.ttl")
    workspace.ingest(shipped("logs") / "access.log", jobs=1)
    (result,) = workspace.evaluate(protocol="replay", budget="20%").results
    assert result.scored == 640 and result.triples <= result.budget
    assert result.local > result.cache_local + 0.1 and result.source_requests < 0.8 * result.cache_requests
    assert result.source_requests > (1 - result.local) * result.scored  # its own requests count
    with pytest.raises(UsageError, match="--method"):
        workspace.evaluate(protocol="replay", method="ppr")
