"""Which column of a table, or which key of nested JSON, holds each field of a record."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from sparqlpkg.workload.readers.quantities import UNITS

# Names have no case or punctuation. A nested key goes by each ending of its path: `ip`, `clientip` and so on.
_REQUESTS = (  # a URL, its parameters or a body, which need not hold a query
    "request requesturi uri url requesturl requestpath clientrequesturi originalrequesturiwithargs urloriginal "
    "urlfull httptarget path req requestline csuriquery requestquery urlquery args requestbody body "
    "postdatatext bodycontent payload"
)
_FORWARDED = (
    "xforwardedfor httpxforwardedfor requestxforwardedfor csxforwardedfor forwardedfor xff fwd forwarded "
    "httpforwarded xrealip httpxrealip requestxrealip cfconnectingip trueclientip"
)
# A field, and the names that its column goes by, in order of preference.
NAMES = {
    "query": f"query sparql sparqlquery querytext querystring anonymizedquery text q querystr {_REQUESTS}",
    "user": f"user userid username remoteuser csusername clientusername clientid {_FORWARDED} client clientip "
    "ip ipaddress remoteaddr cip remoteip userip sourceip clienthost clientaddr clientaddress remoteaddress "
    "remotehost downstreamremoteaddress hosthash host session sessionid",
    "time": "starteddatetime startutc edgestarttimestamp time timestamp datetime attime issued timeiso8601 "
    "timelocal ts date starttime timestart start started startedat createdat created executedat requestedat "
    "loggedat eventtime timegenerated timeutc timestamputc timestampms dt when",
    "agent": "agent useragent httpuseragent requestuseragent clientrequestuseragent csuseragent "
    "useragentoriginal ua",
    "status": "status statuscode httpstatus httpstatuscode responsestatus responsestatuscode responsecode "
    "scstatus downstreamstatus edgeresponsestatus elbstatuscode",
    "seconds": "",  # see _DURATION
    "milliseconds": "",  # for --column, to say that a duration is in this unit
    "count": "count frequency freq occurrences hits weight requests requestcount querycount executions calls",
    "robot": "robot sourcecategory",
    "graph": "graph defaultgraphuri",
    "prefixes": "prefixes",
}
_HELPERS = {  # columns that complete a field
    "date": "date",
    "end": "endtime timeend edgeendtimestamp endedat finishedat",
    "method": "method requestmethod httpmethod csmethod clientrequestmethod",
}
_RANKS = {
    field: {name: rank for rank, name in enumerate(names.split())}
    for field, names in (NAMES | _HELPERS).items()
}
# Deeper down, these words mean other things.
_TOP_LEVEL = f"text q host ip session date start created robot graph prefixes {NAMES['count']}".split()
_OF_OTHERS = re.compile(r"refer+er|upstream|cookie|initiator|redirect|resp(?:onse)?(?:headers|content|body)")

_DURATION = re.compile(
    r"(?:(?P<usual>duration|elapsed|requesttime|runtime|reqtime)|timetaken|timeelapsed|latency|took|service|time"
    r"|(?:overallrun|query|exec|execution|response|elapsed|total|processing)time|(?:request|query)duration)?"
    rf"(?:in)?(?P<unit>{'|'.join(name for name in UNITS if name not in ('m', 'h'))})?"
)
# A duration whose name has no unit, another key by which its writer is known, and that writer's unit.
_KNOWN_UNITS = {
    ("time", "starteddatetime"): "ms",  # HAR
    ("duration", "downstreamstatus"): "ns",  # Traefik
    ("duration", "responseflags"): "ms",  # Envoy
    ("duration", "responsecode"): "ms",
    ("duration", "eventduration"): "ns",  # Elastic Common Schema
    ("querytime", "metadt"): "ms",  # Wikidata's query service
    ("timeelapsed", "cachestatus"): "us",  # Fastly
    ("timeelapsed", "geocity"): "us",
}
BY_SPELLING = -1.0  # the unit of `time-taken`: IIS writes whole milliseconds, and others seconds with a point


@dataclass(frozen=True, eq=False)
class Layout:
    """Where a row holds each field. Of several columns that are named like one, the first with a value counts."""

    names: Sequence[str]
    places: Mapping[str, Sequence[int]]
    helpers: Mapping[str, int]
    units: Mapping[int, float | None]  # of each column of durations, if it is known
    requests: frozenset[int]
    forwarded: frozenset[int]
    unnamed: Sequence[int]  # where else a query may be
    chosen: frozenset[str]  # the fields whose --column is here

    def name(self, at: int) -> str:
        return (self.names[at] if at < len(self.names) else "") or f"column {at + 1}"


@lru_cache(maxsize=1024)
def layout_of(header: tuple[str, ...], chosen: tuple[tuple[str, str], ...] = ()) -> Layout:
    """`chosen` pairs a field with its column's name or path, with its number from 1, or with nothing."""
    endings = [_endings(name) for name in header]
    ours = [at for at, names in enumerate(endings) if not _OF_OTHERS.search(names[-1])]
    named = {field: _named(field, endings, ours) for field in _RANKS}
    units = _durations(endings, ours)
    named["seconds"] = list(units)
    picked = {field: _picked(column, endings) for field, column in chosen}
    given = {at for found in picked.values() for at in found}
    named = {field: [at for at in places if at not in given] for field, places in named.items()}
    for field, found in picked.items():
        if field in ("seconds", "milliseconds"):
            units = {at: 1e-3 if field == "milliseconds" else units.get(at) or 1.0 for at in found}
        named["seconds" if field == "milliseconds" else field] = found
    taken = {at for field in NAMES for at in named[field]}
    return Layout(
        header,
        {field: named[field] for field in NAMES if named[field]},
        {helper: named[helper][0] for helper in _HELPERS if named[helper]},
        units,
        frozenset(at for at in named["query"] if at in ours and _is_among(endings[at], _REQUESTS)),
        frozenset(at for at in named["user"] if at in ours and _is_among(endings[at], _FORWARDED)),
        () if "query" in picked else [at for at in ours if at not in taken],
        frozenset(field for field, column in chosen if picked[field] or not column),
    )


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


@lru_cache(maxsize=1 << 12)
def _endings(name: str) -> tuple[str, ...]:
    """From the shortest to the whole path."""
    parts = [part for part in map(plain, name[:1000].split(".")) if part] or [""]
    return tuple("".join(parts[start:]) for start in reversed(range(len(parts))))


def _is_among(endings: Sequence[str], names: str) -> bool:
    return not set(endings).isdisjoint(names.split())


def _named(field: str, endings: Sequence[Sequence[str]], ours: Sequence[int]) -> list[int]:
    """Outer keys come first, except that a header may well know the user better."""
    ranks, found = _RANKS[field], []
    for at in ours:
        nested = len(endings[at]) > 1
        known = [ranks[name] for name in endings[at] if name in ranks and not (nested and name in _TOP_LEVEL)]
        if known:
            found.append((nested and field != "user", min(known), at))
    return [at for *_, at in sorted(found)]


def _durations(endings: Sequence[Sequence[str]], ours: Sequence[int]) -> dict[int, float | None]:
    """Those whose unit is known come first."""
    wholes = {names[-1] for names in endings}
    units: dict[int, float | None] = {}
    for at in sorted(ours, key=lambda at: len(endings[at])):
        name = endings[at][0]
        if len(name) < 2 or not (found := _DURATION.fullmatch(name)):
            continue
        known = (unit for (own, other), unit in _KNOWN_UNITS.items() if own == name and other in wholes)
        unit = found["unit"] or next(known, "s" if found["usual"] else "")
        units[at] = BY_SPELLING if name == "timetaken" else UNITS.get(unit)
    return dict(sorted(units.items(), key=lambda item: item[1] is None))


def _picked(column: str, endings: Sequence[Sequence[str]]) -> list[int]:
    """A whole path goes before the ending of one, and that before an object that holds the value."""
    if not (name := plain(column)):
        return []
    within = (f"{name}sparql", f"{name}uri", f"{name}url")
    found = (
        [at for at, names in enumerate(endings) if names[-1] == name]
        or [at for at, names in enumerate(endings) if name in names]
        or [at for at, names in enumerate(endings) if len(names) > 1 and names[-1] in within]
    )
    return found[:1] or ([int(column) - 1] if column.isdecimal() and len(column) < 6 and int(column) else [])
