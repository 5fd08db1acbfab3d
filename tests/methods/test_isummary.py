import pytest

from sparqlpkg.errors import NotFoundError
from sparqlpkg.methods.build import build_summary
from sparqlpkg.methods.isummary.resolve import ANY_PREDICATE
from sparqlpkg.methods.method import Task
from sparqlpkg.sparql.terms import is_blank
from tests.builders import ex, source_of, triples_of, workload_of

EXAMPLE_2 = (
    "SELECT ?x ?y { ?x a :Person . ?y a :Professor . ?x :advisor ?y }",
    "SELECT ?x ?y { ?x a :Person . ?y a :Organization . ?y :affiliatedOf ?x }",
    "SELECT ?x ?y { ?x a :Person . ?y a :Organization . ?y :affiliatedOf ?x . ?y :orgName 'FORTH' }",
    "SELECT ?y { ?y a :Organization }",
    "SELECT ?y { ?y a :Publication . ?x :authored ?y . ?x a :Institute }",
)


def summarize(queries, *focus, graph=None, budget=100, **settings):
    source = None if graph is None else source_of(graph)
    return build_summary(
        "isummary", Task(workload_of(*queries), source, budget, tuple(map(ex, focus))), settings
    )


def blanked(triples):
    return [tuple("_" if is_blank(term) else term for term in triple) for triple in triples]


@pytest.mark.parametrize(
    ("focus", "nodes", "tree"),
    [
        ("Person", 1, ""),
        ("Person", 2, ":Organization :affiliatedOf :Person ."),
        ("Publication", 2, ":Institute :authored :Publication ."),
        ("Person", 3, ":Organization :affiliatedOf :Person . :Person :advisor :Professor ."),
    ],
)
def test_the_papers_examples_2_and_3(focus, nodes, tree):
    summary = summarize(EXAMPLE_2, focus, nodes=nodes)
    assert summary.kind == "outline"
    assert list(summary.triples) == list(summary.tree) == triples_of(tree)


def test_a_node_links_to_any_node_of_the_tree():
    assert summarize(EXAMPLE_2, "Person", nodes=4).triples[-1] == (
        ex("Organization"),
        ex("orgName"),
        '"FORTH"',
    )


def test_the_most_frequent_path_wins_whatever_its_variables_are_called():
    queries = ["ASK { :a :direct :b }", "ASK { :a :p ?x . :b :q ?x }", "ASK { :b :q ?y . :a :p ?y }"]
    assert blanked(summarize(queries, "a", nodes=2).triples) == blanked(triples_of(":a :p _:x . :b :q _:x ."))


def test_variables_take_resources_from_other_queries():
    queries = ["ASK { :a :p ?x . ?x :q :b }"] * 3 + [
        "ASK { :a :p :c }",
        "ASK { :c :q :b }",
        "ASK { :a :p :d }",
    ]
    assert list(summarize(queries, "a", nodes=2).triples) == triples_of(":a :p :c . :c :q :b .")


def test_paths_to_variables_follow_when_nodes_run_out():
    queries = ["ASK { :a :rare ?x }", "ASK { ?x :often :a }", "ASK { ?y :often :a }", "DESCRIBE :a"]
    expected = [("_", ex("often"), ex("a")), (ex("a"), ex("rare"), "_"), (ex("a"), ANY_PREDICATE, "_")]
    assert blanked(summarize(queries, "a").triples) == expected
    assert blanked(summarize(queries, "a", nodes=2).triples) == expected[:1]
    assert not summarize(queries, "a", variables=False).triples


@pytest.mark.parametrize(
    "query",
    [
        "ASK { ?x :p :b FILTER(?x = :a) }",
        "ASK { VALUES ?x { :a } ?x :p :b }",
        "ASK { :b ^:p :a }",
        "ASK { :a :p+ :b }",
    ],
)
def test_values_filters_and_paths_give_edges(query):
    assert list(summarize([query], "a", nodes=2).triples) == triples_of(":a :p :b .")


def test_several_seeds_are_linked_and_a_rare_one_gets_its_share():
    queries = (
        ["ASK { :a :p :x }"] * 9 + ["ASK { :a :p :y }"] * 8 + ["ASK { :b :q :z }"] * 2 + ["ASK { :b :r :a }"]
    )
    assert set(summarize(queries, "a", "b", nodes=4).triples) == set(
        triples_of(":b :r :a ; :q :z . :a :p :x .")
    )


def test_without_a_focus_the_most_asked_nodes_are_the_seeds():
    assert summarize(EXAMPLE_2, nodes=6).focus == (ex("Organization"), ex("Person"))
    with pytest.raises(NotFoundError, match="no query names an IRI"):
        summarize(["ASK { ?s ?p ?o }"])


def test_a_source_resolves_variables_and_gives_whole_matches():
    graph = ":a :p :m1, :m2, :dead . :m1 :q :b . :m2 :q :b . :other :q :b ."
    summary = summarize(["ASK { :a :p ?x . ?x :q :b }"], "a", graph=graph, nodes=2, budget=3)
    assert summary.kind == "subset"
    assert list(summary.triples) == list(summary.tree) == triples_of(":a :p :m1 . :m1 :q :b .")


def test_a_class_in_the_tree_is_matched_by_its_members():
    wanted = ":ann a :Person . :forth a :Organization ; :affiliatedOf :ann ."
    summary = summarize(EXAMPLE_2, "Person", graph=wanted + ":bob a :Person .", nodes=2)
    assert set(summary.triples) == set(triples_of(wanted))
    assert list(summary.tree) == triples_of(":Organization :affiliatedOf :Person .")


def test_coverage_on_the_papers_dbpedia_log(real_workspace):
    workspace = real_workspace(None, "dbpedia-3.8.txt.gz")
    results = workspace.evaluate(
        method="isummary,random", protocol="focus", set=["nodes=5,10,15"], folds=1, jobs=1
    ).results
    ours, chance = results[:3], results[3:]
    for one, other in zip(ours, chance, strict=True):
        assert one.coverage > max(other.coverage, one.focus_alone)
    assert ours[2].coverage > ours[0].coverage
