"""An endpoint behind the interface of all sources."""

from __future__ import annotations

import logging
import math
import time
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sparqlpkg import disk, progress
from sparqlpkg.errors import DamagedError, SourceError
from sparqlpkg.sources.client_query import ClientQuery
from sparqlpkg.sources.endpoint.answers import Answerer
from sparqlpkg.sources.endpoint.batches import ANY_BLANK, BATCH
from sparqlpkg.sources.endpoint.cache import CACHE_FILE, Entry, SliceCache, pack
from sparqlpkg.sources.endpoint.session import Session
from sparqlpkg.sources.endpoint.settings import Settings
from sparqlpkg.sources.endpoint.slicing import MOST_UNCOUNTED, Slicer
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.names import is_valid
from sparqlpkg.sources.profiles import PROFILES
from sparqlpkg.sources.slices import EVERYTHING, Slice
from sparqlpkg.sources.source import HUB_CAP, Identity, Matches, Source
from sparqlpkg.sparql.terms import Term, Triple, is_blank, is_iri, is_literal

if TYPE_CHECKING:
    from sparqlpkg.engine.answer import Answer
    from sparqlpkg.sources.endpoint.asking import Asker
    from sparqlpkg.sparql.algebra import Query

logger = logging.getLogger(__name__)

MARKS_FILE = "marks.json"
NEIGHBOURHOOD = 200_000  # the most triples that `graph` gives
FRONTIER = 5_000  # the most nodes that it looks around in one hop

Known = tuple[Entry, tuple[Triple, ...]]


class EndpointSource(Source):
    def __init__(self, folder: Path, identity: Identity, settings: Settings) -> None:
        self.folder, self.identity, self.settings = folder, identity, settings
        self._session = Session(settings, identity.engine, folder.parent)
        self._slicer, self._answerer = Slicer(self._session), Answerer(self._session)
        self._cache = SliceCache(folder / CACHE_FILE)
        self._oldest = math.inf
        self._told_of_cap = False
        self._asker: Asker | None = None
        self._kept_marks: Facts | None = None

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
        self._oldest = math.inf

    def marks(self) -> Facts:
        """They outlast the kept replies that showed them, as a mark too many does no harm."""
        path, own = self.folder / MARKS_FILE, self._slicer.marks | Facts(row_cap=self.settings.row_cap)
        try:
            return Facts.from_json(disk.read_json(path)) | own
        except FileNotFoundError:
            return own
        except (KeyError, TypeError) as error:
            raise DamagedError(f"{path} is damaged. Set the source again with `sparqlpkg source`.") from error

    def _keep(self, entries: Mapping[Slice, Entry]) -> None:
        """The marks go first, so that no reply is kept without them."""
        if (marks := self._slicer.marks) is not self._kept_marks and marks != Facts():
            with suppress(OSError), disk.locked(self.folder.parent):  # the source may have been replaced
                disk.write_json(self.folder / MARKS_FILE, self.marks().to_json())
            self._kept_marks = marks
        self._cache.put(entries)

    def size(self) -> int:
        size = self.count([EVERYTHING])[EVERYTHING]
        if size is None:
            raise SourceError(
                f"{self.identity.location} is too large to count, so a share of it means nothing. "
                "Give the budget as a number of triples, such as --budget 50000."
            )
        return size

    def count(self, slices: Iterable[Slice]) -> dict[Slice, int | None]:
        wanted = list(dict.fromkeys(slices))
        known = self._known(wanted, with_triples=False)
        self._count([slice_ for slice_ in wanted if slice_ not in known], known)
        self._note_use(known.values())
        return {slice_: known[slice_][0].size for slice_ in wanted}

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
        with progress.bar("Counting at the endpoint", len(wanted)) as advance:
            asked = time.time()
            for sizes in self._slicer.count(wanted):
                entries = {slice_: Entry(asked, size, whole=size == 0) for slice_, size in sizes.items()}
                self._keep(entries)
                known.update({slice_: (entry, ()) for slice_, entry in entries.items()})
                advance(len(sizes))
                asked = time.time()

    def _fetch(self, wanted: list[Slice], cap: int | None) -> dict[Slice, Known]:
        known = self._known(wanted, with_triples=True)
        self._count([slice_ for slice_ in wanted if slice_ not in known], known)
        reach = math.inf if cap is None else cap
        missing = {
            slice_: entry.size
            for slice_, (entry, _) in known.items()
            if not entry.whole and entry.reach < reach
        }
        with progress.bar("Fetching from the endpoint", len(missing)) as advance:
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
                s, p, o = slice_
                outer = next(
                    (wider[each] for each in _wider(slice_) if each in wider and wider[each].whole), None
                )
                blank = ANY_BLANK not in slice_ and any(term and is_blank(term) for term in slice_)
                if outer is None and blank and self.identity.engine == "oxigraph":
                    part = (ANY_BLANK, None, None) if s and is_blank(s) else (None, None, ANY_BLANK)
                    outer = wider[part] = wider.get(part) or self._blank_part(part)
                if outer is not None and outer.whole:
                    triples = _index(outer.packed, (s is not None, p is not None, o is not None)).get(
                        slice_, ()
                    )
                    known[slice_] = Entry(outer.time, len(triples), whole=True), tuple(triples)
                elif (s and is_literal(s)) or (
                    p and (not is_iri(p) or p.startswith(PROFILES["virtuoso"].computed_predicates))
                ):
                    known[slice_] = Entry(math.inf, 0, whole=True), ()
                elif (blank and self.identity.engine != "virtuoso") or not all(map(_can_be_sent, slice_)):
                    known[slice_] = Entry(math.inf, None, reach=math.inf), ()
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
    return term is None or term == ANY_BLANK or is_valid(term)


def _wider(slice_: Slice) -> Iterator[Slice]:
    s, p, o = ({None, term} for term in slice_)
    return (outer for outer in product(s, p, o) if outer != slice_)


@lru_cache(256)
def _index(packed: bytes, fixed: tuple[bool, bool, bool]) -> dict[Slice, list[Triple]]:
    """A cached slice's triples, by their terms at the `fixed` positions."""
    index: dict[Slice, list[Triple]] = defaultdict(list)
    for s, p, o in Entry(0, 0, packed=packed).triples:
        index[s if fixed[0] else None, p if fixed[1] else None, o if fixed[2] else None].append((s, p, o))
    return index
