"""An endpoint behind the interface of all sources."""

from __future__ import annotations

import logging
import math
import time
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sparqlpkg import disk, progress
from sparqlpkg.errors import DamagedError, NotFoundError, SourceError, UsageError
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.endpoint.answers import Answerer
from sparqlpkg.sources.endpoint.batches import ANY_BLANK, BATCH
from sparqlpkg.sources.endpoint.cache import CACHE_FILE, Entry, SliceCache, pack
from sparqlpkg.sources.endpoint.client import RequestLimitError
from sparqlpkg.sources.endpoint.session import Session
from sparqlpkg.sources.endpoint.settings import Settings
from sparqlpkg.sources.endpoint.slicing import MOST_UNCOUNTED, Slicer
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.names import is_valid
from sparqlpkg.sources.profiles import PROFILES
from sparqlpkg.sources.slices import EVERYTHING, Slice, around, is_language, is_wide
from sparqlpkg.sources.source import HUB_CAP, Identity, Matches, Source
from sparqlpkg.sparql.terms import Term, Triple, is_blank, is_iri, is_literal

if TYPE_CHECKING:
    from sparqlpkg.engine.answer import Answer
    from sparqlpkg.sources.endpoint.asking import Asker
    from sparqlpkg.sparql.algebra import Query

logger = logging.getLogger(__name__)

FACTS_FILE = "facts.json"
UNFINISHED_FILE = "resumable"  # while it is there, the cached replies belong to a build that has not finished
NEIGHBOURHOOD = 200_000  # the most triples that `graph` gives
FRONTIER = 5_000  # the most nodes that it looks around in one hop

Known = tuple[Entry, tuple[Triple, ...]]

_UNKNOWN: Known = Entry(math.inf, None, reach=math.inf), ()


class EndpointSource(Source):
    def __init__(self, folder: Path, identity: Identity, settings: Settings) -> None:
        self.folder, self.identity, self.settings = folder, identity, settings
        self._session = Session(settings, identity.engine, folder.parent)
        self._session.client.patient = True
        self._slicer, self._answerer = Slicer(self._session), Answerer(self._session)
        self._cache = SliceCache(folder / CACHE_FILE)
        self._oldest = math.inf
        self._told_of_cap = False
        self._estimates: dict[Slice, tuple[int | None, int]] = {}  # of wide slices, each with its `most`
        self._asker: Asker | None = None
        self._kept_facts: Facts | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.folder, self.identity, self.settings)

    @property
    def requests(self) -> int:
        return self._session.client.requests

    @property
    def fetched_since(self) -> datetime | None:
        return None if self._oldest == math.inf else datetime.fromtimestamp(self._oldest, UTC)

    def estimate_requests(self, slices: int, triples: int) -> int:
        page = self._slicer.page
        return math.ceil(slices / min(BATCH, page)) + math.ceil(max(slices / BATCH, triples / page))

    def forget_fetched(self) -> None:
        self._cache.forget()
        self._estimates.clear()
        self._oldest = math.inf

    @contextmanager
    def building(self, max_requests: int | None = None) -> Iterator[None]:
        unfinished, client = self.folder / UNFINISHED_FILE, self._session.client
        if unfinished.exists() and (oldest := self._cache.oldest()):
            logger.warning(
                "Going on with what an unfinished build fetched, up to %s minutes ago. If the source has changed "
                "since, run `sparqlpkg refresh` afterwards.",
                f"{math.ceil((time.time() - oldest) / 60):,}",
            )
        else:
            self.forget_fetched()
        with suppress(OSError):
            unfinished.touch()
        client.max_requests = max_requests
        try:
            yield
        except (NotFoundError, UsageError):  # the same build would fail again
            unfinished.unlink(missing_ok=True)
            raise
        if not self.stopped_early:
            unfinished.unlink(missing_ok=True)

    @property
    def stopped_early(self) -> bool:
        return self._session.client.stopped_early

    def reply_facts(self) -> Facts:
        """They outlast the kept replies that showed them, as a fact too many does no harm."""
        path, own = self.folder / FACTS_FILE, self._slicer.facts | Facts(row_cap=self.settings.row_cap)
        try:
            return Facts.from_json(disk.read_json(path)) | own
        except FileNotFoundError:
            return own
        except (KeyError, TypeError) as error:
            raise DamagedError(f"{path} is damaged. Set the source again with `sparqlpkg source`.") from error

    def _keep(self, entries: Mapping[Slice, Entry]) -> None:
        """The facts go first, so that no reply is kept without them."""
        if (facts := self._slicer.facts) is not self._kept_facts and facts != Facts():
            with suppress(OSError), disk.locked(self.folder.parent):  # the source may have been replaced
                disk.write_json(self.folder / FACTS_FILE, self.reply_facts().to_json())
            self._kept_facts = facts
        self._cache.put(entries)

    def size(self) -> int:
        size = self.count([EVERYTHING])[EVERYTHING]
        if size is None:
            raise SourceError(
                f"{self.identity.location} is too large to count, so a share of it means nothing. "
                "Give the budget as a number of triples, such as --budget 50000."
            )
        return size

    def rough_size(self) -> int | None:
        """A source that was set in format 1 has no count on record."""
        known = self.settings.triples
        return self.count([EVERYTHING])[EVERYTHING] if known is None else known or None

    def count(self, slices: Iterable[Slice]) -> dict[Slice, int | None]:
        wanted = list(dict.fromkeys(slices))
        known = self._known(wanted, with_triples=False)
        # A wide slice may have been cached with no count, because only a part of it was wanted.
        uncounted = (
            one
            for one in wanted
            if is_wide(one)
            and one in known
            and known[one][0].size is None
            and 0 < known[one][0].reach < math.inf
        )
        self._count([*uncounted, *(slice_ for slice_ in wanted if slice_ not in known)], known)
        self._note_use(known.values())
        return {slice_: known[slice_][0].size for slice_ in wanted}

    def estimate(self, slices: Iterable[Slice], most: int) -> dict[Slice, int | None]:
        wanted = list(dict.fromkeys(slices))
        wide = [slice_ for slice_ in wanted if is_wide(slice_)]
        known = {
            one for one, (entry, _) in self._known(wide, with_triples=False).items() if entry.size is not None
        }
        new = [one for one in wide if one not in known and self._estimates.get(one, (None, -1))[1] < most]
        with suppress(RequestLimitError):
            asked = time.time()
            for sizes in self._slicer.counts.estimate(new, most):
                self._estimates.update({slice_: (size, most) for slice_, size in sizes.items()})
                self._keep(
                    {slice_: Entry(asked, 0, whole=True) for slice_, size in sizes.items() if size == 0}
                )
        counted = self.count(slice_ for slice_ in wanted if slice_ in known or not is_wide(slice_))
        return {
            one: counted[one] if one in counted else self._estimates.get(one, (None, 0))[0] for one in wanted
        }

    def pages(self, slice_: Slice) -> Iterator[Matches]:
        """The pages of a wide slice are not cached: the caller writes them to disk."""
        if not is_wide(slice_):
            yield from super().pages(slice_)
            return
        self._oldest = min(self._oldest, time.time())
        try:
            yield from self._slicer.pages(slice_)
        except RequestLimitError:
            yield Matches((), whole=False)
        self._keep({})

    def fetch(self, slices: Iterable[Slice], cap: int | None = None) -> dict[Slice, Matches]:
        wanted = list(dict.fromkeys(slices))
        known = self._fetch(wanted, cap)
        self._note_use(known.values())
        found = {}
        for slice_ in wanted:
            entry, triples = known[slice_]
            found[slice_] = Matches(triples[:cap], entry.whole and (cap is None or len(triples) <= cap))
            if cap is not None and HUB_CAP <= cap < (entry.size or len(triples)) and not self._told_of_cap:
                self._told_of_cap = True
                logger.warning(
                    "Only %s triples are fetched of a hub such as %s, so answers that need all of it are partial.",
                    f"{cap:,}",
                    " ".join(term or "*" for term in slice_),
                )
        return found

    def run(self, query: Query, *, timeout: float = 30, max_rows: int | None = None) -> Answer:
        return self._answerer.run(self.identity.in_default_graph(query), timeout, max_rows)

    def ask(self, request: ClientQuery | str, *, timeout: float = 30, max_rows: int | None = None) -> Answer:
        from sparqlpkg.sources.endpoint.asking import Asker

        self._asker = self._asker or Asker(self._session, self.identity, self.folder.parent)
        return self._asker.ask(
            ClientQuery(request) if isinstance(request, str) else request, timeout, max_rows
        )

    def graph(self, around: Collection[Term] = (), hops: int = 2) -> tuple[CodedGraph, bool]:
        """Hop by hop, the sides of nodes with the fewest triples first, until there is no more room."""
        triples: set[Triple] = set()
        seen: set[Term] = set()
        nodes = list(around)
        for _ in range(hops):
            nodes = [node for node in dict.fromkeys(nodes) if is_iri(node) and node not in seen][:FRONTIER]
            seen.update(nodes)
            counts = self.count(side for node in nodes for side in ((node, None, None), (None, None, node)))
            sizes = {side: HUB_CAP if size is None else min(size, HUB_CAP) for side, size in counts.items()}
            room, sides = NEIGHBOURHOOD - len(triples), []
            for side in sorted(sizes, key=sizes.__getitem__):
                if (room := room - sizes[side]) >= 0:
                    sides.append(side)
            reached = [
                triple for matches in self.fetch(sides, HUB_CAP).values() for triple in matches.triples
            ]
            triples.update(reached)
            nodes = [node for s, _, o in reached for node in (s, o)]
        return CodedGraph.of(triples), False

    def _count(self, wanted: list[Slice], known: dict[Slice, Known]) -> None:
        known.update(dict.fromkeys(wanted, _UNKNOWN))  # where --max-requests leaves them so
        with progress.bar("Counting at the endpoint", len(wanted)) as advance, suppress(RequestLimitError):
            asked = time.time()
            for sizes in self._slicer.count(wanted):
                entries = {slice_: Entry(asked, size, whole=size == 0) for slice_, size in sizes.items()}
                self._keep(entries)
                known.update({slice_: (entry, ()) for slice_, entry in entries.items()})
                advance(len(sizes))
                asked = time.time()

    def _fetch(self, wanted: list[Slice], cap: int | None) -> dict[Slice, Known]:
        known = self._known(wanted, with_triples=True)
        if cap is not None:  # a wide slice that is far above the cap is not worth an exact count
            wide = self.estimate([one for one in wanted if is_wide(one) and one not in known], 2 * cap)
            too_large = (slice_ for slice_, size in wide.items() if size is None or size > 2 * cap)
            known.update({slice_: (Entry(time.time(), None), ()) for slice_ in too_large})
        self._count([slice_ for slice_ in wanted if slice_ not in known], known)
        reach = math.inf if cap is None else cap
        missing = {
            slice_: entry.size
            for slice_, (entry, _) in known.items()
            if not entry.whole and entry.reach < reach
        }
        with progress.bar("Fetching from the endpoint", len(missing)) as advance, suppress(RequestLimitError):
            for fetched in self._slicer.fetch(missing, cap):
                for slice_, ((triples, whole), size) in fetched.items():
                    # What a fault cut short is good for now, but is asked for again next time.
                    enough = whole or len(triples) >= reach
                    known[slice_] = (
                        Entry(known[slice_][0].time, size, whole, reach if enough else 0, pack(triples)),
                        triples,
                    )
                self._keep({slice_: known[slice_][0] for slice_ in fetched})
                advance(len(fetched))
        return known

    def _known(self, wanted: list[Slice], *, with_triples: bool) -> dict[Slice, Known]:
        """What needs no request: a slice that is kept, lies in a whole one that is, or cannot be asked for."""
        known: dict[Slice, Known] = {}
        cached = self._cache.get(wanted)
        open_ = [
            slice_ for slice_ in wanted if slice_ not in cached or (with_triples and not cached[slice_].whole)
        ]
        wider = self._cache.get({outer for slice_ in open_ for outer in _wider(slice_)})
        try:
            known = {
                slice_: (entry, entry.triples if with_triples else ()) for slice_, entry in cached.items()
            }
            for slice_ in open_:
                s, p, _ = slice_
                outer = next(
                    (wider[each] for each in _wider(slice_) if each in wider and wider[each].whole), None
                )
                blank = ANY_BLANK not in slice_ and any(term and is_blank(term) for term in slice_)
                if outer is None and blank and self.identity.engine == "oxigraph":
                    part = (ANY_BLANK, None, None) if s and is_blank(s) else (None, None, ANY_BLANK)
                    outer = wider[part] = wider.get(part) or self._blank_part(part)
                if outer is not None and outer.whole:
                    triples = outer.inside(slice_)
                    known[slice_] = Entry(outer.time, len(triples), whole=True), triples
                elif (s and is_literal(s)) or (
                    p and (not is_iri(p) or p.startswith(PROFILES["virtuoso"].computed_predicates))
                ):
                    known[slice_] = Entry(math.inf, 0, whole=True), ()
                elif (blank and self.identity.engine != "virtuoso") or not all(map(_can_be_sent, slice_)):
                    known[slice_] = _UNKNOWN
        except zlib.error:
            self._cache.forget()
            raise DamagedError(
                f"{self._cache.path} was damaged and is now empty. Run the command again."
            ) from None
        return known

    def _blank_part(self, part: Slice) -> Entry:
        """Oxigraph's labels last but cannot be asked for. So take all that has a blank node, if that is little."""
        size = self.count([part])[part]
        if size is None or size > MOST_UNCOUNTED:
            return Entry(math.inf, size)
        return self._fetch([part], None)[part][0]

    def _note_use(self, used: Iterable[Known]) -> None:
        self._oldest = min([self._oldest, *(entry.time for entry, _ in used)])


def _can_be_sent(term: Term | None) -> bool:
    return term is None or term == ANY_BLANK or is_language(term) or is_valid(term)


def _wider(slice_: Slice) -> list[Slice]:
    return [outer for outer in dict.fromkeys(around(slice_)) if outer != slice_]
