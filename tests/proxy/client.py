"""An HTTP client that costs far less than any of the servers that it measures."""

import selectors
import socket
import time
from itertools import islice
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit

import httptools

ACCEPT = "application/sparql-results+json, application/n-triples;q=0.9"


class Reply(NamedTuple):
    status: int
    headers: dict  # in lower case
    body: bytes

    @property
    def kind(self):
        return self.headers.get("sparqlpkg-answer")


def form(text, default_graphs=(), named_graphs=()):
    fields = {"query": text, "default-graph-uri": default_graphs, "named-graph-uri": named_graphs}
    return urlencode(fields, doseq=True, errors="replace").encode()


class Client:
    """One connection, which is opened again if the server closes it."""

    def __init__(self, url, address=None):
        """`address` is the loopback address to ask from, by which a server tells clients apart."""
        self._url, self._address, self.socket = urlsplit(url), address, None

    def send(self, body, accept=ACCEPT):
        if self.socket is None:
            own = self._address and (self._address, 0)
            self.socket = socket.create_connection((self._url.hostname, self._url.port), 300, own)
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._parser = httptools.HttpResponseParser(self)
        self._headers, self._body, self.reply, self._keep = {}, [], None, True
        head = (
            f"POST {self._url.path} HTTP/1.1\r\nHost: {self._url.netloc}\r\nAccept: {accept}\r\n"
            f"Content-Type: application/x-www-form-urlencoded\r\nContent-Length: {len(body)}\r\n\r\n"
        )
        self.socket.sendall(head.encode() + body)

    def read(self):
        """The reply, once it is all there."""
        if not (received := self.socket.recv(1 << 18)):
            raise ConnectionResetError
        self._parser.feed_data(received)
        return self.reply

    def ask(self, body, accept=ACCEPT):
        for last_try in (self.socket is None, True):
            try:
                self.send(body, accept)
                while not self.read():
                    pass
                if not self._keep:
                    self.close()
                return self.reply
            except ConnectionError:
                self.close()
                if last_try:
                    raise
        return None

    def close(self):
        if self.socket is not None:
            self.socket.close()
            self.socket = None

    def on_header(self, name, value):
        self._headers[name.decode().lower()] = value.decode("latin-1")

    def on_body(self, body):
        self._body.append(body)

    def on_message_complete(self):
        self._keep = self._parser.should_keep_alive()
        self.reply = Reply(self._parser.get_status_code(), self._headers, b"".join(self._body))


def at_once(url, bodies, connections):
    """Gives the replies, in the order in which they came, and the seconds that they took."""
    waiting, replies, start = iter(bodies), [], time.perf_counter()
    with selectors.DefaultSelector() as selector:
        for body in islice(waiting, connections):
            (client := Client(url)).send(body)
            selector.register(client.socket, selectors.EVENT_READ, client)
        while selector.get_map():
            for key, _ in selector.select():
                if reply := key.data.read():
                    replies.append(reply)
                    if body := next(waiting, None):
                        key.data.send(body)
                    else:
                        selector.unregister(key.fileobj).fileobj.close()
    return replies, time.perf_counter() - start
