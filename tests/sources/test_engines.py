"""Telling which engine an endpoint has."""

import json

import pytest

from sparqlpkg.errors import UsageError
from sparqlpkg.sources.endpoint import probe
from tests.sources.recorder import running_recorder


def test_real_engines_are_detected(workspace, sample_file, virtuoso, oxigraph_server, fuseki):
    servers = {"virtuoso": virtuoso, "oxigraph": oxigraph_server, "fuseki": fuseki}
    assert [workspace.source(start(sample_file).url).engine for start in servers.values()] == list(servers)


def as_blazegraph(*, wikibase):
    def fault(exchange):
        if "COUNT" in exchange.query or (
            "queryHints" in exchange.query and (wikibase or "wikiba.se" not in exchange.query)
        ):
            row = {"x": {"type": "literal", "value": "7" if "COUNT" in exchange.query else "A"}}
            exchange.body = json.dumps({"head": {"vars": ["x"]}, "results": {"bindings": [row]}}).encode()

    return fault


@pytest.mark.parametrize("engine", ["blazegraph", "wikibase"])
def test_blazegraph_is_known_by_what_it_runs_and_gets_only_a_bare_count(workspace, caplog, engine):
    with running_recorder() as recorder:
        recorder.always = as_blazegraph(wikibase=engine == "wikibase")
        result = workspace.source(recorder.url)
    assert (result.engine, result.triples) == (engine, 7)
    assert [one.query for one in recorder.seen if "COUNT" in one.query] == [
        "SELECT (COUNT(*) AS ?n) WHERE { ?s ?p ?o . }"
    ]
    assert ("--contact" in caplog.text) == (engine == "wikibase")


def test_an_engine_can_be_named(workspace, cli, sample_file):
    with running_recorder() as recorder:
        assert workspace.source(recorder.url).engine == "other"
        assert "(QLever)" in cli("source", recorder.url, "--engine", "qlever").output
        with pytest.raises(UsageError, match="fuseki"):
            workspace.source(recorder.url, engine="jena")
    with pytest.raises(UsageError, match="--engine is for an endpoint"):
        workspace.source(sample_file, engine="fuseki")


def test_wikidata_needs_a_contact(workspace, monkeypatch):
    monkeypatch.setattr(probe, "Client", None)  # so that no request can leave, whatever happens
    with pytest.raises(UsageError, match="--contact"):
        workspace.source("https://query.wikidata.org/sparql")
