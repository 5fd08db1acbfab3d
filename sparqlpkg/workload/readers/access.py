"""Access logs of Apache, nginx, Virtuoso and their kin, and bare request targets."""

import re
from functools import lru_cache

from sparqlpkg.workload.readers import urls
from sparqlpkg.workload.readers.reading import NO_QUERY, POST, UNREADABLE, UPDATE, Reading, first_lines
from sparqlpkg.workload.record import Record

# Some servers log no method, and DBpedia once put a letter in quotes before the request.
_START = re.compile(r'((?:[^"{\[]++|\[[\w:.%]*+\])*+)\[(\d[^\]]{7,40})\] (?:"\w{0,3}" )?"(?:([A-Z]+) )?')
# Virtuoso logs quotes and spaces within a target as they came, so only what follows shows its end.
_END = re.compile(r' HTTP/[\d.]+"|" (?=\d{3}\b|- )|"$')
_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*+)"')
_STATUS = re.compile(r" ?(\d{3})\b")
_SECONDS = re.compile(r" (?:rt=|request_time=)?(\d{1,6}\.\d+)(?!\S)")
_ESCAPE = re.compile(r'\\x([0-9A-Fa-f]{2})|\\(["\\])')


def recognizes(head: str) -> bool:
    lines = first_lines(head)
    return 3 * sum(bool(_START.match(line) or urls.bare_target(line)) for line in lines) >= max(len(lines), 1)


def read_line(line: str, reading: Reading) -> Record | None:
    start = _START.match(line)
    if start is None:
        target = urls.bare_target(line)
        if target is None:
            return reading.skip(UNREADABLE)
        query = urls.query_in(target)
        return Record(query, graph=urls.graph_in(target)) if query is not None else reading.skip(NO_QUERY)
    client, time, method = start.groups()
    target, rest = _request(line, start.end())
    if reading.unfinished and not rest and not line.endswith('"'):
        return reading.skip(UNREADABLE)
    if "\\" in target:  # the server's own escapes
        target = _ESCAPE.sub(lambda escape: f"%{escape[1]}" if escape[1] else escape[2], target)
    query = urls.query_in(target)
    if query is None:
        return reading.skip(
            UPDATE if urls.parameter(target, "update=") else POST if method == "POST" else NO_QUERY
        )
    return Record(
        query, _user(client[-300:]), reading.time(time), *_outcome(rest[:2000]), None, urls.graph_in(target)
    )


def _request(line: str, start: int) -> tuple[str, str]:
    """The target and what follows it. Looking only near quotes is much quicker than searching the line."""
    quote = line.find('"', start)
    end = _END.search(line, max(start, quote - 9)) if quote >= 0 else None
    return (line[start : end.start()], line[end.end() :]) if end else (line[start:], "")


@lru_cache(maxsize=1 << 14)
def _user(client: str) -> str | None:
    """From `[VHOST] HOST [IDENT USER]`: who logged in, or else the host. Proxies list the client first."""
    words = client.split()
    if len(words) >= 3 and words[-1] not in ("-", '""'):
        return words[-1]
    hosts = words[:-2] if len(words) >= 3 else [word for word in words if word != "-"]
    host = next((word[:-1] for word in hosts if word.endswith(",")), hosts[-1] if hosts else "-")
    return None if host == "-" else host


@lru_cache(maxsize=1 << 12)
def _outcome(rest: str) -> tuple[str | None, int | None, float | None]:
    """The agent, the status and nginx's request time, from `STATUS SIZE "REFERRER" "AGENT" ...`."""
    quoted, status, seconds = (
        _QUOTED.findall(rest),
        _STATUS.match(rest),
        _SECONDS.search(_QUOTED.sub("", rest)),
    )
    agent = quoted[1] if len(quoted) > 1 and quoted[1] not in ("", "-") else None
    return agent, int(status[1]) if status else None, float(seconds[1]) if seconds else None
