"""What each kind of evidence makes `demand` keep, and how the budget is filled."""

import pickle
import random
from itertools import combinations

import numpy as np
import pytest

from sparqlpkg.methods.build import build_summary, certify
from sparqlpkg.methods.demand import METHOD, Options
from sparqlpkg.methods.demand.choice import Bundle, choose
from sparqlpkg.methods.demand.forecast import KINDS, PRIOR, fit
from sparqlpkg.methods.demand.source_cache import SourceCache
from sparqlpkg.methods.method import Task
from sparqlpkg.summaries.loaded import LoadedSummary
from sparqlpkg.workload.workload import MemoryWorkload
from tests.builders import ex, query_of, request_of, source_of, workload_of

PEOPLE = source_of(
    " ".join(
        f":p{n} :born :city{n % 5} ; :works :firm{n} ; :knows :p{(n + 1) % 40} ; :likes :x{n}, :y{n} ."
        f" :firm{n} :in :city{n % 7} ."
        for n in range(40)
    )
    + " :island :far :away ."
)


def proves(summary, text):
    return LoadedSummary(summary).verdict(query_of(text)).kind == "complete"


def demand(texts, budget):
    return build_summary("demand", Task(workload_of(*texts), PEOPLE, budget))


def test_repeats():
    hot = "SELECT * { :p3 :likes ?x }"
    assert proves(demand([hot, "ASK { :p1 :born ?c }", hot, hot, "ASK { :p2 :works ?c }", hot], 2), hot)


def test_a_template_with_new_constants_gets_its_whole_predicate():
    summary = demand([f"SELECT * {{ :p{n} :born ?c }}" for n in range(20)], 40)
    assert (None, ex("born"), None) in summary.whole
    assert proves(summary, "SELECT * { :p33 :born ?c }")


def test_the_manuals_example():
    source = source_of(
        " ".join(f':{book} :title "{book}"@en, "{book}"@de ; :author :x{book} .' for book in "abcd")
    )
    title, author = 'SELECT * {{ :{} :title ?t FILTER(LANG(?t) = "en") }}', "SELECT * { :a :author ?x }"
    log = [text for book in "abc" for text in (title.format(book), author)]
    summary = build_summary("demand", Task(workload_of(*log), source, 5), {"proof": 1})
    assert set(summary.whole) >= {(None, ex("title"), "@en"), (ex("a"), ex("author"), None)}
    assert len(summary.triples) == 5
    assert proves(summary, title.format("d")) and proves(summary, title.format("nothing"))
    assert not proves(summary, "SELECT * { :b :author ?x }")


def test_a_short_log_gets_its_own_queries_before_any_guess():
    texts = [f"SELECT * {{ :p{n} :born ?c }}" for n in range(3)]
    assert all(proves(demand(texts, 10), text) for text in texts)


def test_a_join_is_kept_with_all_its_slices():
    join = "SELECT * {{ :p{} :works ?firm . ?firm :in ?city }}"
    summary = demand([join.format(n) for n in range(20)], 30)
    assert sum(proves(summary, join.format(n)) for n in range(40)) >= 14  # of 15 that fit


def test_a_revised_join_finds_the_slices_of_the_earlier_ones():
    join = "SELECT * {{ :p{} :works ?firm . ?firm :in ?city }} LIMIT {}"  # each limit makes another family
    log = [join.format(n % 3, n + 1) for n in range(60)]
    summary = build_summary("demand", Task(workload_of(*log), PEOPLE, 6), {"proof": 1})
    revised = "SELECT ?city {{ :p{} :works ?firm . ?firm :in ?city }}"
    assert all(proves(summary, revised.format(n)) for n in range(3))


def test_the_nodes_in_answers_come_before_other_new_ones_where_users_browse():
    source = source_of(" ".join(f":n{n} a :Page ; :next :n{n + 1} ." for n in range(300)))
    page, starts = "SELECT * {{ :n{} ?p ?o }}", random.Random(0).sample(range(0, 300, 10), 10)
    log = [page.format(start + step) for start in starts for step in range(3)]
    summary = build_summary("demand", Task(workload_of(*log), source, 80), {"proof": 1})
    assert sum(proves(summary, page.format(start + 3)) for start in starts) >= 8


def test_spare_bounds_what_is_read_beyond_the_budget(monkeypatch):
    monkeypatch.setattr("sparqlpkg.methods.demand.narrow.HUB_CAP", 4)  # what any build may read
    source = source_of(" ".join(f":n{n} :to :m{n} ; :by :k{n} ." for n in range(2_000)))
    workload, read = workload_of(*[f"SELECT * {{ :n{n} ?p ?o }}" for n in range(2_000)] * 2), []
    for spare in (0.4, 9):
        task = Task(workload, source, 200)
        assert len(build_summary("demand", task, {"spare": spare}).triples) == 200
        read.append(len(SourceCache.of(source, task.cache).triples))
    assert read[0] < 800 < 2_000 <= read[1]


def test_other_predicates_of_the_entity_just_asked_about():
    learner = METHOD.learner(task := Task(workload_of(), PEOPLE, 5), Options())
    for n in (0, 10, 20):
        for predicate in ("born", "works", "likes"):
            learner.observe(request_of(f"SELECT * {{ :p{n} :{predicate} ?x }}"))
    learner.observe(request_of("SELECT * { :p30 :born ?x }"))
    assert proves(certify(pickle.loads(pickle.dumps(learner)).summary(), task), "SELECT * { :p30 :likes ?x }")


def test_a_user_who_follows_answers():
    learner = METHOD.learner(task := Task(workload_of(), PEOPLE, 3), Options())
    for n in range(12):
        learner.observe(request_of(f"SELECT * {{ :p{n} :knows ?x }}"))
    assert proves(certify(learner.summary(), task), "SELECT * { :p12 :knows ?x }")


def test_a_robot_that_goes_through_a_class_in_order():
    source = source_of(
        " ".join(
            f":town{n:03} a :Town ; :mayor :m{n} . :lake{n:03} a :Lake ; :depth {n} ." for n in range(200)
        )
    )
    summary = build_summary(
        "demand", Task(workload_of(*(f"DESCRIBE :town{n:03}" for n in range(50))), source, 20)
    )
    assert all(proves(summary, f"DESCRIBE :town{n:03}") for n in range(50, 55))


def test_ever_new_joins_about_one_node_reach_its_neighbours():
    steps = [("knows", "born"), ("works", "in"), ("knows", "works"), ("knows", "knows"), ("born", "nothing")]
    texts = [f"SELECT * {{ :p1 :{a} ?x OPTIONAL {{ ?x :{b} ?y }} }}" for a, b in steps]
    assert proves(demand(texts, 40), "SELECT * { :p1 :knows ?x . ?x :likes ?y }")


def test_a_user_gets_their_own_history_and_the_crowds():
    mine, theirs = "SELECT * { :p1 :likes ?x }", "SELECT * { :p9 :likes ?x }"
    crowd = MemoryWorkload([*workload_of(*[theirs] * 9, user="them"), *workload_of(mine, mine, user="me")])

    def personal(user, budget):
        return build_summary("demand", Task(crowd.of_user(user), PEOPLE, budget, crowd=crowd))

    assert proves(personal("me", 2), mine)
    assert proves(personal("me", 8), theirs)
    newcomer = METHOD.learner(task := Task(workload_of(), PEOPLE, 4, crowd=crowd), Options())
    assert proves(certify(newcomer.summary(), task), theirs)
    for _ in range(60):
        newcomer.observe(request_of("SELECT * { :p5 :likes ?x }", "them"), own=False)
    assert proves(certify(newcomer.summary(), task), "SELECT * { :p5 :likes ?x }")


def test_an_answer_is_kept_a_row_at_a_time():
    summary = demand(["SELECT DISTINCT ?city { ?person :born ?city }"] * 3, 5)
    assert {city for _, _, city in summary.triples} == {ex(f"city{n}") for n in range(5)}


def test_an_empty_answer_is_proven_and_nothing_is_padded():
    summary = demand(["SELECT * { :p1 :hates ?x }", "SELECT * { :p1 :born ?x }"], 1_000)
    assert proves(summary, "SELECT * { :p1 :hates ?x }")
    assert (ex("island"), ex("far"), ex("away")) not in summary.triples


def test_shared_triples_beat_the_best_single_bundle():
    shared = [Bundle(np.array([0, 1, 2, 3 + n]), 1.0) for n in range(3)]
    singles = [Bundle(np.array([10 + n]), 0.3) for n in range(6)]  # each gains more per triple
    assert sorted(choose(singles + shared, 6).items) == [0, 1, 2, 3, 4, 5]


def test_the_choice_is_close_to_brute_force():
    rng, shares = random.Random(0), []
    for _ in range(40):
        bundles = [
            Bundle(np.array(rng.sample(range(11), rng.randint(1, 4))), rng.random()) for _ in range(12)
        ]

        def gain(held, bundles=bundles):
            return sum(bundle.gain for bundle in bundles if set(bundle.items.tolist()) <= set(held))

        chosen = choose(bundles, 6).items
        assert len(chosen) <= 6
        shares.append(gain(chosen) / max(map(gain, combinations(range(11), 6))))
    assert min(shares) > 0.5
    assert np.mean(shares) > 0.9


def test_weights_follow_what_explained_the_tail():
    first, last = np.eye(len(KINDS))[[0, -1]].tolist()
    weights = fit([first] * 75 + [last] * 25)
    assert (weights[0], weights[-1]) == pytest.approx((0.75 * (1 - PRIOR), 0.25 * (1 - PRIOR)), abs=0.03)
