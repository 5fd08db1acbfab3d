"""What Docker, Compose, Kubernetes, syslog and journald put around each line that a server writes."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from sparqlpkg.streams import LONGEST_LINE

# The keys under which log collectors keep a line.
MESSAGE_KEYS = ("log", "MESSAGE", "message", "@message", "textPayload", "_raw", "line", "msg")
_TIME_KEYS = ("time", "__REALTIME_TIMESTAMP", "timestamp", "@timestamp", "ts")
_ORIGIN_KEYS = ("CONTAINER_NAME", "container_name", "SYSLOG_IDENTIFIER", "stream")

_ISO = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d\d)"
_PREFIXES = {
    "cri": rf"(?P<time>{_ISO}) (?P<origin>stdout|stderr) (?:F|(?P<partial>P))(?: |$)",
    "syslog": (
        rf"(?:<\d+>)?(?:[A-Z][a-z]{{2}} [ \d]\d \d\d:\d\d:\d\d[.\d]*|\[ *\d+\.\d+\]|(?:[A-Z][a-z]{{2}} )?"
        rf"(?P<time>{_ISO}|\d{{4}}-\d\d-\d\d [\d:]{{8}} [A-Z]{{3,4}}|\d{{10}}\.\d+))"
        r" (?P<origin>\S+ [\w./@-]+)(?:\[\d+\])?:(?: |$)"
    ),
    "rfc5424": rf"(?:\d+ )?<\d+>1 (?P<time>{_ISO}) (?P<origin>\S+ \S+) \S+ \S+ (?:-|(?:\[[^\]]*\])+)(?: |$)",
    "compose": r"(?P<origin>[\w.@-]+) +\|(?: |$)",
    "kubectl": r"\[(?P<origin>pod/[^\]\s]+)\](?: |$)",
    "timestamps": rf"(?P<time>{_ISO})(?: |$)",
}
_PATTERNS = {name: re.compile(prefix) for name, prefix in _PREFIXES.items()}
_JSON = "json"
_JOURNAL_NOTE = re.compile(r"-- .* --")
_MOST_LAYERS = 3
_MOST_UNFINISHED = 16  # lines, each from another origin


class Envelope(NamedTuple):
    """What the wrappers say about a line."""

    time: str | None = None
    origin: str | None = None  # the container, service or stream that wrote it


class _Content(NamedTuple):
    text: str
    envelope: Envelope
    partial: bool  # a long line was split, and goes on in the next one from its origin


def without_colours(text: str) -> str:
    """A log that was captured from a console has the terminal's codes in it."""
    return re.sub(r"\x1b\[[\d;]*m", "", text) if "\x1b" in text else text


def layers(head: str) -> Iterator[tuple[tuple[str, ...], str]]:
    """The wrappers that most lines of a file's start seem to have, one more each time, and what is in them."""
    names: tuple[str, ...] = ()
    for _ in range(_MOST_LAYERS):
        sample = [line for line in without_colours(head).split("\n", 200)[:200] if line[:1].strip()]
        fitting = (
            name
            for name in (_JSON, *_PATTERNS)
            if 2 * sum(_opened(name, line.rstrip("\r")) is not None for line in sample) > len(sample)
        )
        if (name := next(fitting, None)) is None:
            return
        names, head = (*names, name), "".join(text for text, _ in unwrapped(head.split("\n"), [name]))
        yield names, head


def splits_lines(names: Sequence[str]) -> bool:
    """Whether a line of the server may take several of the file, which must then be read in one pass."""
    return _JSON in names or "cri" in names


def unwrapped(lines: Iterable[str], names: Sequence[str]) -> Iterator[tuple[str, Envelope]]:
    """One item for each line: the server's line with its end, or an empty text where that is not yet whole."""
    unfinished: dict[tuple[str, str | None], str] = {}
    envelope = Envelope()
    for line in lines:
        text = without_colours(line).rstrip("\r\n")
        time, origin, whole = None, None, not _JOURNAL_NOTE.fullmatch(text)
        for name in names:
            if (content := _opened(name, text)) is None:
                continue
            time, origin = content.envelope.time or time, origin or content.envelope.origin
            text = unfinished.pop((name, content.envelope.origin), "") + content.text
            if content.partial:
                if len(unfinished) < _MOST_UNFINISHED:
                    unfinished[name, content.envelope.origin] = text[: LONGEST_LINE + 1]
                whole = False
                break
        if time or origin:  # else the line continues a message, as journalctl prints those
            envelope = Envelope(time, origin)
        yield f"{text}\n" if whole else "", envelope


def _opened(name: str, line: str) -> _Content | None:
    if name == _JSON:
        return _from_json(line)
    if (found := _PATTERNS[name].match(line.replace("\xa0", " "))) is None:
        return None
    parts = found.groupdict()
    envelope = Envelope(parts.get("time"), parts.get("origin"))
    return _Content(line[found.end() :], envelope, bool(parts.get("partial")))


def _from_json(line: str) -> _Content | None:
    try:
        fields = json.loads(line, strict=False) if line.startswith("{") else {}
        key = next(key for key in MESSAGE_KEYS if isinstance(fields.get(key), str | list))
        # journald writes a message with control characters as a list of bytes.
        text = fields[key] if isinstance(fields[key], str) else bytes(fields[key]).decode(errors="replace")
    except (ValueError, TypeError, RecursionError, StopIteration):
        return None
    time, origin = (
        next((str(fields[key]) for key in keys if fields.get(key)), None)
        for keys in (_TIME_KEYS, _ORIGIN_KEYS)
    )
    # Docker splits a line at 16 kB. Collectors that copy its layout drop the ends of short lines too.
    split = key == "log" and not text.endswith("\n") and len(text.encode(errors="replace")) >= 16_000
    partial = split or fields.get("CONTAINER_PARTIAL_MESSAGE") == "true"
    return _Content(without_colours(text).rstrip("\r\n"), Envelope(time, origin), partial)
