"""A request anywhere in a line of an unknown layout. The other fields are told by their shapes."""

import re
from itertools import islice

from sparqlpkg.workload.readers import quantities, urls
from sparqlpkg.workload.readers.reading import NO_QUERY, POST, UNREADABLE, UPDATE, Reading, opens_query
from sparqlpkg.workload.record import Record
from sparqlpkg.workload.users import ADDRESS, forwarded_client, is_address

QUOTED = re.compile(r'(?<!\\)"((?:[^"\\]++|\\.)*+)"')
LABELLED_CLIENT = re.compile(
    r'\b(?:(?:http_)?x.forwarded.for|forwarded.for|xff|x.real.ip)[=:] ?"?([^\s",]{2,60})', re.IGNORECASE
)
DURATION = re.compile(r"(?<![\w./%+-])\d{1,9}(?:\.\d+)? ?(?:ms|[µu]s|s)(?![\w/-])")

_REQUEST = re.compile(
    r'(?<![\w%+])(GET|POST|HEAD|PUT|DELETE|OPTIONS|PATCH)"?[ \t|]{1,9}"?((?:https?://|/)[^\s"]*+)(?: HTTP/[\d.]+)?'
)
_URL = re.compile(r'(?<![^\s"|])()((?:https?://|/)[^\s"?]*+\?(?:[^\s"&]*+&)*?query=[^\s"]*+)')
# These quote a request that the access log has too, or the page from which one came.
_ERROR = re.compile(r"\[[a-z]+\] \d+#\d+: |\[\w*:[a-z]+\] \[pid ")
_REFERRER = re.compile(r'refer+er"?[=:] ?"?$', re.IGNORECASE)
_TIME = re.compile(
    r"\d{4}[-/]\d\d[-/]\d\d[T \t]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z| ?[+-]\d\d:?\d\d\b)?"
    r"|\d\d/[A-Z][a-z]{2}/\d{4}[: ]\d\d:\d\d:\d\d(?:\.\d+)?(?: [+-]\d{4})?"
    r"|\d\d?[./]\d\d?[./]\d{4},? \d\d?:\d\d:\d\d(?: [AP]M)?|^\d{10}(?:\.\d+|\d{3}|\d{6})?\b"
)
_ADDRESS = re.compile(rf"(?<![\w./:-])\[?(?:{ADDRESS})\]?(?::\d+)?(?![\w.])", re.IGNORECASE)
_STATUS = re.compile(r"(?:^|[\s|,=]|[A-Z]/)([1-5]\d\d)(?=[\s|,]|$)(?! [\w.:]+ [A-Z_]+/\d{3} )")
_STATUS_NEXT = re.compile(r'"?[\s|,]+(?:- |=> )?([1-5]\d\d)(?=[\s|,]|$)')
_TIMERS = re.compile(r" (?:-?\d+/){4}\+?(\d{1,9}) ")  # HAProxy's, of which the last is the whole, in ms
_PHASES = re.compile(
    r" (\d{1,6}\.\d+) (\d{1,6}\.\d+) (\d{1,6}\.\d+) \d{3} "
)  # those of Amazon's load balancers
_SECONDS = re.compile(r"(?:\s|rt=|request_time=)(\d{1,6}\.\d+)(?!\S)")
_CAPTURED = re.compile(r" \{([^{}]*)\}")  # HAProxy's captured headers
_AGENT_HEADER = re.compile(r'User-Agent: (.+?)(?= [A-Z][\w-]+: |"|$)', re.IGNORECASE)
_AGENT = re.compile(r"[A-Za-z][\w .-]*/v?\d|[Ss]parql[Ww]rapper")
_FORM = re.compile(r'(?:[\w.%-]++=[^\s&"]*+&)*(?:query|update)=([^\s&]*+)\S*+')
_FIELD = re.compile(r"(?:[\s,|:]|body=)(?=[\w.%-]{1,50}=)")
_PAYLOAD = re.compile(r'", |\t|body[=:] ?')
_ESCAPE = re.compile(r'((?:\\x[0-9A-Fa-f]{2})+)|\\u([0-9A-Fa-f]{4})|\\(["\\/nrt])')
_MOST_FIELDS = 100
_NEAR = 4000  # characters on each side of the request in which its fields are looked for


def has_request(line: str) -> bool:
    """Whether a line tells of a request. A query with a URL in it does not."""
    found = _request(line)
    return found is not None and not opens_query(line) and "{" not in _CAPTURED.sub("", line[: found.start()])


def read_line(line: str, reading: Reading) -> Record | None:
    request = _request(line)
    if request is None or _ERROR.search(line, 0, 100):
        return reading.skip(NO_QUERY if _ERROR.search(line, 0, 100) else UNREADABLE)
    before, after = line[: request.start()], line[request.end() :]
    if reading.unfinished and before.endswith('"') and '"' not in after:
        return reading.skip(UNREADABLE)
    target, place = request[2], "the URL"
    if urls.query_in(target) is None and request[1] == "POST" and (body := body_in(after)):
        (target, after), place = body, "the request body"
    if (query := urls.query_in(target)) is None:
        return reading.skip(cause_of_no_query(request[1], target))
    before, after = before[-_NEAR:], after[:_NEAR]
    around = f"{before} {after}"
    captured = [value for found in _CAPTURED.findall(before) for value in found.split("|")]
    reading.take("query", place)
    time = _TIME.search(around)
    status = _STATUS_NEXT.match(after) or _STATUS.search(before) or _STATUS.search(QUOTED.sub("", after))
    return Record(
        query,
        client_in(around, captured, reading),
        time and reading.time(time[0].replace("\t", " ")),
        _agent(around, [*captured, *QUOTED.findall(after.removeprefix('"')), *QUOTED.findall(before)]),
        int(status[1]) if status else None,
        _seconds(before, QUOTED.sub("", after.removeprefix('"'))),
        graph=urls.graph_in(target),
    )


def cause_of_no_query(method: str | None, target: str) -> str:
    return UPDATE if urls.parameter(target, "update=") else POST if method == "POST" else NO_QUERY


def body_in(text: str) -> tuple[str, str] | None:
    """A POST's body as the target of a like GET, and the text with an empty field in its place."""
    start = 1 if text.startswith('"') else 0
    for found in QUOTED.finditer(text, start):
        if target := urls.target_of_body(unescaped(found[1])):
            return target, f'{text[: found.start()]}""{text[found.end() :]}'
    fields = islice(_FIELD.finditer(text, 0, _NEAR), _MOST_FIELDS)
    for found in filter(None, (_FORM.match(text, field.end()) for field in fields)):
        is_encoded = "%" in found[1] or "+" in found[1]  # curl sends a form as it was typed, spaces and all
        end = found.end() if is_encoded else len(text)
        return f"?{unescaped(text[found.start() : end])}", text[: found.start()] + text[end:]
    for found in islice(_PAYLOAD.finditer(text, 0, _NEAR), _MOST_FIELDS):
        if target := urls.target_of_body(unescaped(text[found.end() :])):
            return target, text[: found.end()]
    return None


def unescaped(text: str) -> str:
    """Without the escapes that nginx and Apache put into a logged value."""
    return _ESCAPE.sub(_character, text) if "\\" in text else text


def _character(escape: re.Match[str]) -> str:
    if escape[1]:
        return bytes.fromhex(escape[1].replace("\\x", "")).decode(errors="replace")
    return (
        chr(int(escape[2], 16)) if escape[2] else {"n": "\n", "r": "\r", "t": "\t"}.get(escape[3], escape[3])
    )


def _request(line: str) -> re.Match[str] | None:
    if found := _REQUEST.search(line):
        return found
    found = _URL.search(line) if "query=" in line else None
    return None if found is None or _REFERRER.search(line[: found.start()][-20:]) else found


def client_in(around: str, captured: list[str], reading: Reading) -> str | None:
    """Logs name the client before the server."""
    for value in (*LABELLED_CLIENT.findall(around), *captured):
        if client := forwarded_client(value):
            reading.take("user", "X-Forwarded-For")
            return client
    for found in _ADDRESS.finditer(around):
        # HAProxy puts a port after an IPv6 address with no brackets.
        for spelling in (found[0], found[0].rpartition(":")[0]):
            if is_address(spelling.strip("[]")):
                reading.take("user", "the first address")
                return spelling.strip("[]")
    return None


def _agent(around: str, values: list[str]) -> str | None:
    if header := _AGENT_HEADER.search(around):
        return header[1]
    return next((value for value in values if _AGENT.match(value) and not value.startswith("HTTP/")), None)


def _seconds(before: str, after: str) -> float | None:
    if timers := _TIMERS.search(before):
        return int(timers[1]) / 1000
    if phases := _PHASES.search(before):
        return round(sum(map(float, phases.groups())), 6)
    if found := DURATION.search(after) or DURATION.search(before):
        return quantities.duration(found[0])
    return float(found[1]) if (found := _SECONDS.search(after)) else None
