"""The W3C's SPARQL 1.0 and 1.1 test suites."""

import re
import tarfile
from collections import Counter
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pyoxigraph as ox
import pytest

from sparqlpkg.errors import ParseError
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.sparql.writer import write

PREFIXES = """
PREFIX mf: <http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#>
PREFIX qt: <http://www.w3.org/2001/sw/DataAccess/tests/test-query#>
PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>
"""
# Their results differ from run to run.
ARBITRARY = re.compile(r"\b(?:NOW|RAND|UUID|STRUUID)\s*\(", re.IGNORECASE)


@pytest.fixture(scope="module")
def manifests(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("w3c")
    with tarfile.open(data / "w3c" / "sparql-tests.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    store = ox.Store()
    for manifest in folder.glob("*/*/manifest.ttl"):
        store.load(path=manifest, base_iri=manifest.as_uri(), lenient=True)
    return store


def path_of(node):
    return Path(url2pathname(urlsplit(node.value).path))


def files(manifests, *kinds):
    rows = manifests.query(
        f"""{PREFIXES} SELECT ?file {{
            ?m mf:entries/rdf:rest*/rdf:first ?t . ?t a ?kind ; mf:action ?file
            VALUES ?kind {{ {" ".join(f"mf:{kind}" for kind in kinds)} }} }}"""
    )
    return sorted(path_of(row["file"]) for row in rows)


def cause_of(path, **options):
    try:
        parse_query(path.read_bytes().decode(), **options)
    except ParseError as error:
        return error.cause
    return None


def test_every_positive_syntax_test_parses_strictly_and_is_left_alone_by_repairs(manifests):
    paths = files(manifests, "PositiveSyntaxTest", "PositiveSyntaxTest11")
    assert len(paths) > 200
    assert [path.name for path in paths if cause_of(path, strict=True)] == []
    for path in paths:
        text = f"BASE <http://example.org/> {path.read_bytes().decode()}"
        strict = parse_query(text, strict=True)
        assert parse_query(text) == strict, path.name
        assert parse_query(write(strict.query), strict=True) == strict, path.name


def test_every_negative_syntax_test_is_refused(manifests):
    paths = files(manifests, "NegativeSyntaxTest", "NegativeSyntaxTest11")
    assert len(paths) > 80
    assert [path.name for path in paths if not cause_of(path, strict=True)] == []


def test_every_update_is_refused_as_one(manifests):
    paths = files(manifests, "PositiveUpdateSyntaxTest11")
    paths = [path for path in paths if re.search(r"(?im)^\s*(?!#|BASE|PREFIX)\w", path.read_text())]
    assert len(paths) > 30
    assert [path.name for path in paths if cause_of(path) != "update"] == []


def result(store, text, base):
    """Blank nodes are all alike. Rows keep their order under ORDER BY."""

    def spelled(terms):
        return tuple("_:" if isinstance(term, ox.BlankNode) else str(term) for term in terms)

    answer = store.query(text, base_iri=base)
    if isinstance(answer, ox.QueryBoolean):
        return bool(answer)
    if isinstance(answer, ox.QueryTriples):
        return Counter(map(spelled, answer))
    rows = [spelled(row) for row in answer]
    return answer.variables, rows if re.search(r"(?i)order\s+by", text) else Counter(rows)


def test_the_written_query_gives_the_result_of_the_original(manifests):
    actions = manifests.query(
        f"""{PREFIXES} SELECT ?action ?query {{
            ?t a mf:QueryEvaluationTest ; mf:action ?action . ?action qt:query ?query }}"""
    )
    compared, different = 0, []
    for action, query in actions:
        text = path_of(query).read_bytes().decode()
        if re.search(r"(?i)\bservice\b", text):
            continue
        store = ox.Store()
        for _, role, file, _ in manifests.quads_for_pattern(action, None, None):
            if role.value.endswith(("#data", "#graphData")):
                graph = file if role.value.endswith("#graphData") else None
                store.load(path=path_of(file), base_iri=file.value, to_graph=graph, lenient=True)
        for name in re.findall(r"(?i)from\s+(?:named\s+)?<([\w-]+\.ttl)>", text):
            file = path_of(query).with_name(name)
            store.load(path=file, base_iri=file.as_uri(), to_graph=ox.NamedNode(file.as_uri()))
        try:
            expected = result(store, text, query.value)
        except (SyntaxError, RuntimeError):  # Oxigraph does not run it
            continue
        compared += 1
        found = result(store, write(parse_query(text, strict=True).query), query.value)
        if found != expected and not (ARBITRARY.search(text) and found[0] == expected[0]):
            different.append(path_of(query).name)
    assert different == []
    assert compared > 450
