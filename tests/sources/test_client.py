"""Requests: their form, credentials, redirects, retries, deadlines and pace."""

import base64
import gzip
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from email.utils import formatdate
from itertools import pairwise

import pytest

from sparqlpkg.errors import LimitError, QueryError, SourceError, UsageError
from sparqlpkg.sources.endpoint import client
from sparqlpkg.version import __version__
from tests.builders import ex, query_of
from tests.servers import free_ports
from tests.sources.sample import TRIPLES, matching
from tests.sources.stub import reply, running_stub

PIECE = (ex("n1"), None, None)
WHOLE = {PIECE: (matching(PIECE), True)}
ASK = "ASK { :n1 :in :hub }"


@pytest.fixture
def source(stub, opened):
    source = opened(stub.url)
    stub.seen.clear()
    return source


def test_a_request_is_a_plain_form_with_an_honest_agent(stub, opened):
    source = opened(stub.url, contact="ada@example.org")
    # SPARQLWrapper's own guess takes this for an ADD.
    source.run(query_of("BASE <http://example.org/address#> SELECT (IRI('x') AS ?x) {}"))
    for exchange in stub.seen:
        assert (exchange.method, list(exchange.form)) == ("POST", ["query"])
        assert exchange.asked["Content-Type"] == "application/x-www-form-urlencoded"
        assert exchange.asked["User-Agent"] == f"sparqlpkg/{__version__} (ada@example.org)"
        assert "Authorization" not in exchange.asked


def test_gzip_is_read_and_its_end_is_needed(stub, source):
    def zipped(exchange, end=None):
        exchange.headers["Content-Encoding"], exchange.body = "gzip", gzip.compress(exchange.body)[:end]

    stub.next += [zipped, lambda exchange: zipped(exchange, -4)]
    assert [source.run(query_of("SELECT * { :n1 :in ?o }")).cut for _ in range(2)] == [False, True]


@pytest.mark.parametrize("way", ["token", "basic", "netrc"])
def test_credentials_are_sent_but_neither_stored_nor_printed(
    stub, cli, workspace, monkeypatch, tmp_path, way
):
    if way == "netrc":
        (tmp_path / "netrc").write_text("machine 127.0.0.1 login ada password hunter2\n")
    elif way == "basic":
        monkeypatch.setenv("SPARQLPKG_SOURCE_USER", "ada")
        monkeypatch.setenv("SPARQLPKG_SOURCE_PASSWORD", "hunter2")
    else:
        monkeypatch.setenv("SPARQLPKG_SOURCE_TOKEN", "hunter2")
    header = "Bearer hunter2" if way == "token" else f"Basic {base64.b64encode(b'ada:hunter2').decode()}"
    said = cli("source", stub.url, "--json").output
    assert {exchange.asked["Authorization"] for exchange in stub.seen} == {header}
    stub.always = reply(401, f"No such login: {header}".encode())
    said += cli("source", stub.url, status=1).output
    assert "SPARQLPKG_SOURCE_TOKEN" in said
    said += "".join(file.read_text() for file in workspace.path.rglob("*") if file.is_file())
    assert header.split()[1] not in said


@pytest.mark.parametrize("url", ["http://ada:hunter2@127.0.0.1:{}/", "http://127.0.0.1:{}/?apikey=hunter2"])
def test_credentials_in_the_url_are_refused(stub, cli, url):
    said = cli("source", url.format(stub.server_port), status=2).output
    assert ".netrc" in said
    assert "hunter2" not in said
    assert not stub.seen


@pytest.mark.parametrize(
    "flags", [{"rate": 0}, {"timeout": float("nan")}, {"contact": "a\nb"}, {"graph": "a b"}]
)
def test_senseless_settings(stub, workspace, flags):
    with pytest.raises(UsageError, match=f"--{next(iter(flags))}"):
        workspace.source(stub.url, **flags)


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_a_redirect_keeps_the_query_and_drops_credentials_across_origins(stub, opened, monkeypatch, status):
    monkeypatch.setenv("SPARQLPKG_SOURCE_TOKEN", "hunter2")
    source = opened(stub.url)
    with running_stub(TRIPLES) as other:
        stub.next += [reply(status, Location="/moved"), reply(status, Location=other.url)]
        assert source.run(query_of(ASK)).boolean
    first, moved = stub.seen[-2:]
    assert (moved.path, moved.query, moved.asked["Authorization"]) == (
        "/moved",
        first.query,
        "Bearer hunter2",
    )
    assert [(seen.query, seen.asked["Authorization"]) for seen in other.seen] == [(first.query, None)]


@pytest.mark.parametrize(("location", "message"), [("/sparql", "more than 5"), ("urn:elsewhere", "not HTTP")])
def test_a_redirect_that_leads_nowhere(stub, source, location, message):
    stub.always = reply(302, Location=location)
    with pytest.raises(SourceError, match=message):
        source.fetch([PIECE])


@pytest.mark.parametrize("status", [500, 502, 503])
def test_retries_are_made_and_bounded(stub, source, status):
    stub.next += [reply(status)] * (client.ATTEMPTS - 1)
    assert source.fetch([PIECE]) == WHOLE
    stub.always, before = reply(status), source.requests
    with pytest.raises(SourceError, match=str(status)):
        source.fetch([(ex("n2"), None, None)])
    assert source.requests - before == client.ATTEMPTS


def test_a_build_waits_out_any_number_of_throttled_replies(stub, source):
    stub.next += [reply(429)] * (2 * client.ATTEMPTS)
    assert source.fetch([PIECE]) == WHOLE
    waits = [later.time - earlier.time for earlier, later in pairwise(stub.seen)]
    assert all(wait >= client.FIRST_BACKOFF * 2**at for at, wait in enumerate(waits[: 2 * client.ATTEMPTS]))


def test_retry_after_is_waited_for_as_if_it_were_rounded_down(stub, source):
    stub.next.append(reply(429, Retry_After="0"))
    assert source.fetch([PIECE]) == WHOLE
    assert stub.seen[1].time - stub.seen[0].time >= 1


@pytest.mark.parametrize(
    "when", ["3600", formatdate(time.time() + 7200, usegmt=True)], ids=["seconds", "date"]
)
def test_a_long_retry_after_stops_everyone(stub, source, opened, when, monkeypatch, caplog):
    def sleep(seconds):
        if seconds > 3000:
            raise KeyboardInterrupt

    monkeypatch.setattr(time, "sleep", sleep)
    stub.next.append(reply(429, Retry_After=when))
    with pytest.raises(KeyboardInterrupt):
        source.fetch([PIECE])
    assert "asks for a pause" in caplog.text
    with pytest.raises(SourceError, match="may not be asked for another"):
        opened().run(query_of("ASK {}"))
    assert len(stub.seen) == 1


def test_a_waiting_user_learns_at_once_that_the_source_is_down(stub, source):
    stub.always = reply(503)
    with pytest.raises(SourceError, match="503"):
        source.run(query_of(ASK))
    stub.shutdown()
    stub.server_close()
    with pytest.raises(SourceError, match="does not answer"):
        source.run(query_of(ASK))
    assert source.requests == 2


@pytest.mark.parametrize(
    ("fault", "error"),
    [
        (reply(400, b"Parse error"), QueryError),
        (reply(429, b'{"exception": "Operation timed out"}'), LimitError),
        (reply(503, b"Query timed out"), LimitError),
        (reply(500, b"java.util.concurrent.TimeoutException"), LimitError),
        (reply(403), SourceError),
        (reply(404), SourceError),
    ],
)
def test_a_failure_has_its_kind_and_is_not_retried(stub, source, fault, error):
    stub.always = fault
    with pytest.raises(error):
        source.run(query_of(ASK))
    assert source.requests == 1


def test_the_deadline_is_for_the_whole_request(stub, source):
    stub.always = lambda exchange: setattr(
        exchange, "delay", 0.2
    )  # no single read takes as long as the deadline
    with pytest.raises(LimitError, match="no whole reply"):
        source.run(query_of(ASK), timeout=0.5)


@pytest.mark.parametrize(
    "fault",
    [
        reply(200, b"<!DOCTYPE html><p>Welcome", Content_Type="text/html"),
        reply(200, b'{"hello": 1}', Content_Type="application/json"),
        reply(200, b"hello"),
        reply(400),
    ],
)
def test_what_is_no_endpoint_leaves_nothing_behind(stub, workspace, fault):
    stub.always = fault
    with pytest.raises(SourceError):
        workspace.source(stub.url)
    assert not workspace.path.exists()


def test_an_endpoint_that_is_down_leaves_the_earlier_source(stub, source, opened, cli):
    assert "does not answer" in cli("source", f"http://127.0.0.1:{free_ports()[0]}/sparql", status=1).output
    assert opened().identity == source.identity


@pytest.mark.parametrize("connections", [None, 3])
def test_requests_at_a_time(stub, opened, connections):
    source = opened(stub.url, connections=connections)
    stub.always = lambda _: time.sleep(0.1)
    with ThreadPoolExecutor(6) as threads:
        assert all(threads.map(lambda _: source.run(query_of(ASK)).boolean, range(6)))
    assert stub.most_busy == 1 if connections is None else 1 < stub.most_busy <= 3


def test_the_rate_holds_across_processes(stub, workspace):
    workspace.source(stub.url, rate=10, connections=2)
    stub.seen.clear()
    script = """
import os, pathlib, sys
from sparqlpkg.sources.stored import open_source
source = open_source(pathlib.Path(sys.argv[1]))
print(flush=True)
input()
for n in range(5):
    source.count([(f"<urn:{os.getpid()}:{n}>", None, None)])
"""
    command = [sys.executable, "-c", script, workspace.path / "source"]
    processes = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) for _ in range(2)]
    for process in processes:
        process.stdout.readline()
    start = time.time()
    with ThreadPoolExecutor(2) as threads:
        threads.map(lambda process: process.communicate(b"\n"), processes)
    assert len(stub.seen) == 10
    assert stub.seen[-1].time - start >= 0.9
