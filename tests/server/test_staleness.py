"""Proofs belong to one state of one source."""

import shutil
from pathlib import Path

from sparqlpkg import Workspace
from sparqlpkg.sources.stored import read_source
from tests.builders import EX, triples_of
from tests.server.serving import ask, author, author_of, caught_up, library_graph, served
from tests.sources.stub import running_stub

FORMAT_1 = Path(__file__).parents[1] / "formats" / "1"


def test_files_of_the_same_name_with_other_triples(own_library, tmp_path, cli):
    own_library.pack("hot", pack := tmp_path / "hot.pack")
    graph = library_graph(tmp_path)
    with served(own_library, fallback=True) as url, served(own_library, pack, fallback=True) as packed:

        def answers():
            return {
                (one.kind, *one.values) for one in (ask(f"{at}/sparql", author_of(0)) for at in (url, packed))
            }

        own_library.source(graph, alias=f"{EX}graph")
        assert answers() == {("complete", *author(0))} and not own_library.check().stale
        graph.write_text(f"<{EX}book0> <{EX}author> <{EX}other> .")
        own_library.source(graph, alias=f"{EX}graph")
        assert answers() == {("forwarded", f"{EX}other")}
        assert set(own_library.check().stale) == {"hot", "mine"}
        assert all("other triples" in cli(command).output for command in ("list", "check"))
        own_library.refresh("hot")
        assert answers() == {("complete", f"{EX}other"), ("forwarded", f"{EX}other")}


def test_a_summary_of_format_1_belongs_to_the_source_until_that_changes(tmp_path):
    workspace = Workspace(shutil.copytree(FORMAT_1 / "workspace", tmp_path / "copy"))
    assert workspace.show("hot").stale is None
    workspace.source(FORMAT_1 / "graph.ttl", alias=[iri[1:-1] for iri in graphs_of(workspace)])
    assert workspace.show("hot").stale is None
    (tmp_path / "graph.ttl").write_text("<a:a> <a:b> <a:c> .")
    workspace.source(tmp_path / "graph.ttl")
    assert "other triples" in workspace.show("hot").stale


def graphs_of(workspace):
    return read_source(workspace.path / "source").identity.graphs


def test_refresh_and_another_source_reach_live_summaries(workspace, cli, tmp_path):
    with running_stub(triples_of(":book0 :author :old .")) as stub:
        workspace.source(stub.url)
        with served(workspace, learn=True, fallback=True, budget=10) as url:

            def asked():
                response = ask(f"{url}/users/al/sparql", author_of(0))
                caught_up(url)
                return response.kind, *response.values

            assert [asked(), asked()] == [("forwarded", f"{EX}old"), ("complete", f"{EX}old")]
            stub.store.update(f"CLEAR ALL; INSERT DATA {{ <{EX}book0> <{EX}author> <{EX}new> }}")
            assert "learned again" in cli("refresh", "live").output
            assert [asked(), asked()] == [("forwarded", f"{EX}new"), ("complete", f"{EX}new")]
            workspace.source(library_graph(tmp_path))
            assert stub.url in workspace.check().stale["live"]
            assert [asked(), asked()] == [("forwarded", *author(0)), ("complete", *author(0))]
