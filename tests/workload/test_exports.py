"""Logs as other programs export them: Parquet's types, and SPARQL results that went through a spreadsheet."""

import csv
import io
import json
import math
from datetime import datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sparqlpkg import streams
from sparqlpkg.workload.ingest.logs import Choices, logs_in
from sparqlpkg.workload.ingest.staging import records_of
from tests.workload.logs import access_line, saved

ASK, LONG = "ASK { ?s ?p ?o }", 'SELECT * {\n  ?s ?p "é\\t" }'
TIME = datetime.fromisoformat("2024-03-01T12:00:05Z")
RESULTS = [
    ["?id", "?text", "?timeStamp"],
    ["<urn:1>", json.dumps(LONG), f'"{TIME.isoformat()}"^^<http://www.w3.org/2001/XMLSchema#dateTime>'],
    ["<urn:2>", json.dumps(ASK) + "@en", ""],
]


def read(path):
    """The records of a file, and its log."""
    with streams.inputs(path) as sources:
        [log] = logs_in(str(path), sources, Choices())
        return list(records_of(log)), log


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"user": [math.nan], "seconds": [math.nan], "count": [math.nan]}, {"user": None, "seconds": None}),
        ({"latency": pa.array([250], pa.duration("ms"))}, {"seconds": 0.25}),
        ({"duration": pa.array([90_000 * 10**9], pa.duration("ns"))}, {"seconds": 90_000}),
        ({"time": pa.array([TIME], pa.timestamp("ns", "Europe/Oslo"))}, {"time": TIME}),
        ({"date": [TIME.date()], "time": pa.array([43_205 * 10**9 + 1], pa.time64("ns"))}, {"time": TIME}),
        (
            {"headers": pa.array([[("User-Agent", "a/1")]], pa.map_(pa.string(), pa.string()))},
            {"agent": "a/1"},
        ),
        ({"query": [LONG.encode("cp1252")]}, {"query": LONG}),
    ],
)
def test_parquets_types(tmp_path, columns, expected):
    pq.write_table(pa.table({"query": [ASK]} | columns), tmp_path / "log")
    [record], log = read(tmp_path / "log")
    assert {field: getattr(record, field) for field in expected} == expected
    assert not log.reading.warnings


def test_a_parquet_row_may_list_queries(tmp_path):
    pq.write_table(pa.table({"user": ["ann"], "queries": [[ASK, LONG]]}), tmp_path / "log")
    assert [(one.user, one.query) for one in read(tmp_path / "log")[0]] == [("ann", ASK), ("ann", LONG)]


@pytest.mark.parametrize("columns", [slice(0, 3), slice(1, 3), slice(1, 2)])
@pytest.mark.parametrize(
    "dialect", [{"delimiter": "\t"}, {"delimiter": "\t", "quoting": csv.QUOTE_ALL}, {"delimiter": ";"}]
)
def test_results_whose_terms_were_quoted_again(tmp_path, columns, dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows(row[columns] for row in RESULTS)
    records, _ = read(saved(tmp_path, "results.tsv", text.getvalue()))
    assert [(one.query, one.time) for one in records] == [
        (LONG, TIME if columns.stop > 2 else None),
        (ASK, None),
    ]


@pytest.mark.parametrize("string", ['"é"', '"name"', '""', r'"\\d+"@en', '"a", "b"'])
def test_results_that_a_spreadsheet_opened_and_saved(tmp_path, string):
    text = f"SELECT * {{\n\t?s ?p {string}\n}}"
    opened = csv.reader(["?id\t?text", f"<urn:1>\t{json.dumps(text, ensure_ascii=False)}"], delimiter="\t")
    csv.writer(again := io.StringIO(), delimiter="\t").writerows([*row, "note "] for row in opened)
    assert [one.query for one in read(saved(tmp_path, "results.tsv", again.getvalue()))[0]] == [text]


def test_results_whose_quotes_were_dropped(tmp_path):
    text = "?id\t?text\t?time\n<urn:1>\tASK {\\n}\t2024-03-01T12:00:05Z^^<urn:dateTime>\n"
    assert [(one.query, one.time) for one in read(saved(tmp_path, "r.tsv", text))[0]] == [("ASK {\n}", TIME)]


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        (
            "nginx.json",
            r'{"request": "POST /s HTTP/1.1", "request_body": "ASK { ?s ?p \x22\xC3\xA9\\x22\x22 }"}' "\n",
            [{"query": r'ASK { ?s ?p "é\x22" }'}],
        ),
        ("squid.log", access_line(ASK)[:-1] + ' "unknown, 198.51.100.7"\n', [{"user": "198.51.100.7"}]),
        ("clock.csv", f"query,latency\n{ASK},00:00:01.5\n", [{"seconds": 1.5}]),
        (
            "app.log",
            f'2024-03-01 12:00:05 INFO {ASK} took 12ms context={{"a": 1}}\n',
            [{"query": ASK, "seconds": 0.012}],
        ),
        (
            "brace.rq",
            f"SELECT * {{\n?s ?p ?o\n{ASK}\n",
            [{"query": "SELECT * {\n?s ?p ?o\n"}, {"query": f"{ASK}\n"}],
        ),
        (
            "mixed.rq",
            f"{ASK}\n{ASK}\nSELECT *\n{{ ?s ?p ?o }}\n",
            [{"query": ASK}, {"query": ASK}, {"query": "SELECT *\n{ ?s ?p ?o }\n"}],
        ),
    ],
)
def test_further_layouts(tmp_path, name, text, expected):
    records, _ = read(saved(tmp_path, name, text))
    assert [{field: getattr(one, field) for field in expected[0]} for one in records] == expected


def test_a_duration_of_unknown_unit_is_reported_as_ignored(workspace, tmp_path):
    log = saved(tmp_path, "apache.log", access_line(ASK)[:-1] + " 250000\n")
    assert workspace.ingest(log, jobs=1).ignored == ("a number after the size",)
