"""What a method is shown, seen through a method that writes it down."""

import ast
import random
from collections import OrderedDict
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction

import pytest

from sparqlpkg import methods
from sparqlpkg.errors import NotFoundError, UsageError
from sparqlpkg.evaluation.answering import Answerer
from sparqlpkg.evaluation.experiment import run_plan
from sparqlpkg.evaluation.plan import Plan
from sparqlpkg.evaluation.trial import Trial
from sparqlpkg.methods.baselines import recent
from sparqlpkg.methods.method import Method
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.workload.workload import MemoryWorkload
from tests.builders import ex, query_of, request_of, source_of, triples_of, workload_of

USERS = "aabacbabcabbacaabcab"
SOURCE = source_of(" ".join(f":hub :p{at} :n{at} ." for at in range(len(USERS))))
LOG = MemoryWorkload(request_of(f"SELECT ?x {{ :hub :p{at} ?x }}", user) for at, user in enumerate(USERS))


def places(workload):
    return [LOG.requests.index(request) for request in workload or ()]


@dataclass(frozen=True)
class Options:
    keep: int = 0


@dataclass
class Spy:
    """Its summary is itself: it names the records that it was given."""

    own: list
    crowd: list

    def observe(self, request, *, own=True):
        self.own += places([request]) * own
        self.crowd += places([request])

    def summary(self):
        return Summary("outline", (), notes=(repr((self.own, self.crowd)),))


def spy(task, _):
    return Spy(places(task.workload), places(task.crowd))


@pytest.fixture
def add_method(monkeypatch):
    def add(name, method):
        monkeypatch.setattr(recent, name, method, raising=False)
        monkeypatch.setitem(methods.METHODS, name, f"baselines.recent:{name}")

    return add


@pytest.fixture
def watch(monkeypatch, add_method):
    """Runs a plan, and gives for each summary the method's own records, the crowd's, and the test records."""
    add_method("static", Method(Options, lambda task, options: spy(task, options).summary()))
    add_method("adaptive", Method(Options, None, spy))
    seen = []

    def note(_, summary, stage, answerer):
        seen.append((*ast.literal_eval(summary.notes[0]), list(stage.test)))
        return scores(_, summary, stage, answerer)

    scores = Trial._scores
    monkeypatch.setattr(Trial, "_scores", note)

    def run(method, source=None, **flags):
        seen.clear()
        run_plan(Plan([method], [5], **flags), LOG, source)
        return list(seen)

    return run


@pytest.mark.parametrize(
    "flags",
    [
        {},
        {"shuffle": True},
        {"folds": 3, "log_sizes": [Fraction(1, 2), Fraction(1)]},
        {"user": "b"},
        {"user": "b", "shuffle": True},
        {"each_user": True},
        {"each_user": True, "folds": 2},
        {"protocol": "focus"},
        {"protocol": "focus", "user": "a", "focus": (ex("hub"),)},
    ],
    ids=str,
)
def test_no_test_record_reaches_a_method(watch, flags):
    seen = watch("static", **flags)
    assert seen
    for own, crowd, test in seen:
        assert own and test
        assert not {*own, *crowd} & set(test)
        assert own == sorted(own) and (not crowd or set(own) <= set(crowd))
        if not flags.keys() & {"shuffle", "folds", "protocol"}:
            assert max(own + crowd) < min(test)


def test_no_users_test_record_is_in_anothers_crowd(watch):
    seen = watch("static", each_user=True, shuffle=True)
    assert not {at for _, crowd, _ in seen for at in crowd} & {at for _, _, test in seen for at in test}


def test_split_trains_on_the_first_four_fifths(watch):
    assert watch("static") == [(list(range(16)), [], [16, 17, 18, 19])]
    assert watch("static", train=Fraction(9, 10), log_sizes=[Fraction(1, 6)]) == [
        ([15, 16, 17], [], [18, 19])
    ]


def test_a_shuffle_follows_the_seed(watch):
    assert (
        watch("static", shuffle=True)
        == watch("static", shuffle=True)
        != watch("static", shuffle=True, seed=1)
    )


@pytest.mark.parametrize("method", ["static", "adaptive"])
def test_next_shows_all_earlier_records_and_no_other(watch, method):
    expected = [
        ([before for before in range(at) if USERS[before] == user], list(range(at)), [at])
        for at, user in enumerate(USERS)
        if user in USERS[:at]
    ]
    assert sorted(watch(method, protocol="next")) == sorted(expected)


@pytest.mark.parametrize(("method", "flag"), [("static", "intervals"), ("adaptive", "adaptive_intervals")])
def test_next_renews_a_summary_at_the_interval(watch, method, flag):
    assert watch(method, protocol="next", user="c", **{flag: [2]}) == [
        ([4], list(range(8)), [8, 13]),
        ([4, 8, 13], list(range(17)), [17]),
    ]


@pytest.mark.parametrize("method", ["static", "adaptive"])
def test_the_warm_up_is_learned_from_and_not_scored(watch, method):
    assert watch(method, protocol="next", user="c", warm_up=3) == [([4, 8, 13], list(range(17)), [17])]


def test_the_interval_of_static_methods_leaves_adaptive_ones_alone(watch):
    assert len(watch("adaptive", protocol="next", user="c", intervals=[2])) == 3


@pytest.mark.parametrize("method", ["static", "adaptive"])
def test_next_builds_nothing_for_records_that_are_not_scored(watch, method):
    seen = watch(method, source_of(":hub :p8 :n . :hub :p17 :n ."), protocol="next", local=False)
    assert seen == [([4], list(range(8)), [8]), ([4, 8, 13], list(range(17)), [17])]


def test_the_table_row_by_hand(add_method):
    kept = triples_of(":a :p :x, :y . :b :p :x .")
    add_method("fixed", Method(Options, lambda *_: Summary("subset", tuple(kept))))
    source = source_of(":a :p :x, :y . :b :p :x, :y, :z . :c :p :x .")
    asked = [("a", "u")] * 7 + [("b", "v"), ("c", "v"), ("d", "v")]
    log = MemoryWorkload(request_of(f"SELECT ?o {{ :{node} :p ?o }}", user) for node, user in asked)
    evaluation = run_plan(Plan(["fixed"], [3], train=Fraction(1, 2)), log, source)
    (result,) = evaluation.results
    assert (evaluation.tested, evaluation.apart) == (5, {"empty": 1})
    assert (result.triples, result.scored, result.timeline) == (3, 4, (1, 1, 1 / 2, 0))
    assert (result.f1, result.precision, result.proven, result.cache_hits) == (2.5 / 4, 3 / 4, 2 / 4, 2 / 4)
    assert result.recall == pytest.approx((1 + 1 + 1 / 3) / 4)
    assert result.pooled_f1 == pytest.approx(2 * 5 / (5 + 8))
    assert (result.coverage, result.local, result.cache_local) == (3.5 / 4, 2 / 5, 2 / 5)
    spread = result.f1_spread
    assert (spread.over, spread.count, spread.mean) == ("users", 2, (1 + 1 / 4) / 2)
    assert spread.deviation == pytest.approx(0.75 / 2**0.5)


def test_focus_scores_the_queries_that_name_the_node_and_the_node_alone():
    log = workload_of(*["ASK { :a :p :b }", "ASK { :c :q ?x }"] * 20)
    (result,) = run_plan(Plan(["isummary"], [9], "focus", focus=(ex("a"),)), log, None).results
    assert (result.coverage, result.focus_alone, result.f1) == (1, 1 / 4, None)
    assert (result.summaries, result.coverage_spread.over) == (10, "folds")


def test_true_answers_are_computed_once_for_all_methods_and_budgets(monkeypatch):
    source, ran = source_of(":a :p :b ."), []
    run = source.run
    monkeypatch.setattr(source, "run", lambda query, **limits: ran.append(query) or run(query, **limits))
    run_plan(Plan(["recent", "cache"], [1, 2]), workload_of(*["ASK { :a :p ?x }"] * 20), source)
    assert len(ran) == 1


@pytest.mark.parametrize("budget", [1, 4, 9, 14])
@pytest.mark.parametrize(("flags", "first"), [({"protocol": "next", "intervals": [50]}, 1), ({}, 64)])
def test_the_plain_cache_is_an_lru_cache_that_goes_on_learning(budget, flags, first):
    source = source_of(" ".join(f":n{size} :p {value} ." for size in range(6) for value in range(size)))
    sizes = random.Random(budget).choices(range(6), k=80)
    cached, hits = OrderedDict(), []
    for at, size in enumerate(sizes):
        hits += [size] * (size in cached and at >= first)
        if size <= budget:
            cached[size] = max(size, 1)
            cached.move_to_end(size)
        while sum(cached.values()) > budget:
            cached.popitem(last=False)
    log = workload_of(*(f"SELECT ?o {{ :n{size} :p ?o }}" for size in sizes))
    (result,) = run_plan(Plan(["recent"], [budget], **flags), log, source).results
    assert result.cache_local == len(hits) / (80 - first)
    assert result.cache_hits == sum(map(bool, hits)) / result.scored


def test_training_queries_that_cannot_change_a_hit_are_not_run(monkeypatch):
    source, ran = source_of(":a :p :b ."), []
    run = source.run
    monkeypatch.setattr(source, "run", lambda query, **limits: ran.append(query) or run(query, **limits))
    log = workload_of(*(f"ASK {{ :n{at} :p ?x }}" for at in (0, 1, 2, 3, 4, 5, 6, 7, 6, 8)))
    (result,) = run_plan(Plan(["random"], [100]), log, source).results
    assert (result.cache_local, len(ran)) == (1 / 2, 3)


def test_options_go_to_the_methods_that_have_them_and_lists_are_swept(add_method):
    add_method("one", Method(Options, None))
    plan = Plan(["one", "recent"], [5, 6], settings={"keep": ["1", "2"]})
    assert [(c.label, c.budget, c.options) for c in plan.candidates()] == [
        *((f"one keep={keep}", budget, {"keep": keep}) for keep in (1, 2) for budget in (5, 6)),
        *(("recent", budget, {}) for budget in (5, 6)),
    ]
    with pytest.raises(UsageError, match="None of these methods has an option 'kept'"):
        Plan(["one", "recent"], [5], settings={"kept": ["1"]}).candidates()


def test_a_method_that_sometimes_has_nothing_to_go_on_scores_zero_there(add_method, caplog):
    def build(task, options):
        if len(task.workload) < options.keep:
            raise NotFoundError("Too little.")
        return Summary("subset", tuple(triples_of(":a :p :b .")))

    add_method("picky", Method(Options, build))
    log, source = workload_of(*["ASK { :a :p ?x }"] * 5), source_of(":a :p :b .")
    assert run_plan(Plan(["picky"], [1], "next", {"keep": [2]}), log, source).results[0].f1 == 3 / 4
    assert "no summary 1 of 4 times" in caplog.text
    with pytest.raises(NotFoundError, match="picky: Too little"):
        run_plan(Plan(["picky"], [1], "next", {"keep": [9]}), log, source)


def test_a_query_that_is_too_slow_on_the_summary_spoils_no_other():
    summary = Summary("subset", tuple(triples_of(" ".join(f":a :p {n} ." for n in range(200)))))
    quick = query_of("ASK { :a :p 1 }")
    slow = query_of("SELECT (COUNT(*) AS ?n) { :a :p ?a, ?b, ?c, ?d, ?e }")
    with closing(Answerer()) as answerer:
        replies = list(answerer.replies(summary, [(quick, 1), (slow, 1), (quick, 1)], 1))
    assert [reply.answer and reply.answer.boolean for reply in replies] == [True, None, True]
