"""The endpoint's own answer to a client's own text, for callers that have no event loop."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from email.message import Message
from pathlib import Path
from typing import cast

from sparqlpkg.engine.answer import Answer
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.endpoint import replies
from sparqlpkg.sources.endpoint.answers import as_answer
from sparqlpkg.sources.endpoint.client import LARGEST_BODY
from sparqlpkg.sources.endpoint.forwarder import Forwarder
from sparqlpkg.sources.endpoint.http_rules import HttpReply, HttpRules
from sparqlpkg.sources.endpoint.session import Session
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.algebra import Form

_GRAPH_FORMS = ("construct", "describe")


class Asker:
    """Nobody waits for these requests, so they share the connections of fetching."""

    def __init__(self, session: Session, identity: Identity, folder: Path) -> None:
        self._client, self._engine = session.client, session.engine
        settings = replace(session.client.settings, connections_given=True)
        self._rules, self._forwarder = (
            HttpRules(settings),
            Forwarder(identity, settings, folder, count=self._count),
        )

    def ask(self, request: ClientQuery, timeout: float, max_rows: int | None) -> Answer:
        call = self._forwarder.forward(request, _accept, timeout=timeout, max_bytes=LARGEST_BODY)
        with ThreadPoolExecutor(1) as thread:  # this one may be running an event loop, as in a notebook
            sent = thread.submit(asyncio.run, call).result()
        headers = Message()
        for name, value in sent.headers.items():
            headers[name] = value
        reply = HttpReply(sent.status, headers, sent.body)
        if not sent.ok:
            raise self._rules.error(reply, 0)
        table = replies.read(reply, self._engine, triples=sent.form in _GRAPH_FORMS)
        table.capped = sent.cut
        return as_answer(table, cast(Form, sent.form), max_rows)

    def _count(self) -> None:
        self._client.requests += 1


def _accept(form: str | None) -> str:
    return replies.TRIPLES if form in _GRAPH_FORMS else replies.ROWS
