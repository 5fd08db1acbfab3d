"""An endpoint on loopback that answers rightly, until a test gives it a fault that no real server here shows."""

import json
import threading
import time
from collections import deque
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

import pyoxigraph as ox

from sparqlpkg.engine.oxigraph import memory_store


@dataclass
class Exchange:
    """A request, and the reply that a fault may change."""

    method: str
    path: str
    asked: Message
    form: dict
    time: float
    status: int = 200
    headers: dict = field(default_factory=dict)
    body: bytes = b""
    delay: float = 0  # before each tenth of the body

    @property
    def query(self):
        return self.form.get("query", [""])[0]

    def keep_rows(self, count):
        document = json.loads(self.body)
        del document["results"]["bindings"][count:]
        self.body = json.dumps(document).encode()


def reply(status, body=b"", **headers):
    """A fault that replaces the reply."""

    def fault(exchange):
        exchange.status, exchange.body = status, body
        exchange.headers = {"Content-Type": "text/plain"} | {
            k.replace("_", "-"): v for k, v in headers.items()
        }

    return fault


class Stub(ThreadingHTTPServer):
    def __init__(self, triples):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/sparql"
        self.store = memory_store(triples)
        self.seen = []
        self.next = deque()  # a fault for each of the next requests; None for none
        self.always = None  # a fault for all others
        self.busy, self.most_busy = set(), 0


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        stub = self.server
        stub.busy.add(self)
        stub.most_busy = max(stub.most_busy, len(stub.busy))
        form = parse_qs(self.rfile.read(int(self.headers.get("Content-Length", 0))).decode())
        exchange = Exchange(self.command, self.path, self.headers, form, time.time())
        stub.seen.append(exchange)
        assert "SERVICE" not in exchange.query
        results = stub.store.query(exchange.query)
        syntax = (
            ox.RdfFormat.N_TRIPLES if isinstance(results, ox.QueryTriples) else ox.QueryResultsFormat.JSON
        )
        exchange.body, exchange.headers["Content-Type"] = results.serialize(format=syntax), syntax.media_type
        del results
        if fault := stub.next.popleft() if stub.next else stub.always:
            fault(exchange)
        stub.busy.remove(self)
        with suppress(OSError):
            self.send_response(exchange.status)
            for name, value in exchange.headers.items():
                self.send_header(name, value)
            self.end_headers()
            step = len(exchange.body) // 10 + 1
            for start in range(0, len(exchange.body), step):
                time.sleep(exchange.delay)
                self.wfile.write(exchange.body[start : start + step])

    def log_message(self, *_):
        pass


@contextmanager
def running_stub(triples):
    with Stub(triples) as stub:
        threading.Thread(target=stub.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield stub
        finally:
            stub.shutdown()
