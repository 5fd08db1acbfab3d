"""Access logs: a request on each line. The Common Log Format and its kin have a quick path here."""

import re
from functools import lru_cache
from typing import NamedTuple

from sparqlpkg.workload.readers import embedded, quantities, urls
from sparqlpkg.workload.readers.embedded import QUOTED
from sparqlpkg.workload.readers.reading import NO_QUERY, UNREADABLE, Place, Reading, first_lines
from sparqlpkg.workload.record import Record
from sparqlpkg.workload.users import forwarded_client, is_address

# Some servers log no method, and DBpedia once put a letter in quotes before the request.
_START = re.compile(r'((?:[^"{\[]++|\[[\w:.%]*+\])*+)\[(\d[^\]]{7,40})\] (?:"\w{0,3}" )?"(?:([A-Z]+) )?')
# Virtuoso logs quotes and spaces within a target as they came, so only what follows shows its end.
_END = re.compile(r' HTTP/[\d.]+"|" (?=\d{3}\b|- )|"$')
_STATUS = re.compile(r" ?(\d{3})\b")
_SECONDS = re.compile(r" (?:rt=|request_time=)?(\d{1,6}\.\d+)(?!\S)")
_ESCAPE = re.compile(r'\\x([0-9A-Fa-f]{2})|\\(["\\])')
# Envoy's flags, three more fields of Istio's, bytes in and out, and the milliseconds in all and upstream.
_ENVOY = re.compile(r' ?\d{1,3} [A-Z,-]+ (?:\S+ \S+ "[^"]*" )?\d+ \d+ (\d{1,9}) [\d-]+ (?=")')
_PEER = re.compile(r" (\S+):\d+ \S+ \S+$")  # Istio's third field from the end

_IN_URL, _IN_BODY = Place("query", "the URL"), Place("query", "the request body")
_LOGIN, _HOST = Place("user", "the login"), Place("user", "the client's address")
_FORWARDED = Place("user", "X-Forwarded-For")


class _Outcome(NamedTuple):
    """What follows the request."""

    agent: str | None
    status: int | None
    seconds: float | None
    client: str | None  # as a proxy passed it on
    ignored: frozenset[str]


def recognizes(head: str) -> bool:
    lines = first_lines(head)
    return 3 * sum(bool(_START.match(line) or urls.bare_target(line)) for line in lines) >= max(len(lines), 1)


def may_hold(head: str) -> bool:
    """Whether lines of any layout tell of requests: most of them, or any with a query."""
    lines = [line[:20_000] for line in first_lines(head)]
    requests = list(filter(embedded.has_request, lines))
    return 2 * len(requests) > len(lines) or any("query=" in line for line in requests)


def read_line(line: str, reading: Reading) -> Record | None:
    start = _START.match(line)
    if start is None:
        return _read_other(line, reading)
    client, time, method = start.groups()
    target, rest = _request(line, start.end())
    if reading.unfinished and (rest.count('"') % 2 if rest else not line.endswith('"')) and '\\"' not in rest:
        return reading.skip(UNREADABLE)
    if "\\" in target:  # the server's own escapes
        target = _ESCAPE.sub(lambda escape: f"%{escape[1]}" if escape[1] else escape[2], target)
    query, place = urls.query_in(target), _IN_URL
    if query is None:
        if method == "POST" and (body := embedded.body_in(rest)):
            target, rest = f"{body[0]}&{target.partition('?')[2]}", body[1]
            query, place = urls.query_in(target), _IN_BODY
        elif method is None and not target.startswith(("/", "http")) and embedded.has_request(rest):
            return embedded.read_line(line, reading)  # other quoted fields come before the request
        if query is None:
            return reading.skip(embedded.cause_of_no_query(method, target))
    agent, status, seconds, forwarded, ignored = _outcome(rest[:2000])
    user, known_by = _user(client[-300:])
    if forwarded and known_by is not _LOGIN:
        user, known_by = forwarded, _FORWARDED
    reading.taken.add(place)
    if user:
        reading.taken.add(known_by)
    if ignored:
        reading.seen |= ignored
    return Record(query, user, reading.time(time), agent, status, seconds, None, urls.graph_in(target))


def _read_other(line: str, reading: Reading) -> Record | None:
    target = urls.bare_target(line)
    if target is None:
        return embedded.read_line(line, reading)
    query = urls.query_in(target)
    return Record(query, graph=urls.graph_in(target)) if query is not None else reading.skip(NO_QUERY)


def _request(line: str, start: int) -> tuple[str, str]:
    """The target and what follows it. Looking only near quotes is much quicker than searching the line."""
    quote = line.find('"', start)
    end = _END.search(line, max(start, quote - 9)) if quote >= 0 else None
    return (line[start : end.start()], line[end.end() :]) if end else (line[start:], "")


@lru_cache(maxsize=1 << 15)
def _user(client: str) -> tuple[str | None, Place]:
    """From `[VHOST] HOST [IDENT USER]`: who logged in, or else the host. Proxies list the client first."""
    words = client.split()
    if len(words) >= 3 and words[-1] not in ("-", '""'):
        return words[-1], _LOGIN
    hosts = words[:-2] if len(words) >= 3 else [word for word in words if word != "-"]
    host = next((word[:-1] for word in hosts if word.endswith(",")), hosts[-1] if hosts else "-")
    return None if host == "-" else host, _HOST


@lru_cache(maxsize=1 << 12)
def _outcome(rest: str) -> _Outcome:
    """From `STATUS SIZE "REFERRER" "AGENT" ...`. Envoy has X-Forwarded-For in place of the referrer."""
    status, envoy = _STATUS.match(rest), _ENVOY.match(rest)
    quoted, bare = QUOTED.findall(rest, envoy.end() if envoy else 0), QUOTED.sub("", rest)
    seconds = None
    if envoy:
        seconds = int(envoy[1]) / 1000
    elif found := _SECONDS.search(bare):
        seconds = float(found[1])
    elif "s" in bare and (found := embedded.DURATION.search(bare)):
        seconds = quantities.duration(found[0])
    client, ignored = None, set()
    for at, value in enumerate(quoted):
        if at == 1 or value in ("", "-"):
            continue
        # An address with a port is the server behind the proxy.
        if not client and not (envoy and at) and is_address(value.removeprefix("unknown,").partition(",")[0]):
            client = forwarded_client(value)
        else:
            ignored.add(f"quoted field {at + 1} after the request" if at else "the referrer")
    if ("=" in bare or ":" in bare) and (labelled := embedded.LABELLED_CLIENT.search(rest)):
        client = forwarded_client(labelled[1])
    if envoy and not client and (peer := _PEER.search(bare)):
        client = forwarded_client(peer[1])
    if seconds is None and any(
        map(str.isdecimal, bare.split()[2:])
    ):  # such as Apache's %D: its unit is not known
        ignored.add("a number after the size")
    agent = quoted[1] if len(quoted) > 1 and quoted[1] not in ("", "-") else None
    return _Outcome(agent, int(status[1]) if status else None, seconds, client, frozenset(ignored))
