"""A small library, a plain HTTP client, and `sparqlpkg serve` as a process. Benchmarks use these too."""

import http.client
import json
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from dataclasses import dataclass
from urllib.parse import urlencode, urlsplit

from sparqlpkg import Workspace, create_app
from sparqlpkg.server.running import running
from tests.builders import EX, PREFIXES

BOOKS = 40
RUNAWAY = "SELECT (COUNT(*) AS ?n) { " + " ".join(f"?s{at} ?p{at} ?o{at} ." for at in range(30)) + " }"


def author_of(book):
    return f"SELECT ?a {{ <{EX}book{book}> <{EX}author> ?a }}"


def author(book):
    return [f"{EX}writer{book % 7}"]


def library_graph(folder):
    books = (f':book{n} :author :writer{n % 7} . :shelf{n} :name "Bökhylla {n}" .' for n in range(BOOKS))
    (folder / "graph.ttl").write_text("\n".join((PREFIXES, *books)), encoding="utf-8")
    return folder / "graph.ttl"


def library(folder):
    """A workspace in which `hot` proves the authors of books 0 to 2, and alice and bob each have a `mine`."""
    asked = [("alice", 0), ("alice", 1), ("bob", 2)]
    lines = (json.dumps({"user": user, "query": author_of(book)}) + "\n" for user, book in asked)
    (folder / "log.jsonl").write_text("".join(lines))
    workspace = Workspace(folder / "workspace")
    workspace.source(library_graph(folder), alias=f"{EX}graph")
    workspace.ingest(folder / "log.jsonl", jobs=1)
    workspace.summarize("hot", method="cache", budget=3)
    workspace.summarize("mine", method="cache", budget=3, each_user=True, jobs=1)
    return workspace


@dataclass(frozen=True)
class Response:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    @property
    def kind(self):
        return self.headers["Sparqlpkg-Answer"]

    @property
    def values(self):
        assert self.status == 200, self.text
        return sorted(term["value"] for row in self.json()["results"]["bindings"] for term in row.values())

    def json(self):
        return json.loads(self.body)


def send(url, method="GET", body=None, **headers):
    """Headers are keywords, with underscores for dashes."""
    parts = urlsplit(url)
    with closing(http.client.HTTPConnection(parts.netloc, timeout=120)) as connection:
        target = parts.path + (f"?{parts.query}" if parts.query else "")
        connection.request(
            method, target, body, {key.replace("_", "-"): value for key, value in headers.items()}
        )
        response = connection.getresponse()
        return Response(response.status, response.headers, response.read())


def ask(url, query, parameters=None, **headers):
    form = urlencode({"query": query, **(parameters or {})}, doseq=True)
    return send(url, "POST", form, content_type="application/x-www-form-urlencoded", **headers)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def caught_up(url, seconds=120):
    wait_for(lambda: send(f"{url}/health").json()["pending"] == 0, seconds)


def metric(url, name):
    lines = send(f"{url}/metrics").text.splitlines()
    return next(float(line.split()[-1]) for line in lines if line.startswith(f"{name} "))


def served(workspace, name=None, **flags):
    return running(create_app(workspace, name, **flags))


@contextmanager
def serve_process(workspace, *arguments, cwd=None, command="serve", port=0):
    """Gives the process and its URL."""
    command = [sys.executable, "-m", "sparqlpkg", "-w", workspace, command, "--port", port, *arguments]
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True, cwd=cwd) as process:
        try:
            line = process.stdout.readline()
            assert line.startswith("Page:"), "the server did not start"
            yield process, line.split()[-1].rstrip("/")
        finally:
            process.terminate()
            try:
                process.wait(60)
            finally:
                process.kill()
