"""What `ingest` takes from where, and says about it; logs in memory; and selecting records."""

import json
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest

from sparqlpkg import Error
from sparqlpkg.errors import NotFoundError, UsageError
from sparqlpkg.workload import times
from sparqlpkg.workload.ingest import staging
from tests.workload.logs import held, json_lines, query, saved
from tests.workload.test_layouts import CASES


def test_it_says_what_it_took_and_ignored(cli):
    said = cli("ingest", CASES / "stardog-qlog.csv").stdout
    assert "query from query_str" in said and "Ignored: db, query, query_type, user_ip." in said
    result = json.loads(cli("ingest", CASES / "nginx-xff.log", "--json").stdout)
    assert (result["users"], result["fields"]["user"]) == (3, ["X-Forwarded-For"])


def test_a_column_may_be_a_nested_key(workspace):
    result = workspace.ingest(CASES / "caddy.json", column="user=request.headers.user-agent")
    assert (result.users, result.fields["user"]) == (1, ("request.headers.User-Agent",))
    assert "request.client_ip" in result.ignored


@pytest.mark.parametrize("name", ["caddy.json", "browser.har", "iis.log", "nginx-xff.log", "queries.xlsx"])
def test_a_column_that_matches_nothing_is_an_error(workspace, name):
    with pytest.raises(Error, match=r"no column.*'no\.such'"):
        workspace.ingest(CASES / name, column="user=no.such")
    assert held(workspace) == []


def test_numbers_called_time_need_a_unit(workspace, tmp_path, caplog):
    workspace.ingest(CASES / "time-is-duration.csv")
    assert "--column milliseconds=time" in caplog.text
    workspace.ingest(saved(tmp_path, "log", "query,time\nASK {},45000\n"), column="milliseconds=time")
    assert held(workspace, "time, seconds") == [(None, None), (None, None), (None, 45)]


def test_counts_are_weights(workspace, tmp_path, monkeypatch):
    monkeypatch.setattr(staging, "PIECE", 300_000)
    result = workspace.ingest(CASES / "count.csv")
    assert (result.queries, result.distinct) == (5002, 2)
    assert workspace.ingest(CASES / "count.csv").known == 5002
    log = saved(tmp_path, "log", json_lines(*({"query": query(n), "hits": n} for n in ("1,000", 0, 2))))
    result = workspace.ingest(log)
    assert (result.queries, result.skipped) == (1002, {"count of 0": 1})


def test_a_count_can_be_ignored_and_has_a_limit(workspace, tmp_path):
    log = saved(tmp_path, "log", "query,count\nASK {},1e12\n")
    with pytest.raises(Error, match="--column count="):
        workspace.ingest(log)
    assert workspace.ingest(log, column="count=").queries == 1


def test_lists_of_queries_mappings_and_paths(workspace):
    assert workspace.ingest([query(1), "oops"]).parsed == 1
    assert workspace.ingest([{"SPARQL": query(2), "who": "ann"}], column={"user": "who"}).users == 1
    assert workspace.ingest([str(CASES / "two.rq"), CASES / "units.csv"]).parsed == 4
    with pytest.raises(NotFoundError, match="no file"):
        workspace.ingest(["missing.log"])
    for wrong in ([query(1), str(CASES / "two.rq")], [], [1], 7):
        with pytest.raises(UsageError):
            workspace.ingest(wrong)


def test_a_data_frame(workspace):
    frame = pd.DataFrame(
        {
            "Query": [query(1), query(2), None],
            "user": ["ann", pd.NA, "bob"],
            "status": [200, None, 500],
            "duration": pd.to_timedelta([1.5, None, 1], "s"),
            "count": [2, 1, 1],
        },
        index=pd.to_datetime(["2024-03-01 10:00+01:00", None, None]),
    )
    assert workspace.ingest(frame).skipped == {"no query": 1}
    assert held(workspace, 'text, "user", time, status, seconds') == [
        (query(2), None, None, None, None),
        *[(query(1), "ann", datetime(2024, 3, 1, 9), 200, 1.5)] * 2,
    ]


@pytest.mark.parametrize(
    ("text", "hours"), [("7d", 168), ("1w 2d", 216), ("90 minutes ago", 1.5), ("1mo", 720)]
)
def test_a_span_counts_back_from_now(text, hours):
    assert abs(datetime.now(UTC) - times.bound(text, "--since") - timedelta(hours=hours)) < timedelta(
        minutes=5
    )


@pytest.mark.parametrize("text", ["7", "7x", "9999999999y"])
def test_a_wrong_span(text):
    with pytest.raises(UsageError, match="7d"):
        times.bound(text, "--since")


def test_a_refresh_slides_the_span(workspace, tmp_path, monkeypatch):
    now = datetime.now(UTC)
    workspace.source(
        saved(
            tmp_path,
            "g.nt",
            "".join(f"<http://example.org/{n}> <http://example.org/p> <urn:o{n}> .\n" for n in (1, 5)),
        )
    )
    workspace.ingest([{"query": query(days), "time": now - timedelta(days)} for days in (1, 5)])
    assert workspace.summarize("week", method="recent", budget=9, since="7d").triples == 2

    class Later(datetime):
        @classmethod
        def now(cls, tz=None):
            return now + timedelta(3)

    monkeypatch.setattr(times, "datetime", Later)
    assert workspace.refresh("week").triples == 1


def test_one_template(workspace, cli):
    workspace.ingest([query(1), query(2), "ASK { ?s ?p ?o }"])
    template = workspace.stats().templates[0].id
    assert json.loads(cli("stats", "--template", template, "--json").stdout)["queries"] == 2
    lines = cli("export-log", "--template", template[:6]).stdout.splitlines()
    assert [json.loads(line)["query"] for line in lines] == [query(1), query(2)]
    assert "no template" in cli("stats", "--template", "x'", status=1).stderr
