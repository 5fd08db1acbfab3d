"""Records from rows with named fields, as tables and JSON have them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from sparqlpkg.workload.readers import urls
from sparqlpkg.workload.readers.reading import NO_QUERY, POST, Reading, opens_query
from sparqlpkg.workload.record import Record

_REQUEST = "request requesturi uri url"  # a web server's log, as a table
# A field, and the names that its column goes by, in order of preference.
NAMES = {
    "query": f"query sparql sparqlquery querytext querystring anonymizedquery text q {_REQUEST}",
    "user": "user userid username client clientid clientip ip ipaddress remoteuser remoteaddr hosthash host "
    "session sessionid",
    "time": "time timestamp datetime attime issued timeiso8601 timelocal ts date",
    "agent": "agent useragent httpuseragent",
    "status": "status statuscode httpstatus",
    "seconds": "seconds duration elapsed requesttime runtime ms millis durationms elapsedms runtimems timems",
    "robot": "robot sourcecategory",
    "graph": "graph defaultgraphuri",
    "prefixes": "prefixes",
}
_ROBOT = dict.fromkeys(("true", "1", "yes", "robotic"), True) | dict.fromkeys(
    ("false", "0", "no", "organic"), False
)
_CLOCK = re.compile(r"\d\d?:\d\d")


@dataclass(frozen=True)
class Layout:
    """Where a row holds each field. Of several columns that are named like one, the first with a value counts."""

    places: Mapping[str, Sequence[int]]
    date: int | None = None  # where the date and the time of day have a column each
    milliseconds: bool = False
    of_requests: bool = False

    def record(self, row: Sequence[object], reading: Reading, line: int | None = None) -> Record | None:
        given: dict[str, str] = {}
        for field, places in self.places.items():
            for at in places:
                text = _text(row, at)
                if field == "query":  # LSQ's `query` is an IRI, and a question's `text` is English
                    text = urls.unwrapped(text)
                    if field not in given or (not opens_query(given[field]) and opens_query(text)):
                        given[field] = text
                elif (text := text.strip()) not in ("", "-"):
                    given[field] = text
                    break
        query, user, time, agent = (
            given.get("query", ""),
            given.get("user"),
            given.get("time"),
            given.get("agent"),
        )
        if not query.strip() or (self.of_requests and not opens_query(query) and "/" in query[:9]):
            return reading.skip(POST if query.startswith("POST") else NO_QUERY)
        if time and self.date is not None and _CLOCK.match(time):
            time = f"{_text(row, self.date)} {time}"
        if user is None and agent and agent.startswith("http://lsq.aksw.org/"):  # LSQ 1's word for a client
            user, agent = agent, None
        if "prefixes" in given:
            reading.assume(given["prefixes"])
        status, seconds = _number(given.get("status")), _number(given.get("seconds"))
        return Record(
            query,
            user,
            reading.time(time) if time else None,
            agent,
            int(status) if status is not None and status < 1000 else None,
            seconds / 1000 if seconds and self.milliseconds else seconds,
            _ROBOT.get(given.get("robot", "").lower()),
            given.get("graph"),
            None,
            line,
        )


@lru_cache(maxsize=256)
def layout_of(header: tuple[str, ...], chosen: tuple[tuple[str, str], ...] = ()) -> Layout:
    """`chosen` pairs a field with its column's name, or with its number from 1."""
    names = [_plain(name) for name in header]
    places = {field: [names.index(n) for n in known.split() if n in names] for field, known in NAMES.items()}
    for field, column in chosen:
        by_name = [names.index(_plain(column))] if _plain(column) in names else []
        places[field] = by_name or ([int(column) - 1] if column.isdecimal() and int(column) else [])
    places["seconds"] = places["seconds"][:1]
    called = {field: "".join(names[found[0] : found[0] + 1]) for field, found in places.items() if found}
    return Layout(
        {field: found for field, found in places.items() if found},
        names.index("date") if "date" in names else None,
        called.get("seconds", "").endswith(("ms", "millis")),
        called.get("query") in _REQUEST.split(),
    )


def record_of(value: object, reading: Reading, line: int | None = None) -> Record | None:
    """The record in a JSON value: a query's text, or an object with named fields."""
    fields = value if isinstance(value, dict) else {"query": value if isinstance(value, str) else None}
    layout = layout_of(tuple(fields), tuple(reading.columns.items()))
    return layout.record(list(fields.values()), reading, line)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def _text(row: Sequence[object], at: int) -> str:
    value = row[at] if at < len(row) else None
    if isinstance(value, str):
        return value
    if isinstance(value, dict):  # a term in SPARQL results, a question set's query, or a proxy's request
        value = value.get("value") or value.get("sparql") or value.get("uri")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None or isinstance(value, list | dict) else str(value)


def _number(text: str | None) -> float | None:
    if text is None:
        return None
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return None
    return number if 0 <= number < math.inf else None
