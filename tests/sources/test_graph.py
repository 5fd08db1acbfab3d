import pickle
from itertools import product

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sparqlpkg.sources.graph import CodedGraph
from tests.sources.sample import matching

TERMS = ['"a"', '"é😀"@fr', '"\uffee"', "<urn:a>", "<urn:b>", "<urn:é>", "_:a"]


@settings(max_examples=25)
@given(st.lists(st.tuples(*[st.sampled_from(TERMS)] * 3), max_size=80))
def test_every_lookup_equals_a_plain_filter(tmp_path_factory, triples):
    folder = tmp_path_factory.mktemp("coded") / "graph"
    CodedGraph.of(triples).save(folder)
    graphs = (
        CodedGraph.of(triples),
        CodedGraph.open(folder),
        pickle.loads(pickle.dumps(CodedGraph.open(folder))),
    )
    terms, distinct = sorted({term for triple in triples for term in triple}), sorted(set(triples))
    for graph in graphs:
        assert list(graph.terms) == graph.terms[:] == terms
        assert [graph.id(term) for term in terms] == list(range(len(terms)))
        assert [graph.terms[at] for at in graph.iris] == [term for term in terms if term[0] == "<"]
    for slice_ in product([*TERMS, None, "<urn:absent>"], repeat=3):
        expected = matching(slice_, distinct)
        for graph in graphs[:2]:
            assert tuple(graph.triples(graph.rows(slice_))) == expected
            assert graph.matches(slice_, 2) == (expected[:2], graph.count(slice_))
            assert graph.count(slice_) == len(expected)


def test_from_ids_sorts_and_drops_what_is_repeated_or_unused():
    graph = CodedGraph.from_ids(["<urn:z>", "<urn:unused>", "<urn:p>", "<urn:a>"], [0, 3, 0], 2, [3, 3, 3])
    assert graph.terms == ["<urn:a>", "<urn:p>", "<urn:z>"]
    assert graph.triples(np.arange(len(graph))) == [
        ("<urn:a>", "<urn:p>", "<urn:a>"),
        ("<urn:z>", "<urn:p>", "<urn:a>"),
    ]


def test_adjacency_is_symmetric_with_ones_and_no_loops():
    graph = CodedGraph.of([("<a>", "<p>", "<b>"), ("<b>", "<p>", "<a>"), ("<a>", "<p>", "<a>")])
    assert graph.adjacency().toarray().tolist() == [[0, 1, 0], [1, 0, 0], [0, 0, 0]]
