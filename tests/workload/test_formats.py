"""Each format is detected and read, also as people save it."""

import csv
import gzip
import io
import json
from datetime import datetime
from urllib.parse import quote_plus, unquote_to_bytes
from xml.sax.saxutils import escape

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparqlpkg import Error, streams
from sparqlpkg.workload.readers.urls import form_decoded
from sparqlpkg.workload.times import read_time
from tests.workload.logs import access_line, held, json_lines, query, saved
from tests.workload.test_streams import zipped

Q = 'SELECT ?s WHERE { ?s <http://example.org/a%25b> "café, thé; x" }'
E = quote_plus(Q)
T = datetime(2016, 4, 25, 1, 0, 5)
LSQ = "@prefix v: <http://lsq.aksw.org/vocab#> . @prefix : <http://lsq.aksw.org/res/> .\n"
AT = '<http://www.w3.org/ns/prov#atTime> "2016-04-25T01:00:05Z"'


def table(*rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return text.getvalue()


# A name: the format, a log of one query, and that record's user and time.
LOGS = {
    "apache": (
        "access",
        f'ann - - [25/Apr/2016:03:00:05 +0200] "GET /s?query={E} HTTP/1.1" 200 1 "-" "x"',
        "ann",
        T,
    ),
    "dbpedia 2015": (
        "access",
        f'ann - - [25/Apr/2016 03:00:05 +0200] "GET /s?query={E} HTTP/1.1" 200 1 "-" "R" "-"',
        "ann",
        T,
    ),
    "dbpedia 2010": ("access", f'ann [25/Apr/2016 03:00:05 +0200] "R" "/sparql?a=b&query={E}"', "ann", T),
    "bio2rdf": (
        "access",
        f'ann [24/Apr/2016:21:00:05 -0400] "GET /s?query={E} HTTP/1.0" 200 3 41 "r" "a"',
        "ann",
        T,
    ),
    "virtual host": (
        "access",
        f'a.org:80 ann - - [25/Apr/2016:01:00:05 +0000] "GET /?query={E}&x=1 HTTP/2" 200 1',
        "ann",
        T,
    ),
    "logged in": (
        "access",
        f'::1 - ann [2016-04-25T01:00:05+00:00] "POST /?query={E} HTTP/1.1" 200 1',
        "ann",
        T,
    ),
    "raw quotes": (
        "access",
        f'ann - - [25/Apr/2016:01:00:05 +0000] "GET /?query={E.replace("%22", chr(34))} HTTP/1.1" 200 1',
        "ann",
        T,
    ),
    "target": ("access", f"/sparql?default-graph-uri=&query={E}", None, None),
    "lines": ("lines", f"# saved queries\n{Q}\n{Q}", None, None),
    "encoded lines": ("lines", E, None, None),
    "one line": ("lines", Q, None, None),
    "commented json": ("json", f"// saved\n{json.dumps([Q])}", None, None),
    "jsonl": (
        "jsonl",
        json.dumps({"Query": Q, "user": "ann", "time": "2016-04-25T01:00:05Z"}, ensure_ascii=False),
        "ann",
        T,
    ),
    "nginx json": (
        "jsonl",
        json.dumps({"remote_addr": "ann", "request": f"GET /s?query={E} HTTP/1.1"}),
        "ann",
        None,
    ),
    "strings": ("json", json.dumps([Q], indent=1), None, None),
    "objects": ("json", json.dumps([{"text": "Who?", "sparql": Q, "ts": 1461546005000}]), None, T),
    "object": ("json", json.dumps({"query": Q, "user": "ann"}, indent=1), "ann", None),
    "json results": (
        "json",
        json.dumps(
            {
                "head": {"vars": ["query", "text"]},
                "results": {"bindings": [{"query": {"value": "http://q"}, "text": {"value": Q}}]},
            }
        ),
        None,
        None,
    ),
    "xml results": (
        "results",
        '<sparql xmlns="http://www.w3.org/2005/sparql-results#"><head><variable name="text"/></head><results>'
        f'<result><binding name="text"><literal>{escape(Q)}</literal></binding></result></results></sparql>',
        None,
        None,
    ),
    "tsv results": ("results", f'?text\t?timeStamp\n{json.dumps(Q)}\t"2016-04-25T01:00:05Z"', None, T),
    "csv": ("csv", table(["User", "QUERY", "Time Stamp"], ["ann", Q, "2016-04-25 01:00:05"]), "ann", T),
    "one column": ("csv", table(["query"], [Q]), None, None),
    "titled": (
        "csv",
        table(
            ["Query log"],
            [],
            ["date", "time", "query"],
            ["", "", ""],
            ["25.04.2016", "01:00:05", Q],
            delimiter=";",
        ),
        None,
        T,
    ),
    "unknown header": ("csv", table(["user", "body"], ["ann", Q], delimiter="\t"), "ann", None),
    "no header": ("csv", table(["4/25/2016 1:00:05 AM", Q], delimiter="\t"), None, T),
    "wikidata": ("wikidata", f"{E}\t2016-04-25 01:00:05\torganic\tbrowser", None, T),
    "fuseki": (
        "fuseki",
        "23:59:00 INFO  Server          :: Started 2016/04/24 23:59:00 UTC on port 3030\n"
        f"01:00:05 INFO  Fuseki          :: [1] GET http://localhost/ds?query={E}\n"
        f"01:00:05 INFO  Fuseki          :: [1] Query = {Q}\n01:00:06 INFO  Fuseki          :: [1] 200 OK (3 ms)",
        None,
        T,
    ),
    "old fuseki": ("fuseki", f"[2016-04-25 01:00:05] Fuseki     INFO  [7] Query = \n{Q}", None, T),
    "qlever": (
        "qlever",
        f"2016-04-25 01:00:05.000 - INFO: Processing the following SPARQL query:\n{Q}\n\n"
        "2016-04-25 01:00:06.000 - INFO: Done",
        None,
        T,
    ),
    "graphdb": (
        "graphdb",
        f"[ERROR] 2016-04-25 01:00:05,000 [r | c] Error: 5ms\n<query>\n<body>{escape(Q)}</body>",
        None,
        T,
    ),
    "lsq 1": (
        "lsq",
        f"{LSQ}:q <http://spinrdf.org/sp#text> {json.dumps(Q)} ; v:execution :e .\n"
        ':e v:agent :ann ; <http://purl.org/dc/terms/issued> "2016-04-25T03:00:05+02:00" .',
        "http://lsq.aksw.org/res/ann",
        T,
    ),
    "lsq 2": (
        "lsq",
        f'{LSQ}:g {{ :e v:hostHash "ann" ; {AT} . :q v:hasRemoteExec :e ; v:text {json.dumps(Q)} }}',
        "ann",
        T,
    ),
}
SAVED = {
    "clean": lambda text: text.encode(),
    "windows": lambda text: f"{text}\n\n".replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("name", LOGS)
def test_format(workspace, tmp_path, name):
    format, text, user, time = LOGS[name]
    first = workspace.ingest(saved(tmp_path, "log", SAVED["clean"](text)))
    assert first.formats == {format: 1}
    assert first.parsed == first.queries > 0
    assert set(held(workspace, 'text, "user", time')) == {(Q, user, time)}


@pytest.mark.parametrize("name", sorted(LOGS))
def test_a_log_reads_the_same_however_it_is_saved(tmp_path, name):
    clean = records_in(saved(tmp_path, "log", LOGS[name][1]))
    for save in (*SAVED.values(), lambda text: text.encode("cp1252")):
        assert records_in(saved(tmp_path, "log", save(LOGS[name][1]))) == clean


def records_in(path):
    from sparqlpkg.workload.ingest.logs import Choices, logs_in
    from sparqlpkg.workload.ingest.staging import Piece, read_piece

    with streams.inputs(path) as found:
        [log] = logs_in(str(path), found, Choices())
        pieces = [Piece(0, log.format, log.reading, content) for content in log.pieces(lambda _: None)]
        return [record[:8] for piece in pieces for record in read_piece(piece, log.reading)[0]]


def test_an_access_line_gives_every_field(workspace, tmp_path):
    line = (
        f'h - - [25/Apr/2016:01:00:05 +0000] "GET /?default-graph-uri=urn%3Ag&query={E}" 503 1 "-" "a b" 0.25'
    )
    workspace.ingest(saved(tmp_path, "log", line))
    assert held(workspace) == [(Q, "h", T, "a b", 503, 0.25, None, "urn:g")]


def test_lines_without_a_query_are_counted_by_cause(workspace, tmp_path):
    line = access_line(Q)
    requests = ["POST /sparql", "POST /sparql", "GET /page?subquery=1", "GET /sparql?update=CLEAR+ALL"]
    log = (
        line + "".join(line.replace(f"GET /sparql?query={E}", request) for request in requests) + "\x00junk\n"
    )
    result = workspace.ingest(saved(tmp_path, "log", log))
    assert result.queries == 1
    assert result.skipped == {"POST without its body": 2, "no query": 1, "update": 1, "unreadable": 1}


@pytest.mark.parametrize("packed", [False, True])
def test_a_subfolder_of_queries_is_one_user(workspace, tmp_path, caplog, packed):
    files = {
        "ann/q2.rq": query(2),
        "ann/q10.rq": "SELECT *\n{",
        "bob/q1.rq": query(2),
        "bob/q2.rq": "oops",
        "README": "Hi",
    }
    for name, text in files.items():
        saved(tmp_path / "all", name, text)
    archive = saved(tmp_path, "all.zip", zipped({f"all/{name}": text for name, text in files.items()}))
    workspace.ingest(archive if packed else tmp_path / "all")
    expected = [(query(2), "ann"), ("SELECT *\n{", "ann"), (query(2), "bob"), ("oops", "bob")]
    assert held(workspace, 'text, "user"') == expected
    assert "README" in caplog.text


def test_queries_between_empty_lines(workspace, tmp_path):
    one = "PREFIX e: <http://example.org/>\n\nSELECT * {\n\n{\n\nSELECT ?s {\n?s e:p ?o\n}\n}\n}\n"
    result = workspace.ingest(saved(tmp_path, "log", f"{one}\n{one}"))
    assert (result.queries, result.parsed) == (2, 2)


@pytest.mark.parametrize(
    ("text", "format", "parsed"),
    [
        (f"# Query\n{Q}\nLIMIT 1\n", "rq", 1),
        ("CONSTRUCT { ?s ?p ?o }\nWHERE {\nSELECT * { ?s ?p ?o }\n}", "rq", 1),
        (f"{Q}\nbuy pills\n", "lines", 1),
        (f"hello,world\n{Q}\n{Q}\n", "lines", 2),
        (f"SELECT * {{\n{Q}\n{Q}\n{Q}\n", "lines", 3),
        ("query\nSELECT *\t{ ?s ?p 1, 2 }\n", "csv", 1),
    ],
)
def test_look_alikes(workspace, tmp_path, text, format, parsed):
    result = workspace.ingest(saved(tmp_path, "log", text))
    assert (list(result.formats), result.parsed) == ([format], parsed)


def test_standard_input(cli):
    result = cli("ingest", "-", "--json", input=gzip.compress(access_line(Q).encode()))
    assert json.loads(result.stdout)["parsed"] == 1


def test_options_override_the_guess(workspace, tmp_path):
    log = saved(tmp_path, "log", table(["query", "b", "who"], [query(1), query(2), "ann"]))
    workspace.ingest(log, format="tsv", column=["query=B", "user=3"])
    assert held(workspace, 'text, "user"') == [(query(2), "ann")]
    with pytest.raises(Error, match="no column 'nobody'"):
        workspace.ingest(log, column="user=nobody")


def test_an_ambiguous_date_is_never_guessed(workspace, tmp_path):
    rows = [["query", "time"], [Q, "01/02/2024 10:00"]]
    with pytest.raises(Error, match=r"01/02/2024.*--dates day-first"):
        workspace.ingest(saved(tmp_path, "log", table(*rows)))
    workspace.ingest(tmp_path / "log", dates="month-first")
    workspace.ingest(saved(tmp_path, "log", table(*rows, [Q, "13/02/2024 10:00"])))
    assert [f"{time:%m-%d}" for (time,) in held(workspace, "time")] == ["01-02", "02-01", "02-13"]


@pytest.mark.parametrize(
    "text",
    [
        "2016-04-25T01:00:05Z",
        "2016-04-25 03:00:05 +02:00",
        "2016/04/25 01:00:05",
        "Mon, 25 Apr 2016 01:00:05 GMT",
        "April 25, 2016 3:00:05 am GMT+2",
        "2016-04-25 03:00:05 CEST",
        "25.04.16 01:00:05",
        "1461546005",
        "1461546005000000",
        "20160425010005",
        "42485.04172454",
    ],
)
def test_spellings_of_a_time(text):
    assert read_time(text).replace(tzinfo=None) == T


def test_a_time_that_cannot_be_read_loses_no_query(workspace, tmp_path, caplog):
    workspace.ingest(saved(tmp_path, "log", json_lines({"query": Q, "time": "12:00"})))
    assert held(workspace, "time") == [(None,)]
    assert "'12:00'" in caplog.text


@pytest.mark.parametrize(
    "content", ["", "Dear reader,\nselect a book.\n", b"\x89PNG\0\1", "a,b\n1,2\n", "[1, 2]", '{"a": 1}\n']
)
def test_a_file_with_no_query_names_the_formats_tried(cli, tmp_path, content):
    assert "Formats tried: parquet, fuseki" in cli("ingest", saved(tmp_path, "log", content), status=1).stderr


@pytest.mark.parametrize(
    "text",
    [
        json.dumps([query(1), query(2), query(3)])[:-20],
        json_lines(*({"query": query(n)} for n in (1, 2, 3)))[:-20],
        LSQ + "".join(f':q{n} v:text "{query(n)}" .\n' for n in (1, 2, 3))[:-20],
        f'{LSQ}:q1 v:text "{query(1)}" .\n:bad no:such ^ .\n:q2 v:text "{query(2)}" .',
    ],
    ids=["json", "jsonl", "turtle", "invalid turtle"],
)
def test_a_damaged_file_gives_what_it_holds(workspace, tmp_path, text):
    assert workspace.ingest(saved(tmp_path, "log", text)).skipped["unreadable"] >= 1
    assert held(workspace, "text") == [(query(1),), (query(2),)]


def test_an_lsq_execution_with_two_clients_is_two_records(workspace, tmp_path):
    workspace.ingest(
        saved(tmp_path, "log", f'{LSQ}:q v:text "ASK {{}}" ; v:hasRemoteExec :e . :e v:hostHash "a", "b" .')
    )
    assert held(workspace, '"user"') == [("a",), ("b",)]


WRAPPERS = {
    "lines": "\n".join,
    "access": lambda texts: "".join(map(access_line, texts)),
    "jsonl": lambda texts: json_lines(*({"query": text} for text in texts)),
    "json": json.dumps,
    "csv": lambda texts: table(["query"], *([text] for text in texts)),
}


@pytest.mark.parametrize("format", WRAPPERS)
def test_a_huge_query_is_counted_and_the_rest_is_read(workspace, tmp_path, format):
    large, endless = query("x" * 1_100_000), query("x" * 13_000_000)
    deep = "ASK " + "{" * 200 + "}" * 200
    result = workspace.ingest(
        saved(tmp_path, "log", WRAPPERS[format]([query(1), large, endless, deep, query(2)])), jobs=1
    )
    assert (result.queries, result.parsed, result.rejected) == (5, 2, {"too long": 2, "too deep": 1})


@given(st.text("%=+ \r\n_3DdAf09gé", max_size=12))
def test_the_quick_decoder_agrees_with_the_library(text):
    assert form_decoded(text) == streams.decode(unquote_to_bytes(text.replace("+", " ")))
