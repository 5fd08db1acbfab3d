"""Records from rows with named fields, as tables and JSON have them."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any

from sparqlpkg.streams import decode
from sparqlpkg.workload.readers import access, quantities, urls
from sparqlpkg.workload.readers.columns import BY_SPELLING, Layout, plain
from sparqlpkg.workload.readers.reading import (
    NO_QUERY,
    POST,
    UPDATE,
    ZERO_COUNT,
    Place,
    Reading,
    is_whole_query,
    opens_query,
)
from sparqlpkg.workload.record import Record
from sparqlpkg.workload.users import forwarded_client

Row = Sequence[object]
_Read = Callable[[Layout, Row, int, str, Reading], object]  # a field's value from its cell's text, or None

_ROBOT = dict.fromkeys(("true", "1", "yes", "robotic"), True) | dict.fromkeys(
    ("false", "0", "no", "organic"), False
)
_EMPTY = ("", "-")
# What a table has in place of a query: nothing, the label of its last row, or the fence of a pasted block.
_FILLER = re.compile(r"-?|(?:grand )?total:?|sum|```\w*", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d")
# Too small for Unix time. Five digits and a fraction are a spreadsheet's day and time of day.
_AMOUNT = re.compile(r"(?!\d{5}[.,]0*[1-9])\d{1,8}(?:[.,]\d+)?(?:\s*[a-zµμ]{1,12})?")
_IN_UNIT = {1e-3: " in ms", 1e-6: " in µs", 1e-9: " in ns"}


def record_in(layout: Layout, row: Row, reading: Reading, line: int | None = None) -> Record | None:
    if layout is not reading.layout:
        reading.meet(layout)
    found = _request(layout, row, reading)
    if found is None:
        return None
    given: dict[str, Any] = {}
    for field, at, read, place in _steps(layout):
        if field not in given and at < len(row) and (cell := row[at]) is not None:
            text = (cell if isinstance(cell, str) else _text(row, at)).strip()
            if (
                text not in _EMPTY
                and (value := read(layout, row, at, text, reading) if read else text) is not None
            ):
                given[field] = value
                if place:
                    reading.taken.add(place)
    if not given:
        return found if line is None else found._replace(line=line)
    if (count := given.get("count")) == 0:
        return reading.skip(ZERO_COUNT)
    user, time, agent = given.get("user"), given.get("time"), given.get("agent", found.agent)
    seconds = given.get("seconds", found.seconds)
    if seconds is None and time and "end" in layout.helpers:
        seconds = _until_end(layout, row, reading, time)
    if user is None and agent and agent.startswith("http://lsq.aksw.org/"):  # LSQ 1's word for a client
        user, agent = agent, None
    if "prefixes" in given:
        reading.assume(given["prefixes"])
    return Record(
        found.query,
        found.user or user,
        found.time or time,
        agent,
        given.get("status", found.status),
        seconds,
        given.get("robot"),
        given.get("graph", found.graph),
        None,
        line,
        None,
        count,
    )


@lru_cache(maxsize=1024)
def _steps(layout: Layout) -> list[tuple[str, int, _Read | None, Place | None]]:
    """Each column of each field beside the query, with what reads it. A duration notes its own place and unit."""
    steps: list[tuple[str, int, _Read | None, Place | None]] = []
    for field, places in layout.places.items():
        for at in places if field != "query" else ():
            name, read = layout.name(at), _READERS.get(field)
            if at in layout.forwarded:
                read = _forwarded
            elif field == "agent" and name.startswith("cs"):
                read = _encoded_agent
            steps.append((field, at, read, None if field == "seconds" else Place(field, name)))
    return steps


def _request(layout: Layout, row: Row, reading: Reading) -> Record | None:
    """The query, with whatever its own cell says beside it. A broken one counts if no cell has a better."""
    broken: tuple[int, Record] | None = None
    cause = NO_QUERY
    for at in layout.places.get("query", ()):  # LSQ's `query` is an IRI, and a question's `text` is English
        text, graph = _text(row, at), None
        if not opens_query(text):
            if target := urls.target_in(text):
                cause = UPDATE if urls.parameter(target, "update=") else cause
                query, graph = (
                    urls.without_second_encoding(urls.query_in(target) or ""),
                    urls.graph_in(target),
                )
            else:
                query = urls.unwrapped(text)
                if at in layout.requests and not opens_query(query):
                    query = urls.query_in_json(text) or (text if plain(layout.name(at)) == "request" else "")
                    query = query if "{" in query or opens_query(query) else ""
            cause = POST if cause == NO_QUERY and text.startswith("POST") else cause
            if not opens_query(text := query):
                if broken is None and not _FILLER.fullmatch(text.strip()):
                    broken = at, Record(text, graph=graph)
                continue
        reading.take("query", layout.name(at))
        return Record(text, graph=graph)
    is_id = broken is not None and len(broken[1].query.split(None, 1)) == 1
    is_unnamed = broken is None and layout.requests.issuperset(layout.places.get("query", ()))
    if (is_id or is_unnamed) and (found := _elsewhere(layout, row, reading)):
        return found
    if broken:
        reading.take("query", layout.name(broken[0]))
        return broken[1]
    is_post = "method" in layout.helpers and _text(row, layout.helpers["method"]) == "POST"
    return reading.skip(POST if is_post and cause == NO_QUERY else cause)


def _elsewhere(layout: Layout, row: Row, reading: Reading) -> Record | None:
    """Under any other name: a query, a request with one, or a line of an access log."""
    for at in layout.unnamed:
        text = row[at] if at < len(row) else None
        if not isinstance(text, str):
            continue
        found = Record(query) if is_whole_query(query := urls.unwrapped(text)) else None
        if found is None and ("query=" in text or "POST " in text):
            if target := urls.target_in(text):
                found = Record(urls.query_in(target) or "", graph=urls.graph_in(target))
            else:
                found = access.read_line(text.strip(), reading.afresh())
        if found and opens_query(found.query):
            for field in ("query", "user", "time", "agent", "status", "seconds"):
                if getattr(found, field) is not None:
                    reading.take(field, layout.name(at))
            return found
    return None


def _forwarded(layout: Layout, row: Row, at: int, text: str, reading: Reading) -> str | None:
    return forwarded_client(text)


def _encoded_agent(layout: Layout, row: Row, at: int, text: str, reading: Reading) -> str:
    """W3C logs have no spaces within a field."""
    return text if " " in text else urls.form_decoded(text.replace("%25", "%"))


def _robot(layout: Layout, row: Row, at: int, text: str, reading: Reading) -> bool | None:
    return _ROBOT.get(text.lower().rstrip("."))


def _status(layout: Layout, row: Row, at: int, text: str, reading: Reading) -> int | None:
    if len(text) == 3 and text.isdecimal():
        return int(text)
    code = quantities.number(text.split()[0])  # as in `200 OK`
    return int(code) if code is not None and code < 1000 else None


def _time(layout: Layout, row: Row, at: int, text: str, reading: Reading) -> datetime | None:
    """In a column that is just called `time`, a small number is a duration."""
    if at in layout.units and ":" not in text and _AMOUNT.fullmatch(text):
        return None
    if "date" in layout.helpers and _CLOCK.match(text):
        # A spreadsheet's date cell is its midnight.
        text = f"{_text(row, layout.helpers['date']).removesuffix('T00:00:00')} {text}"
        reading.take("time", layout.name(layout.helpers["date"]))
    return reading.time(text)


def _seconds(layout: Layout, row: Row, at: int, text: str, reading: Reading) -> float | None:
    unit = layout.units[at]
    if unit is None and not _AMOUNT.fullmatch(text):
        may_be_a_time = at in layout.places.get("time", ())
        if may_be_a_time or quantities.duration(text) is None:
            return None
    name, value = layout.name(at), quantities.number(text)
    if value is None:
        value, unit = quantities.duration(text), 1.0
    elif unit is None:
        reading.warn(
            f"unit of {name}",
            f"has numbers such as {text} in the column {name!r}, which were not read. If they are durations, "
            f"give their unit with --column seconds={name} or --column milliseconds={name}.",
        )
        return None
    elif unit == BY_SPELLING:
        unit = 1e-3 if text.isdecimal() else 1.0
    elif quantities.may_have_thousands(text):
        reading.warn("comma", f"has {text!r} in the column {name!r}. Its comma was read as a decimal point.")
    if value is not None:
        reading.take("seconds", name, _IN_UNIT.get(unit, ""))
        return quantities.in_seconds(value, unit)
    if text != "-1":  # a load balancer's word for a request that got no reply
        reading.warn("seconds", f"has durations that cannot be read, such as {text[:40]!r} in {name!r}.")
    return None


def _until_end(layout: Layout, row: Row, reading: Reading, start: datetime) -> float | None:
    at = layout.helpers["end"]
    end = reading.time(text) if (text := _text(row, at).strip()) not in _EMPTY else None
    if end is None or end < start:
        return None
    reading.take("seconds", layout.name(at))
    return (end - start).total_seconds()


def _count(layout: Layout, row: Row, at: int, text: str, reading: Reading) -> int | None:
    count = quantities.number(text, whole=True)
    if count is None or not count.is_integer():
        name = layout.name(at)
        reading.warn("count", f"has {text[:40]!r} in the column {name!r}, which is no count. It counts once.")
        return None
    return int(count)


_READERS: dict[str, _Read] = {
    "status": _status,
    "time": _time,
    "seconds": _seconds,
    "count": _count,
    "robot": _robot,
}


def _text(row: Row, at: int) -> str:
    value = row[at] if at < len(row) else None
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return decode(value)
    is_missing = value is None or (isinstance(value, float) and math.isnan(value))  # as pandas writes a gap
    return "" if is_missing or isinstance(value, list | dict) else str(value)
