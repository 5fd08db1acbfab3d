import pickle
from collections import Counter
from types import SimpleNamespace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sparqlpkg.errors import SourceError, UsageError
from sparqlpkg.methods.apex2 import NodeLearner, Options, TripleLearner, heat
from sparqlpkg.methods.build import build_summary
from sparqlpkg.methods.method import Task
from tests.builders import ex, request_of, source_of, triples_of, workload_of
from tests.methods.strategies import graphs, lookup_text, lookups, neighbours

OPTIONS = st.builds(
    Options,
    decay=st.sampled_from([0.3, 0.5, 1]),
    damping=st.sampled_from([0.3, 1]),
    depth=st.integers(0, 3),
    normalize=st.booleans(),
    relation_base=st.sampled_from([0, 0.5]),
)


def heat_from_scratch(triples, asked, options):
    total, relations = Counter(), Counter()
    for age, (entity, relation) in enumerate(reversed(asked)):
        answers = [o for s, p, o in triples if (s, p) == (entity, relation)]
        for node, amount in ({answer: 1 / len(answers) for answer in answers} | {entity: 1}).items():  # Eq. 4
            total[node] += options.decay**age * amount  # Eq. 11
        relations[relation] += options.decay**age  # Eq. 13
    entities, wave = Counter(total), total
    for _ in range(options.depth):  # Eq. 12
        passed = Counter()
        for node, amount in wave.items():
            around = neighbours(triples, node)
            for other in around:
                passed[other] += options.damping * amount / (len(around) if options.normalize else 1)
        entities.update(wave := passed)
    return entities, relations


@pytest.mark.parametrize("learner_type", [TripleLearner, NodeLearner])
@settings(max_examples=120)
@given(triples=graphs(), asked=lookups, budget=st.integers(1, 12), options=OPTIONS)
@example(  # the blank node is hotter than the unvisited :n1
    triples=triples_of(":n0 :p0 :n1, :n2, :n3, _:b ; :p1 _:b . :n1 :p0 _:b ."),
    asked=[(ex("n0"), ex("p0"))],
    budget=5,
    options=Options(depth=2, relation_base=0.5),
)
def test_each_step_equals_the_equations_from_scratch(learner_type, triples, asked, budget, options):
    with pytest.MonkeyPatch.context() as patch:  # so that small graphs reach the code meant for large ones
        patch.setattr("sparqlpkg.methods.apex2._FIRST_VISITS", 1)
        patch.setattr(heat, "_SMALL_VICINITY", 5)
        patch.setattr(heat, "_LARGEST_UNIT", 10)
        learner = learner_type(Task(workload_of(), source_of(triples), budget), options)
        summaries = []
        for lookup in asked:
            learner.observe(request_of(lookup_text(lookup)))
            summaries.append(learner.summary())
    for step, summary in enumerate(summaries, 1):
        entities, relations = heat_from_scratch(triples, asked[:step], options)
        if learner_type is TripleLearner:  # Eq. 14
            worth = {
                (s, p, o): entities[s] * (relations[p] + options.relation_base) * entities[o]
                for s, p, o in triples
            }
        else:  # Algorithm 5: a triple enters with the colder of its ends
            worth = {(s, p, o): min(entities[s], entities[o]) for s, p, o in triples}
        reachable = [worth[s, p, o] for s, p, o in triples if "<" in (s[0], o[0]) and worth[s, p, o]]
        best = sorted(reachable, reverse=True)[:budget]
        assert [worth[triple] for triple in summary.triples] == pytest.approx(best, rel=1e-9, abs=0)
        assert summary.heat == pytest.approx({node: entities[node] for node in summary.heat})


@settings(max_examples=30)
@given(triples=graphs(), asked=lookups)
def test_unbounded_depth_is_the_limit_of_the_series(triples, asked):
    task = Task(workload_of(*map(lookup_text, asked)), source_of(triples), 12)
    summary = build_summary("apex2-n", task, {"depth": "none", "normalize": True})
    options = SimpleNamespace(decay=0.5, damping=0.3, depth=40, normalize=True)
    entities, _ = heat_from_scratch(triples, asked, options)
    assert summary.heat == pytest.approx({node: entities[node] for node in summary.heat}, abs=1e-9)


def test_unbounded_depth_is_refused_where_heat_would_grow_without_end():
    with pytest.raises(UsageError, match="unless normalize"):
        Options(depth=None)


def chain(length):
    return source_of(" ".join(f":a{n} :p :b{n} ." for n in range(length)))


def test_cold_entities_are_forgotten_and_their_triples_released(monkeypatch):
    monkeypatch.setattr(heat, "_SMALL_VICINITY", 10)
    learner = NodeLearner(Task(workload_of(), chain(500), 1000), Options(cold=0.1))
    for n in range(500):  # long enough for the unit to be reset
        learner.observe(request_of(f"SELECT * {{ :a{n} :p ?x }}"))
    assert [s for s, _, _ in learner.summary().triples] == [ex(f"a{n}") for n in (499, 498, 497, 496)]
    assert len(pickle.dumps(learner.heat.vicinity.triples)) < 2_000


def test_a_build_reads_only_the_requests_that_are_still_warm(monkeypatch):
    source, read = chain(300), set()
    fetch = source.fetch
    monkeypatch.setattr(source, "fetch", lambda s, cap=None: read.update(s := list(s)) or fetch(s, cap))
    workload = workload_of(*(f"SELECT * {{ :a{n} :p ?x }}" for n in range(300)))
    assert len(NodeLearner(Task(workload, source, 1000), Options()).summary().triples) == 40
    assert {slice_[0] for slice_ in read if slice_[1]} == {ex(f"a{n}") for n in range(260, 300)}


def test_a_failing_source_changes_nothing(monkeypatch):
    source = chain(2)
    learner = TripleLearner(Task(workload_of("ASK { :a0 :p ?x }"), source, 5), Options())
    before = learner.summary()

    def down(nodes):
        raise SourceError("down")

    with monkeypatch.context() as patch, pytest.raises(SourceError):
        patch.setattr(source, "neighbourhoods", down)
        learner.observe(request_of("SELECT * { :a1 :p ?x }"))
    assert learner.summary() == before


def test_a_variable_predicate_warms_every_relation():
    task = Task(workload_of("DESCRIBE :a"), source_of(":a :p :b ; :q 'x' . :c :q 'x' ."), 5)
    assert {s for s, _, _ in build_summary("apex2", task).triples} == {ex("a")}
    assert len(build_summary("apex2", task).triples) == 2


def test_heat_that_is_not_followed_is_reported():
    task = Task(workload_of("SELECT * { ?x :p ?y }"), chain(20), 100)
    assert not build_summary("apex2-n", task).notes
    assert "--set width" in build_summary("apex2-n", task, {"width": 3}).notes[0]


def test_next_f1_on_the_metaqa_user(real_workspace):
    workspace = real_workspace("metaqa.nt.gz", "metaqa-apex-user.jsonl")
    apex2, by_nodes = workspace.evaluate(method="apex2,apex2-n", budget=23, protocol="next").results
    assert apex2.scored == 199
    assert apex2.f1 >= 0.70
    assert by_nodes.f1 >= 0.85
