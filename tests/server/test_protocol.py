import csv
import io
import tarfile
from contextlib import suppress
from urllib.parse import quote

import pytest
import rdflib
from rdflib.query import Result

from sparqlpkg.server.negotiation import preferred_formats, wanted
from tests.builders import EX
from tests.server.serving import ask, author, author_of, send

CONSTRUCT = f"CONSTRUCT WHERE {{ <{EX}book0> <{EX}author> ?a }}"
TRIPLE = tuple(rdflib.URIRef(EX + name) for name in ("book0", "author", "writer0"))


def test_get_form_and_direct_post_agree(url):
    query = author_of(1) + " # ünï + & %"
    for response in (
        send(f"{url}/sparql?query={quote(query)}"),
        ask(f"{url}/sparql", query),
        send(f"{url}/sparql", "POST", query.encode(), content_type="application/sparql-query; charset=UTF-8"),
    ):
        assert (response.values, response.kind) == (author(1), "complete")


def test_an_unproven_answer_is_marked_with_the_reason(url):
    response = ask(f"{url}/sparql", author_of(30))
    assert (response.values, response.kind) == ([], "partial")
    assert "slices" in response.headers["Sparqlpkg-Reason"]


@pytest.mark.parametrize(
    ("media_type", "format"),
    [
        ("application/sparql-results+json", "json"),
        ("application/sparql-results+xml", "xml"),
        ("text/csv", "csv"),
        ("text/tab-separated-values", "tsv"),
    ],
)
def test_rdflib_reads_each_result_format(url, media_type, format):
    response = ask(f"{url}/sparql", author_of(0), accept=media_type)
    assert response.headers.get_content_type() == media_type
    assert [str(row[0]) for row in Result.parse(io.BytesIO(response.body), format)] == author(0)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "media_type", ["text/turtle", "application/n-triples", "application/rdf+xml", "application/ld+json"]
)
def test_rdflib_reads_each_graph_format(url, media_type):
    response = ask(f"{url}/sparql", CONSTRUCT, accept=media_type)
    assert response.headers.get_content_type() == media_type
    assert set(rdflib.Graph().parse(data=response.body, format=media_type)) == {TRIPLE}


@pytest.mark.parametrize(
    ("accept", "named", "formats"),
    [
        ("", "", ("json", "turtle")),
        ("*/*", "csv", ("csv", None)),
        ("*/*", "nonsense", ("json", "turtle")),
        ("text/csv", "json", ("csv", None)),
        ("text/csv;q=0.5, application/sparql-results+xml", "", ("xml", "rdfxml")),
        ("application/sparql-results+json,application/json,text/javascript", "", ("json", "jsonld")),
        ("application/turtle,text/turtle", "", (None, "turtle")),
        ("*/*, application/sparql-results+json;q=0", "", ("xml", "turtle")),
        ("*/*, text/tab-separated-values", "", ("tsv", "turtle")),
        ("text/html,application/xml;q=0.9,*/*;q=0.8", "", ("xml", "rdfxml")),
        ("TEXT/*; q=junk", "", ("csv", "turtle")),
        ("text/html,application/xml;q=0.9,*/*;q=0.8", "JSON", ("json", "jsonld")),
        ("text/html, image/gif", "application/sparql-results json", ("json", "jsonld")),
        ("*/*", "n3", (None, "turtle")),
        ("*/*", "text/html", ("html", "html")),
        ("image/png", "", (None, None)),
    ],
)
def test_accept(accept, named, formats):
    assert preferred_formats(wanted(accept, [named])) == formats


def test_columns_keep_the_order_of_the_query(url):
    response = ask(f"{url}/sparql", f"SELECT * {{ ?z <{EX}author> ?a }}", accept="text/csv")
    assert next(csv.reader(io.StringIO(response.text))) == ["z", "a"]


def test_a_get_without_a_query_describes_the_service(url):
    sd = rdflib.Namespace("http://www.w3.org/ns/sparql-service-description#")
    graph = rdflib.Graph().parse(data=send(f"{url}/sparql").body, format="turtle")
    service = graph.value(None, rdflib.RDF.type, sd.Service)
    assert str(graph.value(service, sd.endpoint)) == f"{url}/sparql"
    assert len(list(graph.objects(service, sd.resultFormat))) == 8


@pytest.mark.parametrize(
    ("query", "extra", "status", "reason"),
    [
        ("SELECT ?x {\n ?x ?y }", {}, 400, "line 2"),
        ("", {}, 400, "SELECT"),
        ("INSERT DATA { <a:a> <a:b> <a:c> }", {}, 400, "pdate"),
        ("ASK {}", {"update": "CLEAR ALL"}, 400, "Updates are refused"),
        ("ASK { SERVICESILENT<{url}/sparql>{} }", {}, 400, "SERVICE"),
        ("ASK { FILTER EXISTS { SERVICE <{url}/sparql> {} } }", {}, 400, "SERVICE is refused"),
        ("ASK {}", {"default-graph-uri": "a:b> { ?s ?p ?o } #"}, 400, "is no IRI"),
        ("ASK" + "{" * 3_000 + "}" * 3_000, {}, 400, "nest"),
        ("ASK {} #" + "x" * (1 << 20), {}, 413, "--max-request"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_give_the_reason(url, query, extra, status, reason):
    response = ask(f"{url}/sparql", query.replace("{url}", url), extra)
    assert (response.status, response.headers.get_content_type()) == (status, "text/plain")
    assert reason in response.text


def test_other_bad_requests(url):
    assert ask(f"{url}/sparql", author_of(0), accept="image/png").status == 406
    assert "UTF-8" in send(f"{url}/sparql?query=ASK%7B%7D%23%FF").text
    assert send(f"{url}/sparql", "POST", "CLEAR ALL", content_type="application/sparql-update").status == 400
    assert send(f"{url}/summaries/nothing/sparql").status == 404
    assert "--learn" in ask(f"{url}/users/alice/sparql", "ASK {}").text


def test_a_long_url_and_endless_headers_are_refused(url):
    assert "POST" in send(f"{url}/sparql?query={'x' * 70_000}").text
    with suppress(ConnectionError):  # the server may hang up before the client has sent it all
        assert send(f"{url}/health", x_filler="x" * 2_000_000).status == 400


def test_default_graph_uri_counts_as_from(url):
    def kind(graph, query=author_of(0)):  # noqa: B008
        return ask(f"{url}/sparql", query, {"default-graph-uri": graph}).kind

    assert (kind(f"{EX}graph"), kind(""), kind(f"{EX}other")) == ("complete", "complete", "partial")
    assert kind(f"{EX}graph", author_of(0).replace("{", f"FROM <{EX}other> {{")) == "complete"


def test_personal_summaries_are_picked_by_user(url):
    assert ask(f"{url}/summaries/mine/sparql?user=bob", author_of(2)).values == author(2)
    assert ask(f"{url}/summaries/mine/sparql?user=alice", author_of(2)).values == []
    assert "?user=" in ask(f"{url}/summaries/mine/sparql", author_of(2)).text


NEED_NAMED_GRAPHS = {
    "query_dataset_default_graphs_get",
    "query_dataset_default_graphs_post",
    "query_dataset_named_graphs_get",
    "query_dataset_named_graphs_post",
    "query_dataset_full",
    "query_multiple_dataset",
}
MF = rdflib.Namespace("http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#")
HT = rdflib.Namespace("http://www.w3.org/2011/http#")
CNT = rdflib.Namespace("http://www.w3.org/2011/content#")


def test_w3c_protocol(url, data):
    """Those for queries, and those that expect an update to fail."""
    with tarfile.open(data / "w3c" / "sparql-tests.tar.gz") as archive:
        member = next(member for member in archive if member.name.endswith("sparql11/protocol/manifest.ttl"))
        manifest = rdflib.Graph().parse(data=archive.extractfile(member).read(), format="turtle")
    tests = {test.fragment: test for test in manifest.subjects(rdflib.RDF.type, MF.ProtocolTest)}
    chosen = [name for name in tests if not name.startswith("update") and name not in NEED_NAMED_GRAPHS]
    assert len(chosen) == 21
    for name in chosen:
        for request in manifest.items(manifest.value(tests[name], MF.action / HT.requests)):
            _check_w3c(name, manifest.resource(request), url)


def _check_w3c(name, request, url):
    listed = request.value(HT.headers)
    headers = (
        {str(one.value(HT.fieldName)): str(one.value(HT.fieldValue)) for one in listed.items()}
        if listed
        else {}
    )
    body = request.value(HT.body)
    response = send(
        url + request.value(HT.absolutePath).replace("/sparql/", "/sparql"),
        str(request.value(HT.methodName)),
        body and body.value(CNT.chars).encode(str(body.value(CNT.characterEncoding))),
        **headers,
    )
    expected = request.value(HT.resp)
    classes = [status.identifier.fragment for status in expected.objects(MF.expectedStatus)]
    assert f"StatusCode{response.status // 100}xx" in classes, (name, response.text)
    if (truth := expected.value(MF.expectedBoolean)) is not None:
        assert response.json()["boolean"] is truth.toPython(), name
    if format := str(expected.value(MF.expectedFormat) or ""):
        if format == "RDF":
            rdflib.Graph().parse(data=response.body, format=response.headers.get_content_type())
        else:
            assert ("boolean" if format == "boolean" else "results") in response.json(), name
