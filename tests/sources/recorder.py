"""An endpoint on loopback that records what it is sent and runs none of it."""

import threading
import time
from collections import deque
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

from tests.sources.stub import Exchange

NO_ROWS = b'{"head": {"vars": ["recorded"]}, "results": {"bindings": []}}'


class Recorder(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/sparql"
        self.seen, self.ports = [], set()  # a port is a connection
        self.next = deque()  # a fault, as for the stub, for each of the next requests
        self.always = None
        self.busy, self.most_busy = set(), 0


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self):
        recorder = self.server
        recorder.busy.add(self)
        recorder.most_busy = max(recorder.most_busy, len(recorder.busy))
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode(), keep_blank_values=True)
        exchange = Exchange(self.command, self.path, self.headers, form, time.time(), body=NO_ROWS)
        exchange.headers["Content-Type"] = "application/sparql-results+json"
        recorder.seen.append(exchange)
        recorder.ports.add(self.client_address[1])
        if fault := recorder.next.popleft() if recorder.next else recorder.always:
            fault(exchange)
        time.sleep(exchange.delay)
        recorder.busy.remove(self)
        with suppress(OSError):
            self.send_response(exchange.status)
            for name, value in {"Content-Length": len(exchange.body), **exchange.headers}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(exchange.body)

    def log_message(self, *_):
        pass


@contextmanager
def running_recorder():
    with Recorder() as recorder:
        recorder.block_on_close = False
        threading.Thread(target=recorder.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield recorder
        finally:
            recorder.shutdown()
