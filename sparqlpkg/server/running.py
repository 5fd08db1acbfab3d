"""Running the application with uvicorn."""

import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from sparqlpkg.errors import Error

_LONGEST_URL = 65_535  # bytes; httptools takes no more
_GRACE = 60  # seconds for running requests to finish at the end


class _Http(HttpToolsProtocol):
    """uvicorn by itself would gather a request's line and headers without end."""

    _head: int | None = None  # bytes received while they are unfinished

    def on_message_begin(self) -> None:
        super().on_message_begin()
        self._head = 0

    def on_headers_complete(self) -> None:
        super().on_headers_complete()
        self._head = None

    def data_received(self, data: bytes) -> None:
        if self._head is not None:
            self._head += len(data)
        if self._head is not None and self._head > 4 * _LONGEST_URL:
            self.send_400_response("The request's headers are too large.")
        else:
            super().data_received(data)

    def send_400_response(self, msg: str) -> None:
        too_long = len(getattr(self, "url", b"")) > _LONGEST_URL
        super().send_400_response("The URL is too long. Send the query by POST." if too_long else msg)


class _Server(uvicorn.Server):
    def __init__(self, app: ASGIApp, ready: Callable[[], object]) -> None:
        config = uvicorn.Config(
            app,
            interface="asgi3",
            http=_Http,
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_keep_alive=60,
            timeout_graceful_shutdown=_GRACE,
        )
        super().__init__(config)
        self._ready = ready

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._ready()


def serve(app: ASGIApp, host: str, port: int, announce: Callable[[str], object]) -> None:
    """Serve until SIGTERM or Ctrl-C, then finish and save. `announce` gets the URL once it answers."""
    with _listen(host, port) as listener:
        server = _Server(app, lambda: announce(_url(listener)))
        for stop in (signal.SIGTERM, signal.SIGINT):  # uvicorn sends them again when done; that is no failure
            signal.signal(stop, server.handle_exit)
        server.run([listener])


@contextmanager
def running(app: ASGIApp) -> Iterator[str]:
    """Serve on a free loopback port, in a thread. Gives the URL, without a slash at the end."""
    with _listen("127.0.0.1", 0) as listener:
        ready = threading.Event()
        server = _Server(app, ready.set)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            while not ready.wait(0.1):
                if not thread.is_alive():
                    raise Error("The server did not start.")
            yield _url(listener)
        finally:
            server.should_exit = True
            thread.join()


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host.strip("[]"), port), family=family, backlog=1024)
    except OSError as error:
        cause = str(error.strerror or error).partition(" (while")[0]
        raise Error(
            f"Cannot listen on {host}, port {port}: {cause}. Give another --host or --port."
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # connections inherit it
    return listener


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
