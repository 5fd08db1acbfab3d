"""The files in cases/ that list queries."""

import pytest

import sparqlpkg
from sparqlpkg.errors import RefusedError
from tests.answers.test_cases import FOLDER
from tests.server.serving import ask, served
from tests.sources.recorder import running_recorder

OWN = {"wd": "https://wb.example.org/entity/", "wdt": "https://wb.example.org/prop/direct/"}
Q2 = "https://wb.example.org/entity/Q2"


def test_what_only_the_source_can_run_is_ingested_and_forwarded(workspace):
    file = FOLDER / "only-the-source-can-run.txt"
    texts = file.read_text().splitlines()
    workspace.source(FOLDER / "mini.ttl")
    assert workspace.ingest(file).parsed == len(texts)
    assert [len(sparqlpkg.parse(text).patterns) for text in texts] == [0, 0, 2, 2, 1, 2, 1, 0, 1, 1]
    workspace.summarize("all", budget="100%")
    for text in texts[:8]:
        with pytest.raises(RefusedError):
            workspace.query("all", text)
    assert workspace.query("all", texts[8]).answer == "partial"
    with running_recorder() as recorder:
        workspace.source(recorder.url, engine="wikibase")
        recorder.seen.clear()
        with served(workspace, fallback=True) as url:
            assert {ask(f"{url}/sparql", text).kind for text in texts} == {"forwarded"}
        assert [exchange.query for exchange in recorder.seen] == texts


def test_a_computed_predicate_is_never_complete(workspace):
    file = FOLDER / "computed-predicates.txt"
    texts = [*file.read_text().splitlines(), "SELECT ?s { ?s <http://www.openlinksw.com/schemas/sql#x> 1 }"]
    workspace.source(FOLDER / "mini.ttl")
    workspace.ingest(file)
    workspace.summarize("all", method="random", budget="100%")
    with served(workspace) as url:
        assert ask(f"{url}/sparql", "SELECT ?s { ?s <http://e/stored> 1 }").kind == "complete"
        assert {ask(f"{url}/sparql", text).kind for text in texts} == {"partial"}


@pytest.mark.parametrize("given_to", ["ingest", "source"])
def test_own_prefixes_hold_for_query_serve_and_packs(workspace, tmp_path, given_to):
    text = (FOLDER / "own-prefixes.rq").read_text()
    workspace.source(FOLDER / "own-prefixes.nt", prefix=OWN if given_to == "source" else ())
    workspace.ingest(FOLDER / "own-prefixes.rq", prefix=OWN if given_to == "ingest" else ())
    assert workspace.summarize("s", method="cache").triples == 1
    workspace.pack("s", tmp_path / "s.pack")
    for result in (
        workspace.query("s", text),
        sparqlpkg.Workspace(tmp_path / "none").query(tmp_path / "s.pack", text),
    ):
        assert (result.answer, result.rows) == ("complete", ((f"<{Q2}>",),))
    with served(workspace, fallback=True) as url:
        assert ask(f"{url}/sparql", text).values == [Q2]
        forwarded = ask(f"{url}/sparql", text.replace("}", "FILTER(RAND() < 2) }"))
        assert (forwarded.kind, forwarded.values) == ("forwarded", [Q2])
