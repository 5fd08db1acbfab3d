"""The log of any program that writes a query, on one line or several, within a timed entry."""

import re
from collections.abc import Iterator

from sparqlpkg.streams import LONGEST_LINE, Input
from sparqlpkg.workload.readers import embedded, quantities
from sparqlpkg.workload.readers.entries import entries
from sparqlpkg.workload.readers.reading import NO_QUERY, Reading, first_lines, is_whole_query, opens_query
from sparqlpkg.workload.readers.wrappers import without_colours
from sparqlpkg.workload.record import OVERSIZE, Record

_START = re.compile(
    r"(?:\[?[A-Z]{4,7} *\]?:? +)?\[?(\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d\d)?)\]?"
)
_KEYWORD = re.compile(r"\b(?:PREFIX|BASE|DEFINE|SELECT|ASK|CONSTRUCT|DESCRIBE)\b", re.IGNORECASE)
_BRACKETED = r"\((?:[^()]++|\((?:[^()]++|\([^()]*+\))*+\))*+\)"
_MODIFIERS = re.compile(
    rf"(?:\s*+(?:(?:GROUP|ORDER)\s+BY|HAVING|(?:LIMIT|OFFSET)\s+\d+|[?$]\w+|\w+{_BRACKETED}"
    rf"|(?:ASC|DESC)\s+{_BRACKETED}|\((?=[^()]*[?$(]){_BRACKETED[2:]}))*+",
    re.IGNORECASE,
)
_DESCRIBED = re.compile(r"\bDESCRIBE(?:\s*+(?:<[^<>\s]*+>|[\w-]*+:[\w-]++))++", re.IGNORECASE)
_JSON_OBJECT = re.compile(r'(?<=[\s=:])\{\s*"\w+":[\s"\d\[{]')  # which loggers put after the message
_NEAR = 2000  # characters of an entry within which its query starts


def recognizes(head: str) -> bool:
    lines = first_lines(without_colours(head))
    starts = [at for at, line in enumerate(lines) if _START.match(line)]
    if not starts or any(map(opens_query, lines[: starts[0]])):
        return False
    texts = ("\n".join(lines[start:end]) for start, end in zip(starts, [*starts[1:], None], strict=True))
    return any(map(_query_in, texts))


def read(source: Input, reading: Reading) -> Iterator[Record | None]:
    for line, start, text, _ in entries(source, _START, reading):
        if len(text) > LONGEST_LINE:
            yield Record(OVERSIZE, line=line)
        elif found := _query_in(text):
            query, around = found
            took = embedded.DURATION.search(around)
            user = embedded.client_in(around, [], reading)
            seconds = quantities.duration(took[0]) if took else None
            yield Record(query, user, reading.time(start[1]), seconds=seconds, line=line)
        else:
            yield reading.skip(NO_QUERY)


def _query_in(text: str) -> tuple[str, str] | None:
    """The query of an entry, and the rest. It ends with its quotes, or else with its last brace and modifiers."""
    openings = (found.start() for found in _KEYWORD.finditer(text, 0, _NEAR))
    start = next((at for at in openings if opens_query(text[at : at + 200])), None)
    if start is None:
        return None
    quoted = embedded.QUOTED.match(text, start - 1) if start else None
    if quoted and is_whole_query(quoted[1]):
        return embedded.unescaped(quoted[1]), text[:start] + text[quoted.end() :][:_NEAR]
    context = _JSON_OBJECT.search(text, start)
    brace = text.rfind("}", start, context.start() if context else None)
    last = _MODIFIERS.match(text, brace + 1) if brace > 0 else _DESCRIBED.search(text, start)
    return last and (text[start : last.end()], text[:start] + text[last.end() :][:_NEAR])
