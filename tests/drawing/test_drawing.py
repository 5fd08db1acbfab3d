"""Drawings of each kind of summary, in SVG and DOT."""

import re
from itertools import combinations
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparqlpkg.drawing.draw import draw, summary_diagram
from sparqlpkg.drawing.hottest import MOST_TRIPLES
from sparqlpkg.drawing.layout import NODE_HEIGHT, lay_out
from sparqlpkg.sparql.terms import literal
from sparqlpkg.summaries.grouped.vocabulary import SUPEREDGE, membership, supernode_iri
from sparqlpkg.summaries.patterns.pattern import Pattern, describe_patterns
from sparqlpkg.summaries.summary import Summary, describe_focus, describe_heat
from tests.builders import ex, triples_of
from tests.report.logs import MARKUP, STEERING

SVG = "{http://www.w3.org/2000/svg}"


def texts(summary):
    return [text.text for text in ElementTree.fromstring(draw(summary, "svg")).iter(f"{SVG}text")]


def test_a_small_subset_is_drawn_whole():
    summary = Summary("subset", tuple(triples_of(":a :p :b ; a :T ; :self :a . :b :q 4 ; :back :a .")))
    assert set(texts(summary)) == {"a", "b", "T", "“4”", "p, back", "q", "self", "itself"}
    assert draw(summary, "dot").count(" -> ") == 5


def test_a_large_subset_shows_its_hottest_part():
    triples = tuple((ex(f"hub{n // 50}"), ex(f"p{n % 5}"), ex(f"n{n}")) for n in range(1000))
    label = (ex("hub17"), "<http://www.w3.org/2000/01/rdf-schema#label>", literal("The hot one", "en"))
    heat = describe_heat({ex("hub17"): 4, ex("hub3"): 1})
    diagram = summary_diagram(Summary("subset", (*triples, label), heat))
    first, second, third, *_ = diagram.nodes.values()
    assert [(node.label, node.heat) for node in (first, second, third)] == [
        ("The hot one", 1), ("hub3", 0.5), ("hub0", None),
    ]  # fmt: skip
    assert f"{MOST_TRIPLES} of 1,001" in diagram.caption
    assert diagram.nodes[f"more {ex('hub17')}"].label == "44 more"


@pytest.mark.parametrize("kind", ["outline", "subset"])
def test_a_tree_grows_from_its_focus(kind):
    tree = (("_:v", ex("wrote"), ex("book")), ("_:v", ex("born"), ex("town")))
    triples = tree if kind == "outline" else tuple(triples_of(":ada :wrote :book ."))
    layout = lay_out(summary_diagram(Summary(kind, triples, describe_focus([ex("book")]) + tree)))
    boxes = sorted(layout.boxes.values(), key=lambda box: box.x)
    assert [(box.node.label, box.node.role) for box in boxes] == [
        ("book", "focus"), ("?", "variable"), ("town", "entity"),
    ]  # fmt: skip


def test_supernodes():
    one, two = supernode_iri(1), supernode_iri(2)
    members = [(one, membership(None), ex(name)) for name in "abc"] + [(two, membership(None), ex("d"))]
    summary = Summary("grouped", (*members, (one, SUPEREDGE, two)))
    assert {"a + 2", "d"} <= set(texts(summary))
    assert "dir=none" in draw(summary, "dot")


def test_patterns():
    wrote = Pattern((ex("Author"), ex("Book")), ((0, ex("wrote"), 1),), matches=1200)
    knows = Pattern((ex("Author"), ex("Author")), ((0, ex("knows"), 1),), matches=7)
    shown = texts(Summary("subset", (), tuple(describe_patterns([wrote, knows]))))
    assert [text for text in shown if text] == [
        "wrote", "knows", "1 · 1,200 edges", "Author", "Book", "2 · 7 edges", "Author", "Author",
    ]  # fmt: skip


@pytest.mark.parametrize("kind", ["subset", "outline", "grouped"])
def test_an_empty_summary(kind):
    assert texts(Summary(kind, ())) == ["The summary is empty."]


@pytest.mark.parametrize("text", [MARKUP, STEERING + "\ufffe", '"]; x -> y [label="', "a\\", "&lt;\\N\n"])
def test_text_stays_text(text):
    summary = Summary("subset", ((ex("%3Cb%3E%22%00"), ex("p"), literal(text)),))
    tags = {node.tag.removeprefix(SVG) for node in ElementTree.fromstring(draw(summary, "svg")).iter()}
    assert tags == {"svg", "g", "title", "rect", "path", "text"}
    dot = draw(summary, "dot")
    plain = draw(Summary("subset", ((ex("a"), ex("p"), literal("b")),)), "dot")
    quoted = re.compile(r'"(?:[^"\\]|\\["\\])*"')
    assert quoted.sub("", dot) == quoted.sub("", plain)
    assert all(line.isprintable() for line in dot.splitlines())


@given(st.lists(st.tuples(*[st.integers(0, 25)] * 3), min_size=1, max_size=50, unique=True))
def test_nodes_never_overlap_and_stay_inside(edges):
    triples = tuple(tuple(ex("n" * (number + 1)) for number in edge) for edge in edges)
    layout = lay_out(summary_diagram(Summary("subset", triples)))
    for a, b in combinations(layout.boxes.values(), 2):
        assert a.right < b.x or b.right < a.x or abs(a.y - b.y) >= NODE_HEIGHT
    assert all(
        box.right <= layout.width + 1e-6 and 0 < box.y < layout.height for box in layout.boxes.values()
    )
