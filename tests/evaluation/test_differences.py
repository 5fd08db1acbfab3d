"""Confidence intervals for the difference between two methods."""

import numpy as np
import pytest
from scipy.stats import ttest_rel

from sparqlpkg.evaluation.differences import difference
from sparqlpkg.evaluation.experiment import run_plan
from sparqlpkg.evaluation.plan import Plan
from sparqlpkg.workload.workload import MemoryWorkload
from tests.builders import request_of, source_of


def observed(scores, repeats=1):
    return {(at, n): (at, score) for at, score in enumerate(scores) for n in range(repeats)}


@pytest.mark.parametrize("repeats", [1, 7])
def test_it_is_the_paired_t_test_and_repeats_add_no_certainty(repeats):
    ours, theirs = np.random.default_rng(0).random((2, 12))
    found, expected = (
        difference(observed(ours, repeats), observed(theirs, repeats), "x", "users"),
        ttest_rel(ours, theirs),
    )
    assert (found.low, found.high, found.p) == pytest.approx(
        (*expected.confidence_interval(), expected.pvalue)
    )
    assert (found.mean, found.count) == (pytest.approx(np.mean(ours - theirs)), 12)


def test_the_interval_holds_the_truth_about_as_often_as_it_says():
    random, held = np.random.default_rng(0), 0
    for _ in range(400):
        sizes, effects = random.integers(1, 20, 30), random.normal(size=30)
        ours = {(u, n): (u, effects[u] + random.normal()) for u in range(30) for n in range(sizes[u])}
        found = difference(ours, {key: (key[0], 0) for key in ours}, "x", "users")
        held += found.low < 0 < found.high
    assert 0.91 < held / 400 < 0.98


def test_one_cluster_gives_no_interval_and_equal_scores_no_difference():
    assert difference(observed([1], 5), observed([0], 5), "x", "users") is None
    assert difference(observed([1, 0]), observed([1, 0]), "x", "users").p == 1


@pytest.mark.parametrize(("flags", "over", "count"), [({}, "queries", 3), ({"each_user": True}, "users", 2)])
def test_each_result_is_compared_with_the_first_of_its_budget(flags, over, count):
    source = source_of(":a :p :x . :b :p :x, :y . :c :p :x, :y, :z .")
    log = MemoryWorkload(
        request_of(f"SELECT ?o {{ :{n} :p ?o }}", u) for n, u in zip("abc" * 10, "uv" * 15, strict=True)
    )
    results = run_plan(Plan(["recent", "random"], [2, 4], **flags), log, source).results
    for first, other in zip(results[:2], results[2:], strict=True):
        assert first.differences is None
        for key in ("f1", "local"):
            found = other.differences[key]
            assert (found.against, found.over, found.count) == ("recent", over, count)
            assert found.mean == pytest.approx(getattr(other, key) - getattr(first, key))
