"""Records from rows with named fields, as tables and JSON have them."""

import re
from collections.abc import Sequence
from datetime import datetime

from sparqlpkg.workload.readers import access, quantities, urls
from sparqlpkg.workload.readers.columns import BY_SPELLING, Layout, plain
from sparqlpkg.workload.readers.reading import (
    NO_QUERY,
    POST,
    UPDATE,
    ZERO_COUNT,
    Reading,
    is_whole_query,
    opens_query,
)
from sparqlpkg.workload.record import Record
from sparqlpkg.workload.users import forwarded_client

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


def record_in(
    layout: Layout, row: Sequence[object], reading: Reading, line: int | None = None
) -> Record | None:
    reading.meet(layout)
    found = _request(layout, row, reading)
    if found is None:
        return None
    given: dict[str, tuple[int, str]] = {}
    for field, places in layout.places.items():
        for at in places if field != "query" else ():
            if (text := _text(row, at).strip()) not in _EMPTY and (
                value := _VALUES.get(field, _any)(layout, at, text, reading)
            ):
                given[field] = at, value
                break
    if not given:
        return found if line is None else found._replace(line=line)
    time = _time(layout, row, reading, *given.pop("time")) if "time" in given else found.time
    seconds = _seconds(layout, reading, *given.pop("seconds")) if "seconds" in given else found.seconds
    if seconds is None and time and "end" in layout.helpers:
        seconds = _until_end(layout, row, reading, time)
    count = _count(layout, reading, *given.pop("count")) if "count" in given else None
    if count == 0:
        return reading.skip(ZERO_COUNT)
    texts = {}
    for field, (at, text) in given.items():
        texts[field] = text
        reading.take(field, layout.name(at))
    user, agent = texts.get("user"), texts.get("agent", found.agent)
    if user is None and agent and agent.startswith("http://lsq.aksw.org/"):  # LSQ 1's word for a client
        user, agent = agent, None
    if "prefixes" in texts:
        reading.assume(texts["prefixes"])
    return Record(
        found.query,
        found.user or user,
        found.time or time,
        agent,
        int(texts["status"]) if "status" in texts else found.status,
        seconds,
        _ROBOT.get(texts.get("robot", "").lower().rstrip(".")),
        texts.get("graph", found.graph),
        line=line,
        repeats=count,
    )


def _request(layout: Layout, row: Sequence[object], reading: Reading) -> Record | None:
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


def _elsewhere(layout: Layout, row: Sequence[object], reading: Reading) -> Record | None:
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


def _any(layout: Layout, at: int, text: str, reading: Reading) -> str | None:
    return text


def _user(layout: Layout, at: int, text: str, reading: Reading) -> str | None:
    return forwarded_client(text) if at in layout.forwarded else text


def _agent(layout: Layout, at: int, text: str, reading: Reading) -> str | None:
    """W3C logs have no spaces within a field."""
    is_encoded = " " not in text and layout.name(at).startswith("cs")
    return urls.form_decoded(text.replace("%25", "%")) if is_encoded else text


def _status(layout: Layout, at: int, text: str, reading: Reading) -> str | None:
    code = quantities.number(text.split()[0])  # as in `200 OK`
    return str(int(code)) if code is not None and code < 1000 else None


def _moment(layout: Layout, at: int, text: str, reading: Reading) -> str | None:
    """In a column that is just called `time`, a small number is a duration."""
    return None if at in layout.units and _AMOUNT.fullmatch(text) else text


def _duration(layout: Layout, at: int, text: str, reading: Reading) -> str | None:
    if layout.units[at] is not None:
        return text
    if not _AMOUNT.fullmatch(text):
        return None
    if quantities.number(text) is None:
        return text
    name = layout.name(at)
    reading.warn(
        f"unit of {name}",
        f"has numbers such as {text} in the column {name!r}, which were not read. If they are durations, "
        f"give their unit with --column seconds={name} or --column milliseconds={name}.",
    )
    return None


_VALUES = {"user": _user, "agent": _agent, "status": _status, "time": _moment, "seconds": _duration}


def _time(layout: Layout, row: Sequence[object], reading: Reading, at: int, text: str) -> datetime | None:
    if "date" in layout.helpers and _CLOCK.match(text):
        # A spreadsheet's date cell is its midnight.
        text = f"{_text(row, layout.helpers['date']).removesuffix('T00:00:00')} {text}"
        reading.take("time", layout.name(layout.helpers["date"]))
    if time := reading.time(text):
        reading.take("time", layout.name(at))
    return time


def _seconds(layout: Layout, reading: Reading, at: int, text: str) -> float | None:
    name, unit, value = layout.name(at), layout.units[at] or 1.0, quantities.number(text)
    if value is None:
        value, unit = quantities.duration(text), 1.0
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


def _until_end(layout: Layout, row: Sequence[object], reading: Reading, start: datetime) -> float | None:
    at = layout.helpers["end"]
    end = reading.time(text) if (text := _text(row, at).strip()) not in _EMPTY else None
    if end is None or end < start:
        return None
    reading.take("seconds", layout.name(at))
    return (end - start).total_seconds()


def _count(layout: Layout, reading: Reading, at: int, text: str) -> int | None:
    name, count = layout.name(at), quantities.number(text, whole=True)
    if count is None or not count.is_integer():
        reading.warn("count", f"has {text[:40]!r} in the column {name!r}, which is no count. It counts once.")
        return None
    reading.take("count", name)
    return int(count)


def _text(row: Sequence[object], at: int) -> str:
    value = row[at] if at < len(row) else None
    if isinstance(value, str):
        return value
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None or isinstance(value, list | dict) else str(value)
