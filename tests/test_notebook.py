"""The API as a notebook uses it: numpy's numbers in, tables and rdflib's terms out."""

import subprocess
import sys

import numpy as np
import pytest
import rdflib

from sparqlpkg import Error, Workspace
from tests.builders import EX

ALL = "SELECT ?o ?none { ?s ?p ?o }"


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    (folder / "graph.ttl").write_text(f'@prefix : <{EX}> . :a :p :b, 7, "<script>$x$"@en . :b :p :a .')
    (folder / "log.txt").write_text("".join(f"SELECT * {{ <{EX}{node}> ?p ?o }}\n" for node in "ab" * 5))
    workspace = Workspace(folder / "workspace")
    workspace.source(folder / "graph.ttl")
    workspace.ingest(folder / "log.txt")
    workspace.summarize("all", method="recent", budget=4)
    return workspace


def test_numpy_numbers_and_arrays_are_arguments(workspace):
    made = workspace.summarize(
        "numbers", method="apex2", budget=np.int64(3), seed=np.int32(5), set={"depth": np.float64(2)}
    )
    assert (made.budget, made.seed, made.options["depth"]) == (3, 5, 2)
    results = workspace.evaluate(
        method="apex2",
        budget=np.linspace(1, 3, 2),
        train=np.float32(0.5),
        set={"decay": np.array([0.25, 0.5])},
        seed=np.int64(1),
        shuffle=np.True_,
        timeout=np.float32(5),
    ).results
    assert [(r.options["decay"], r.budget) for r in results] == [(0.25, 1), (0.25, 3), (0.5, 1), (0.5, 3)]
    assert workspace.simulate(users=np.int64(1), queries=np.int64(2), seed=np.int64(1)).text


def test_results_convert_to_pandas(workspace):
    evaluation = workspace.evaluate(method="recent,apex2", budget=[1, 4])
    frame = evaluation.to_pandas()
    assert frame["f1"].tolist() == [result.f1 for result in evaluation.results]
    assert frame["options.decay"].isna().tolist() == [True, True, False, False]
    assert "differences.f1.low" in frame
    assert workspace.query("all", ALL).to_pandas().shape == (4, 2)
    assert workspace.query("all", "ASK {}").to_pandas()["boolean"].tolist() == [True]
    assert "all" in workspace.list().to_pandas()["name"].tolist()
    assert workspace.stats().to_pandas()["queries"].tolist() == [10]


def test_tables_keep_text_as_text(workspace):
    shown = workspace.query("all", ALL)._repr_html_()
    assert "&lt;script&gt;" in shown and "<script>" not in shown and shown.count("<tr>") == 5
    assert "<td>method</td><td>recent</td>" in workspace.show("all")._repr_html_()


def test_rows_convert_to_rdflib_terms(workspace):
    terms = [
        rdflib.URIRef(f"{EX}a"),
        rdflib.URIRef(f"{EX}b"),
        rdflib.Literal(7),
        rdflib.Literal("<script>$x$", "en"),
    ]
    assert set(workspace.query("all", ALL).to_rdflib()) == {(term, None) for term in terms}


def test_pandas_is_optional(workspace, monkeypatch):
    code = "import sys, sparqlpkg.results; assert 'pandas' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
    listing = workspace.list()
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert "<table" in listing._repr_html_()
    with pytest.raises(Error, match="pip install pandas"):
        listing.to_pandas()
