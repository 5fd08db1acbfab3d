"""From a real endpoint and a real log to the answers that real clients get."""

import json
import os
import re
import shutil
import subprocess
from collections import Counter
from dataclasses import replace

import pytest
import rdflib
from rdflib.plugins.stores.sparqlstore import SPARQLStore
from SPARQLWrapper import JSON, POST, RDFXML, SPARQLWrapper

from sparqlpkg import Workspace
from sparqlpkg.sources.profiles import PROFILES
from sparqlpkg.sparql.terms import is_iri, is_typed
from sparqlpkg.summaries.files import read_summary
from sparqlpkg.workspace.folder import Folder
from tests.server.serving import serve_process
from tests.servers import GRAPH

BUDGET = 3_000


def stored(workspace):
    return read_summary(Folder.open(workspace.path).summary("hot", None).path)


def plain(triples):
    """Without blank node labels, and without the spelling of typed literals, which the engines change."""
    return Counter(
        tuple("typed" if is_typed(term) else re.sub("^_:.*", "_:", term) for term in triple)
        for triple in triples
    )


@pytest.fixture
def from_file(engine, real_workspace, tmp_path, monkeypatch):
    """Built as if the file's DESCRIBE read the same triples as the engine's."""
    describe = PROFILES[engine.removesuffix("_server")].describe
    monkeypatch.setitem(PROFILES, "files", replace(PROFILES["files"], describe=describe))
    real = real_workspace("swdf.nt.gz", "swdf-2014.log")
    workspace = Workspace(shutil.copytree(real.path, tmp_path / "copy", copy_function=os.link))
    workspace.summarize("hot", budget=BUDGET)
    return workspace


@pytest.mark.filterwarnings("ignore:ConjunctiveGraph")
@pytest.mark.parametrize("engine", ["virtuoso", "oxigraph_server"])
def test_the_main_job(request, engine, data, cli, workspace, from_file):
    if not shutil.which("curl"):
        pytest.skip("curl is absent")
    server = request.getfixturevalue(engine)(data / "graphs" / "swdf.nt.gz")
    cli("source", server.url, *(["--graph", GRAPH] if engine == "virtuoso" else []))
    cli("ingest", data / "logs" / "swdf-2014.log", "--jobs", 1)
    cli("summarize", "hot", "--budget", BUDGET)
    summary = stored(workspace)
    ours, theirs = plain(summary.triples), plain(stored(from_file).triples)
    # The log asks for any one triple. That hits the cap on hubs, under which each engine picks its own.
    assert ours.total() == theirs.total() and (ours - theirs).total() <= 1

    subjects = {s for s, _, _ in summary.triples if is_iri(s)}
    nodes = [s for s, p, o in summary.whole if s in subjects and not p and not o]
    assert len(nodes) >= 5
    with serve_process(workspace.path, "hot") as (_, url), Folder.open(from_file.path).source() as source:
        for node, matches in source.fetch((node, None, None) for node in nodes[:5]).items():
            truth = {(p[1:-1], o[1:-1]) for _, p, o in matches.triples if is_iri(o)}
            for client in (with_sparqlwrapper, with_rdflib, with_curl):
                assert client(f"{url}/sparql", f"{{ {node[0]} ?p ?o FILTER isIRI(?o) }}") == truth


def pairs(results):
    return {(row["p"]["value"], row["o"]["value"]) for row in results["results"]["bindings"]}


def with_sparqlwrapper(url, where):
    client = SPARQLWrapper(url, returnFormat=JSON)
    client.setQuery(f"SELECT ?p ?o {where}")
    result = client.query()
    assert result.info()["sparqlpkg-answer"] == "complete"
    found = pairs(result.convert())
    client.setQuery(f"CONSTRUCT {{ <urn:s> ?p ?o }} WHERE {where}")
    client.setMethod(POST)
    client.setReturnFormat(RDFXML)
    assert {(str(p), str(o)) for _, p, o in client.queryAndConvert().triples((None, None, None))} == found
    return found


def with_rdflib(url, where):
    graph = rdflib.Graph(SPARQLStore(url))
    found = {(str(p), str(o)) for p, o in graph.query(f"SELECT ?p ?o {where}")}
    assert graph.query(f"ASK {where}").askAnswer == bool(found)
    posting = rdflib.Graph(SPARQLStore(url, method="POST"))
    assert len(posting.query(f"CONSTRUCT {{ <urn:s> ?p ?o }} WHERE {where}")) == len(found)
    return found


def with_curl(url, where):
    command = [
        "curl",
        "--silent",
        "--fail",
        "--noproxy",
        "*",
        url,
        "--data-urlencode",
        f"query=SELECT ?p ?o {where}",
    ]
    return pairs(json.loads(subprocess.run(command, capture_output=True, check=True).stdout))
