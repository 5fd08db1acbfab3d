"""The cases on mini.ttl, a small Wikidata."""

from tests.answers.test_cases import FOLDER, JSON, content_of
from tests.server.serving import ask, served
from tests.servers import GRAPH


def test_a_lenient_engine_has_the_last_word(virtuoso, workspace):
    endpoint, log = virtuoso(FOLDER / "mini.ttl").url, FOLDER / "lenient-engine.txt"
    workspace.source(endpoint, graph=GRAPH)
    workspace.ingest(log, jobs=1)
    workspace.summarize("s", budget=100)
    with served(workspace, "s", fallback=True) as url:
        for text in log.read_text().splitlines():
            own = ask(endpoint, text, {"default-graph-uri": GRAPH}, accept=JSON)
            assert content_of(ask(f"{url}/sparql", text, accept=JSON)) == content_of(own), text


def test_labels_in_many_languages(workspace):
    workspace.source(FOLDER / "mini.ttl")
    workspace.ingest(FOLDER / "many-languages.rq", jobs=1)
    workspace.summarize("s", method="random", budget="100%")
    result = workspace.query("s", f"@{FOLDER / 'many-languages.rq'}")
    assert result.answer == "complete"
    assert sorted(row[1:] for row in result.rows) == [
        ('"A paper"@en', '"Otherland"@mul', '"Alphastadt"@de', '"article"@en'),
        ('"Alphastadt"@de', '"Beispielien"@de', None, '"Siedlung"@de'),
        ('"Betaby"@mul', '"Beispielien"@de', None, '"village"@en'),
    ]
