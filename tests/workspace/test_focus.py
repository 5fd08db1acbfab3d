"""A subset from a list or from a query's result, with no log; and the labels of its properties."""

import pytest

from sparqlpkg import Workspace
from sparqlpkg.errors import NotFoundError, UsageError
from sparqlpkg.workspace.focus import focus_nodes
from sparqlpkg.workspace.folder import Folder

WD, WDT = "http://www.wikidata.org/entity/", "http://www.wikidata.org/prop/direct/"
GRAPH = f"""
@prefix wd: <{WD}> . @prefix wdt: <{WDT}> . @prefix wikibase: <http://wikiba.se/ontology#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
wd:Q1 wdt:P31 wd:Q5 ; rdfs:label "one"@en . wd:Q2 wdt:P31 wd:Q5 . wd:Q3 wdt:P17 wd:Q6 .
wd:Q5 rdfs:label "human"@en, "Mensch"@de .
wd:P31 rdfs:label "instance of"@en ; wikibase:directClaim wdt:P31 .
wd:P17 rdfs:label "country"@en ; wikibase:directClaim wdt:P17 .
"""
BOTH = (f"<{WD}Q1>", f"<{WD}Q2>")


@pytest.fixture(scope="module")
def items(tmp_path_factory):
    (graph := tmp_path_factory.mktemp("items") / "graph.ttl").write_text(GRAPH)
    workspace = Workspace(graph.parent / "workspace")
    workspace.source(graph)
    return workspace


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("ids.txt", "# two\nQ1\n\nwd:Q2\n"),
        ("ids.csv", "Q1\r\nQ2\r\n"),
        ("named.csv", "qid\nQ1\nQ2\n"),
        ("result", f"item\r\n{WD}Q1\r\n{WD}Q2\r\n"),
        ("result.csv", f'\ufefflabel,item\n"one,\nor 1",{WD}Q1\n,{WD}Q2\nnone,\nblank,_:b0\n'),
        ("sheet.csv", f"sep=;\nlabel;item\none;{WD}Q1\ntwo;{WD}Q2\n"),
        ("headless.csv", f"{WD}Q1,{WD}Q5\n{WD}Q2,{WD}Q5\n"),
        ("result.tsv", f'?label\t?item\n"a \\" b"@en\t<{WD}Q1>\n\t<{WD}Q2>\n'),
    ],
)
def test_the_layouts_of_a_list(items, tmp_path, name, text):
    (file := tmp_path / name).write_text(text, newline="")
    folder = Folder.open(items.path)
    assert focus_nodes(folder, (), file) == focus_nodes(folder, f"@{file}", None) == BOTH


@pytest.mark.parametrize("text", ["", "a,b\n1,2\n", '{"head": 1}', "?x\n1\n"])
def test_a_file_without_nodes_is_refused(items, tmp_path, text):
    (file := tmp_path / "result.csv").write_text(text)
    with pytest.raises(UsageError, match=r"result\.csv"):
        items.summarize("none", focus=str(file))


@pytest.mark.parametrize("format", ["csv", "json"])
def test_a_subset_from_a_querys_result_needs_no_log(items, tmp_path, format):
    items.summarize("humans", focus="Q5")
    result = items.query("humans", "SELECT ?item { ?item wdt:P31 wd:Q5 } ORDER BY ?item", format=format)
    (file := tmp_path / f"humans.{format}").write_text(result.text)
    info = items.summarize("listed", focus=str(file))
    assert (info.focus, info.triples) == (BOTH, 3)
    assert items.query("listed", "SELECT * { wd:Q1 ?p ?o }").answer == "complete"


def test_a_method_that_needs_a_log_says_so(items):
    with pytest.raises(NotFoundError, match="from a focus alone"):
        items.summarize("none", method="random", focus="Q1")


def test_unknown_nodes_are_counted(items):
    with pytest.raises(NotFoundError, match=r"Q77> is unknown.* 1 more of the 3"):
        items.summarize("none", focus=["Q1", "Q77", "Q78"])


def test_an_id_follows_the_source(tmp_path):
    (table := tmp_path / "graph.tsv").write_text("Q1\tP31\tQ5\nQ2\tP31\tQ5\n")
    workspace = Workspace(tmp_path / "workspace")
    workspace.source(table, prefix=["wd=https://wb.example.org/entity/"])
    found = focus_nodes(Folder.open(workspace.path), ["Q1", "Q9", "wd:Q1"], None)
    assert found == ("<urn:name:Q1>", *(f"<https://wb.example.org/entity/{id_}>" for id_ in ("Q9", "Q1")))


def test_labels_cover_properties(items):
    items.summarize("named", focus="Q2", labels="en")
    service = 'SERVICE wikibase:label { bd:serviceParam wikibase:language "en" }'
    result = items.query(
        "named", f"SELECT ?pLabel ?oLabel {{ wd:Q2 ?claim ?o . ?p wikibase:directClaim ?claim {service} }}"
    )
    assert (result.answer, result.rows) == ("complete", (('"instance of"@en', '"human"@en'),))
    assert "country" not in items.export("named").text
