"""Apache Jena Fuseki's log, in which the lines of a request share its number."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from sparqlpkg.streams import Input, decode
from sparqlpkg.workload.readers import urls
from sparqlpkg.workload.readers.entries import entries, has_entries
from sparqlpkg.workload.readers.reading import NO_QUERY, Reading
from sparqlpkg.workload.readers.wrappers import without_colours
from sparqlpkg.workload.record import Record
from sparqlpkg.workload.times import read_time
from sparqlpkg.workload.users import forwarded_client

_START = re.compile(
    r"\[?(?:(\d{4}-\d\d-\d\d)[ T])?(\d\d:\d\d:\d\d)[\d.,]*()\]? +"
    r"(?:[A-Z]{4,5} +[\w.]+ +::|\w+ +(?:INFO|WARN|ERROR|DEBUG) ) *(?:\[(\d+)\] )?"
)
# Any other layout for Log4j: a time, anything, and the message. One for JSON leaves the message alone.
_ANY_START = re.compile(
    r"(?:(?:\[?[A-Z]{4,5} *\]? +)?\[?(?:(\d{4}-\d\d-\d\d)[ T])?(\d\d:\d\d:\d\d)[\d.,]*(Z|[+-]\d\d:?\d\d)?"
    r"|(?=\[\d+\] ))(?:.{0,300}?\[(\d+)\] (?=[A-Z]{3,7} http|Query =|\d{3} | *=>))?"
)
_MESSAGE = re.compile(r"\[\d+\] (?:Query =|(?:GET|POST) http)")
_HEADER = re.compile(r" *=> (user-agent|x-forwarded-for): *(.*)", re.IGNORECASE)  # with --verbose
_STARTED = re.compile(r"Started (\d{4})/(\d\d)/(\d\d) ")
_QUERY = re.compile(r"Query\s=")
_REQUEST = re.compile(r"(?:GET|POST|PUT|DELETE|HEAD|PATCH|OPTIONS)\s(\S+)")
_OUTCOME = re.compile(r"(\d{3}) .*\((\d{1,9}(?:[.,]\d+)?) (m?s)\)\s*$", re.DOTALL)
_MOST_WAITING = 1000


@dataclass
class _Request:
    number: str
    record: Record
    done: bool = False


def recognizes(head: str) -> bool:
    lines = without_colours(head).split("\n") if _MESSAGE.search(head) else []
    return has_entries(head, _START) or any(
        _MESSAGE.search(line) and _ANY_START.match(line) for line in lines
    )


def read(source: Input, reading: Reading) -> Iterator[Record | None]:
    """Requests in the order in which they came, each held back until its outcome is known."""
    waiting: deque[_Request] = deque()
    running: dict[str, _Request] = {}
    now = None
    head = reading.unwrapped(decode(source.head(encoding=reading.encoding)).split("\n")[:200])
    is_default = has_entries("\n".join(head), _START)
    for line, start, text, envelope in entries(source, _START if is_default else _ANY_START, reading):
        date, clock, zone, number = start.groups()
        if started := _STARTED.match(text):
            date = "-".join(started.groups())
        if date:
            now = read_time(f"{date}T{clock}{zone or ''}")
        else:
            now = read_time(envelope.time) if envelope.time else _next_time(now, clock)
        if not number:
            continue
        number = f"{envelope.origin} {number}"  # several servers may share a log
        target, is_query = _REQUEST.match(text), _QUERY.match(text)
        if target or (is_query and number not in running):
            # A query in the URL is the better copy: the `Query =` line has lost its line ends.
            url = target[1] if target else ""
            record = Record(urls.query_in(url) or "", time=now, graph=urls.graph_in(url), line=line)
            running[number] = _Request(number, record)
            waiting.append(running[number])
        if (request := running.get(number)) is None:
            continue
        if is_query and not request.record.query:
            request.record = request.record._replace(query=text[is_query.end() :].strip(), line=line)
        elif header := _HEADER.match(text):
            if header[1].lower() == "user-agent":
                request.record = request.record._replace(agent=header[2].strip())
            else:
                request.record = request.record._replace(user=forwarded_client(header[2]))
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
