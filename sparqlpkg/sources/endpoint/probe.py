"""The first look at an endpoint: whether it answers, its engine and its size."""

import logging
import tempfile
import time
from pathlib import Path
from typing import Literal

from sparqlpkg.errors import QueryError, SourceError
from sparqlpkg.sources.endpoint import replies, virtuoso
from sparqlpkg.sources.endpoint.batches import ANY_TRIPLE
from sparqlpkg.sources.endpoint.client import Client, HttpReply
from sparqlpkg.sources.endpoint.session import Session
from sparqlpkg.sources.endpoint.settings import Settings
from sparqlpkg.sources.endpoint.slicing import Slicer
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.algebra import Group, Query
from sparqlpkg.sparql.terms import Term
from sparqlpkg.sparql.writer import write

logger = logging.getLogger(__name__)

COUNT_TIMEOUT = 10  # seconds; here the size is only for show


def probe(settings: Settings, graphs: tuple[Term, ...], folder: Path) -> tuple[Identity, int | None]:
    """`folder` is that of `RateLimiter`. It is not made here, so that a wrong URL leaves nothing behind."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = folder if folder.exists() else Path(scratch)
        try:
            one_triple = write(Query("select", Group((ANY_TRIPLE,)), limit=1))
            reply = Client(settings, folder).post(one_triple, replies.ROWS)
            replies.read(reply, "other", triples=False)
        except QueryError as error:
            raise SourceError(f"A first, simple query failed. {error}") from None
        engine = _engine(reply)
        try:
            deadline = time.monotonic() + min(settings.timeout, COUNT_TIMEOUT)
            size = Slicer(Session(settings, engine, folder)).size(deadline)
        except SourceError:
            size = None
    if size == 0 and settings.graph:
        raise SourceError(f"{settings.url} has no triple in the graph <{settings.graph}>. Check --graph.")
    if size == 0:
        logger.warning("The default graph of %s is empty. Name a graph with --graph.", settings.url)
    return Identity(settings.url, engine, graphs, stable_blanks=engine != "other"), size


def _engine(reply: HttpReply) -> Literal["virtuoso", "oxigraph", "other"]:
    if virtuoso.is_virtuoso(reply):
        return "virtuoso"
    return "oxigraph" if reply.headers.get("Server", "").lower().startswith("oxigraph") else "other"
