"""The numbered files in cases/: small inputs on which an earlier release answered otherwise than the source.

A file has a graph, commands, a `serve` line and queries. With Virtuoso as the source, the truth is its own reply
to the same text. With files, it is in `RIGHT`.
"""

import json
import shlex
from collections import Counter
from pathlib import Path

import pytest

from sparqlpkg.cli.serve import serve
from tests.server.serving import ask, caught_up, served

FOLDER = Path(__file__).with_name("cases")
JSON = "application/sparql-results+json"
REFUSED = "refused"
E = "http://e/"
OWN_CAP = 5_000  # gives these tests a Virtuoso of their own, since they change its graphs

# For each query of a source of files: the values of its rows, or a refusal. A number is matched by value.
RIGHT = {
    "05": [[[1 / 6]], [[0]], [[48.8566667 * 3.14159265358979 / 180]], [[f"{E}a"]], [[f"{E}a"]]],
    "06": [[["Anna Bell"]], [["Anna Bell"]], [["Bell_Anna"]]],
    "07": [[[2]]],
    "08": [[[2]], [[f"{E}b"]], [["x"]]],
    "09": [[["new"]]],
    "12": [REFUSED, REFUSED],
    "13": [
        [[f"{E}Q1", "Oslo@en"]],
        [[f"{E}Q2", f"{E}Q2", 7]],
        [["http://www.w3.org/2000/01/rdf-schema#label"]],
        [["en"]],
        [[f"{E}Q1"]],
    ],
}

CASES = sorted(FOLDER.glob("[0-9]*.json"))


@pytest.mark.parametrize("file", CASES, ids=lambda file: file.stem)
def test_a_case(file, request, cli, workspace, tmp_path, monkeypatch):
    case, number = json.loads(file.read_text()), file.name[:2]
    monkeypatch.chdir(tmp_path)
    queries = [entry["query"] for entry in case["queries"]]
    for name, content in {**case.get("files", {}), "log.json": json.dumps(case.get("log", queries))}.items():
        Path(name).write_text(content)
    endpoint = request.getfixturevalue("virtuoso")(cap=OWN_CAP) if case["source"] == "virtuoso" else None
    if endpoint:
        replace_graphs(endpoint, case["graphs"])
        endpoint.sql(case.get("sql", "SELECT 1;"))
    for command in case["commands"]:
        if isinstance(command, dict):
            replace_graphs(endpoint, command["change the endpoint to"])
        else:
            cli(*shlex.split(command.replace("ENDPOINT", endpoint.url if endpoint else "")))

    flags = serve.make_context("serve", shlex.split(case["serve"])[1:]).params
    del flags["port"]
    with served(workspace, **flags) as url:
        for at, entry in enumerate(case["queries"]):
            response = ask(url + case.get("path", "/sparql"), entry["query"], accept=JSON)
            if endpoint:
                dataset = {"default-graph-uri": case["default graph"] or ""}
                own = ask(endpoint.url, entry["query"], dataset, accept=JSON)
                assert response.kind in ("complete", "forwarded"), (entry, response.text)
                assert content_of(response) == content_of(own), (entry, response.kind)
            elif RIGHT[number][at] == REFUSED:
                assert response.status == 400 and "--graph" in response.text, entry
            else:
                assert response.kind in (
                    ("complete",) if entry["right"] == "complete" else ("complete", "forwarded")
                )
                assert values_of(response) == [pytest.approx(row) for row in RIGHT[number][at]], entry
            if flags["learn"]:
                caught_up(url)


def replace_graphs(endpoint, graphs):
    for name, turtle in graphs.items():
        Path("graph.ttl").write_text(turtle)
        endpoint.sql(f"SPARQL CLEAR GRAPH <{name}>;")
        endpoint.load("graph.ttl", name)


def content_of(response):
    """The columns and the rows in any order, or the truth of an ASK, which Virtuoso gives as rows."""
    document = response.json()
    if "boolean" in document:
        return document["boolean"]
    rows = document["results"]["bindings"]
    if document["head"]["vars"] == ["__ASK_RETVAL"]:
        return bool(rows)
    terms = (
        frozenset(
            (name, term["value"], term.get("xml:lang"), term.get("datatype")) for name, term in row.items()
        )
        for row in rows
    )
    return document["head"]["vars"], Counter(terms)


def values_of(response):
    def value(term):
        if term.get("datatype", "").endswith(("integer", "decimal", "double")):
            return float(term["value"])
        return term["value"] + (f"@{term['xml:lang']}" if "xml:lang" in term else "")

    document = response.json()
    names = document["head"]["vars"]
    return sorted(
        [value(row[name]) for name in names if name in row] for row in document["results"]["bindings"]
    )
