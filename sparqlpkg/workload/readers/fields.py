"""Records from rows with named fields, as tables and JSON have them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from sparqlpkg.workload.readers import urls
from sparqlpkg.workload.readers.reading import NO_QUERY, POST, Reading, opens_query
from sparqlpkg.workload.record import Record

# A field, and the names that its column goes by, in order of preference.
NAMES = {
    "query": "query sparql sparqlquery querytext querystring anonymizedquery text q request requesturi uri url",
    "user": "user userid username client clientid clientip ip ipaddress remoteuser remoteaddr hosthash host "
    "session sessionid",
    "time": "time timestamp datetime attime issued timeiso8601 timelocal ts date",
    "agent": "agent useragent httpuseragent",
    "status": "status statuscode httpstatus",
    "seconds": "seconds duration elapsed requesttime runtime ms millis durationms elapsedms runtimems timems",
    "robot": "robot sourcecategory",
    "graph": "graph defaultgraphuri",
}
_ROBOT = {
    "true": True,
    "1": True,
    "yes": True,
    "robotic": True,
    "false": False,
    "0": False,
    "no": False,
    "organic": False,
}


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


@dataclass(frozen=True)
class Layout:
    """Where a row holds each field. Several columns may be named like a query's; its value decides."""

    places: Mapping[str, Sequence[int]]
    date: int | None = None  # where the date and the time of day have a column each
    milliseconds: bool = False

    def record(self, row: Sequence[object], reading: Reading, line: int | None = None) -> Record | None:
        cells = {field: [_text(row, at) for at in places] for field, places in self.places.items()}
        texts = cells.pop("query", [])
        queries = [urls.unwrapped(text) for text in texts]
        query = next(filter(opens_query, queries), queries[0]) if len(queries) > 1 else "".join(queries)
        if not query.strip():
            return reading.skip(NO_QUERY)
        if re.fullmatch(r"(?:[A-Z]+ )?/\S*(?: HTTP/\S+)?", query):  # a web server's log, as a table
            return reading.skip(POST if query.startswith("POST") else NO_QUERY)
        given = {field: next(filter(_is_given, map(str.strip, found)), "") for field, found in cells.items()}
        user, time, agent = (given.get(field) or None for field in ("user", "time", "agent"))
        if time and self.date is not None and re.match(r"\d\d?:\d\d", time):
            time = f"{_text(row, self.date)} {time}"
        if user is None and agent and agent.startswith("http://lsq.aksw.org/"):  # LSQ 1's word for a client
            user, agent = agent, None
        status, seconds = _number(given.get("status")), _number(given.get("seconds"))
        return Record(
            query,
            user,
            reading.time(time) if time else None,
            agent,
            int(status) if status and status < 1000 else None,
            seconds / 1000 if seconds and self.milliseconds else seconds,
            _ROBOT.get(given.get("robot", "").lower()),
            given.get("graph") or None,
            line=line,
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
    unit = "".join(names[at] for at in places["seconds"] if at < len(names))
    return Layout(
        {field: found for field, found in places.items() if found},
        names.index("date") if "date" in names else None,
        unit.endswith(("ms", "millis")),
    )


def record_of(value: object, reading: Reading, line: int | None = None) -> Record | None:
    """The record in a JSON value: a query's text, or an object with named fields."""
    fields = value if isinstance(value, dict) else {"query": value}
    layout = layout_of(tuple(fields), tuple(reading.columns.items()))
    return layout.record(list(fields.values()), reading, line)


def _text(row: Sequence[object], at: int) -> str:
    value = row[at] if at < len(row) else None
    if isinstance(value, dict):  # a term in SPARQL results, a question set's query, or a proxy's request
        value = value.get("value") or value.get("sparql") or value.get("uri")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None or isinstance(value, list | dict) else str(value)


def _is_given(text: str) -> bool:
    return text not in ("", "-")


def _number(text: str | None) -> float | None:
    try:
        number = float(text.replace(",", ".")) if text else math.nan
    except ValueError:
        return None
    return number if 0 <= number < math.inf else None
