"""Apache Jena Fuseki's log, in which the lines of a request share its number."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from sparqlpkg.streams import Input
from sparqlpkg.workload.readers import urls
from sparqlpkg.workload.readers.entries import entries, has_entries
from sparqlpkg.workload.readers.reading import NO_QUERY, Reading
from sparqlpkg.workload.record import Record
from sparqlpkg.workload.times import read_time

_START = re.compile(
    r"\[?(?:(\d{4}-\d\d-\d\d)[ T])?(\d\d:\d\d:\d\d)[\d.,]*\]? +"
    r"(?:[A-Z]{4,5} +[\w.]+ +::|\w+ +(?:INFO|WARN|ERROR|DEBUG) ) *(?:\[(\d+)\] )?"
)
_STARTED = re.compile(r"Started (\d{4})/(\d\d)/(\d\d) ")
_REQUEST = re.compile(r"(?:GET|POST|PUT|DELETE|HEAD|PATCH|OPTIONS) (\S+)")
_OUTCOME = re.compile(r"(\d{3}) .*\((\d{1,9}(?:[.,]\d+)?) (m?s)\)\s*$", re.DOTALL)
_MOST_WAITING = 1000


@dataclass
class _Request:
    number: str
    record: Record
    done: bool = False


def recognizes(head: str) -> bool:
    return has_entries(head, _START)


def read(source: Input, reading: Reading) -> Iterator[Record | None]:
    """Requests in the order in which they came, each held back until its outcome is known."""
    waiting: deque[_Request] = deque()
    running: dict[str, _Request] = {}
    now = None
    for line, start, text in entries(reading.lines(source), _START):
        date, clock, number = start.groups()
        if started := _STARTED.match(text):
            date = "-".join(started.groups())
        now = read_time(f"{date}T{clock}") if date else _next_time(now, clock)
        if not number:
            continue
        target, is_query = _REQUEST.match(text), text.startswith("Query =")
        if target or (is_query and number not in running):
            # A query in the URL is the better copy: the `Query =` line has lost its line ends.
            url = target[1] if target else ""
            record = Record(urls.query_in(url) or "", time=now, graph=urls.graph_in(url), line=line)
            running[number] = _Request(number, record)
            waiting.append(running[number])
        if (request := running.get(number)) is None:
            continue
        if is_query and not request.record.query:
            request.record = request.record._replace(query=text.removeprefix("Query =").strip(), line=line)
        elif not is_query and (outcome := _OUTCOME.match(text)):
            seconds = float(outcome[2].replace(",", ".")) / (1000 if outcome[3] == "ms" else 1)
            request.record = request.record._replace(status=int(outcome[1]), seconds=seconds)
            request.done = True
        while waiting and (waiting[0].done or len(waiting) > _MOST_WAITING):
            request = waiting.popleft()
            if running.get(request.number) is request:
                del running[request.number]
            yield request.record if request.record.query else reading.skip(NO_QUERY)
    yield from (request.record if request.record.query else reading.skip(NO_QUERY) for request in waiting)


def _next_time(previous: datetime | None, clock: str) -> datetime | None:
    """By default only the line that tells of the server's start has a date, so count midnights from there."""
    time = previous and read_time(f"{previous.date()}T{clock}")
    if previous and time and previous - time > timedelta(hours=1) and time.year < datetime.max.year:
        return time + timedelta(days=1)
    return time
