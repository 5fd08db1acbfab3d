"""The first look at an endpoint: whether it answers, its engine and its size."""

import logging
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from sparqlpkg.errors import QueryError, SourceError, UsageError
from sparqlpkg.sources.endpoint import replies, virtuoso
from sparqlpkg.sources.endpoint.batches import ANY_TRIPLE
from sparqlpkg.sources.endpoint.client import Client
from sparqlpkg.sources.endpoint.http_rules import HttpReply
from sparqlpkg.sources.endpoint.session import Session
from sparqlpkg.sources.endpoint.settings import Settings
from sparqlpkg.sources.endpoint.slicing import Slicer
from sparqlpkg.sources.names import is_valid
from sparqlpkg.sparql.algebra import Aggregate, Column, Group, Query
from sparqlpkg.sparql.prefixes import DEFAULT, HINT
from sparqlpkg.sparql.terms import literal_parts
from sparqlpkg.sparql.writer import write

logger = logging.getLogger(__name__)

COUNT_TIMEOUT = 10  # seconds; here the size is only for show

_BARE_COUNT = Query("select", Group((ANY_TRIPLE,)), (Column("?n", Aggregate("COUNT", None)),))
# Blazegraph takes the hint out, which leaves one row. Any other engine looks for that triple, and finds none.
_HINTED = f'SELECT ?x {{ <{HINT}Query> <{HINT}optimizer> "None" BIND(%s AS ?x) }}'
_IS_BLAZEGRAPH = _HINTED % '"A"'
_IS_WIKIBASE = _HINTED % '<http://wikiba.se/ontology#decodeUri>("%41")'
_CONTACT = "Give an e-mail address or a URL with --contact, which is sent in the User-Agent."


class Findings(NamedTuple):
    engine: str
    size: int | None
    row_cap: int | None
    prefixes: dict[str, str]  # those that it predefines otherwise than we assume


def probe(settings: Settings, engine: str | None, folder: Path) -> Findings:
    """An `engine` that is given is not detected.

    `folder` is that of `RateLimiter`. It is not made here, so that a wrong URL leaves nothing behind.
    """
    if f".{urlsplit(settings.url).hostname}".endswith((".wikidata.org", ".wikimedia.org")):
        if not settings.contact:
            raise UsageError(f"Wikidata's query service bans clients that it cannot contact. {_CONTACT}")
        engine = engine or "wikibase"
    with tempfile.TemporaryDirectory() as scratch:
        folder = folder if folder.exists() else Path(scratch)
        client = Client(settings, folder)
        try:
            reply = client.post(write(Query("select", Group((ANY_TRIPLE,)), limit=1)), replies.ROWS)
            replies.read(reply, "other", triples=False)
        except QueryError as error:
            raise SourceError(f"A first, simple query failed. {error}") from None
        engine = engine or _named_engine(reply) or _tried_engine(client)
        size = _size(Session(settings, engine, folder), settings)
        found = Findings(engine, size, None, {})
        if engine == "virtuoso":
            found = Findings(engine, size, _row_cap(client), _predefined(client))
    if engine == "wikibase" and not settings.contact:
        logger.warning("A Wikibase query service may ban clients that it cannot contact. %s", _CONTACT)
    if size == 0 and settings.graph:
        raise SourceError(f"{settings.url} has no triple in the graph <{settings.graph}>. Check --graph.")
    if size == 0:
        logger.warning("The default graph of %s is empty. Name a graph with --graph.", settings.url)
    return found


def _named_engine(reply: HttpReply) -> str | None:
    """The engine that a reply gives away."""
    server = reply.headers.get("Server", "").lower()
    if virtuoso.is_virtuoso(reply):
        return "virtuoso"
    if server.startswith("oxigraph"):
        return "oxigraph"
    if "fuseki" in server or "Fuseki-Request-Id" in reply.headers:
        return "fuseki"
    if "qlever" in server or b'"query-time-ms"' in reply.body[-500:]:
        return "qlever"
    return "wikibase" if reply.headers.get("X-Served-By", "").startswith("wdqs") else None


def _tried_engine(client: Client) -> str:
    """Blazegraph names itself in no header, so it is known by what it can run."""

    def runs(text: str) -> bool:
        with suppress(QueryError, SourceError):
            reply = client.post(text, replies.ROWS, time.monotonic() + COUNT_TIMEOUT)
            return replies.read(reply, "other", triples=False).rows == [('"A"',)]
        return False

    if not runs(_IS_BLAZEGRAPH):
        return "other"
    return "wikibase" if runs(_IS_WIKIBASE) else "blazegraph"


def _row_cap(client: Client) -> int | None:
    with suppress(QueryError, SourceError, ValueError):
        reply = client.post(write(virtuoso.PAST_THE_CAP), "text/csv", time.monotonic() + COUNT_TIMEOUT)
        return int(reply.headers.get("X-SPARQL-MaxRows", 0))
    return None


def _predefined(client: Client) -> dict[str, str]:
    """Each installation of Virtuoso has its own table of prefixes."""
    names = " ".join(f'"{name}"' for name in DEFAULT)
    text = f"SELECT ?name (<bif:__xml_get_ns_uri>(?name, 3) AS ?iri) {{ VALUES ?name {{ {names} }} }}"
    with suppress(QueryError, SourceError, ValueError):
        reply = client.post(text, replies.ROWS, time.monotonic() + COUNT_TIMEOUT)
        rows = replies.read(reply, "virtuoso", triples=False).rows
        told = {literal_parts(name).text: literal_parts(iri).text for name, iri in rows if name and iri}
        return {
            name: iri for name, iri in told.items() if DEFAULT.get(name, iri) != iri and is_valid(f"<{iri}>")
        }
    return {}


def _size(session: Session, settings: Settings) -> int | None:
    deadline = time.monotonic() + min(settings.timeout, COUNT_TIMEOUT)
    with suppress(QueryError, SourceError, ValueError):
        if not session.profile.counts_bare_patterns_only:
            return Slicer(session).size(deadline)
        if not settings.graph:  # with a dataset, even the bare count reads every triple
            table = session.ask(_BARE_COUNT, deadline)
            [(count,)] = table.rows
            return None if table.broken or count is None else int(literal_parts(count).text)
    return None
