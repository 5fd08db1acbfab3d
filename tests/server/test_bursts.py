"""A live user who does not wait for the model to catch up."""

import random
from types import SimpleNamespace

import pytest

from sparqlpkg.live import config
from sparqlpkg.live.current_node import CurrentNodes
from sparqlpkg.live.recent_queries import Backlog, RecentQueries
from sparqlpkg.workspace.folder import Folder
from tests.builders import EX, PREFIXES
from tests.server.serving import ask, author, author_of, served

PEOPLE = 300
QUESTIONS = (
    "SELECT ?x { NODE :name ?x }",
    "SELECT ?x { NODE a ?x }",
    "SELECT ?x { NODE :born ?x }",
    "SELECT ?x { NODE :knows ?x }",
    "SELECT ?x { ?x :knows NODE }",
    "SELECT ?x { NODE :homepage ?x }",
    "SELECT ?p ?o { NODE ?p ?o }",
    "SELECT (COUNT(*) AS ?n) { ?x :author NODE }",
    "SELECT ?x { NODE :knows ?friend . ?friend :name ?x }",
    "SELECT ?x { ?book :author NODE ; :title ?x }",
)


def people_graph(folder):
    rng, lines = random.Random(0), [PREFIXES]
    for n in range(PEOPLE):
        friends = ", ".join(f":person{other}" for other in rng.sample(range(PEOPLE), 3))
        lines.append(
            f':person{n} a :Person ; :name "Person {n}" ; :born {1900 + n % 90} ; :knows {friends} .'
        )
        lines.append(f':book{n} :title "Book {n}" ; :author :person{rng.randrange(PEOPLE)} .')
    (folder / "people.ttl").write_text("\n".join(lines))
    return folder / "people.ttl"


def test_ten_questions_about_each_node_with_no_pause(workspace, tmp_path, virtuoso):
    source = virtuoso(people_graph(tmp_path)).url
    workspace.source(source, graph="urn:test:graph")
    nodes = random.Random(1).sample(range(PEOPLE), 12)
    texts = [f"PREFIX : <{EX}> {one.replace('NODE', f':person{n}')}" for n in nodes for one in QUESTIONS]
    with served(workspace, learn=True, fallback=True, budget=200) as url:
        responses = [ask(f"{url}/users/ann/sparql", text) for text in texts]
    for text, response in zip(texts, responses, strict=True):
        assert response.values == ask(source, text, accept="application/sparql-results+json").values, text
    local = sum(response.kind == "complete" for response in responses)
    print(f"{local} of {len(texts)} were answered locally")
    assert local >= 0.8 * len(texts)


def test_a_query_counts_before_the_next_one_also_without_fallback(own_library):
    with served(own_library, learn=True, method="apex2-n", budget=5) as url:
        first, second = (ask(f"{url}/users/carol/sparql", author_of(30)) for _ in range(2))
    assert (first.kind, second.kind, second.values) == ("partial", "complete", author(30))


@pytest.fixture
def summary_for(own_library):
    def find(text, unlearned, learned=(), budget=5):
        learning = config.make_config(Folder.open(own_library.path), None, budget, None, None, False)
        return CurrentNodes().summary_for(Backlog(learning, "", "carol", learned, unlearned), text)[0]

    return find


def test_only_what_earlier_queries_foretell_is_fetched(summary_for):
    same_author = f"SELECT ?b {{ <{EX}book30> <{EX}author> ?a . ?b <{EX}author> ?a }}"
    assert summary_for(author_of(31), (author_of(30),), learned=(author_of(31),)) is None
    assert len(summary_for(same_author, (author_of(30),)).store) == 1
    earlier = (same_author.replace("book30", "book9"),)
    assert len(summary_for(same_author, (author_of(30),), earlier, budget=9).store) == 6
    assert len(summary_for(same_author, (author_of(30),), earlier, budget=5).store) == 1


def test_the_backlog_ends_when_all_is_learned_or_someone_is_forgotten():
    recent = RecentQueries(SimpleNamespace())
    for number, (user, text) in enumerate([("ann", "a"), ("bob", "b"), ("ann", "c")], 1):
        recent.add(user, number, text)
    assert recent.backlog("ann", 2)[-2:] == (("a",), ("c",))
    assert recent.backlog("bob", 2) is None
    recent.enter("the next epoch")
    assert recent.backlog("ann", 0) is None
