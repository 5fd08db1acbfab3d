"""Lines of `key=value` pairs, as many proxies and platforms write them, or of `key:value` between tabs (LTSV)."""

import re

from sparqlpkg.workload.readers import embedded
from sparqlpkg.workload.readers.nested import has_query, record_of
from sparqlpkg.workload.readers.reading import UNREADABLE, Reading, first_lines
from sparqlpkg.workload.record import Record

_PAIR = re.compile(r'(?<!\S)([\w.@-]++)=(?:"((?:[^"\\]++|\\.)*+)"|([^\s"]*+))(?!\S)')
_LTSV = re.compile(r"[A-Za-z][\w.-]*+:[^\t]*+(?:\t[A-Za-z][\w.-]*+:[^\t]*+){2,}")


def recognizes(head: str) -> bool:
    lines = first_lines(head)
    rows = [row for row in map(_pairs, lines) if len(row) >= 3]
    return 2 * len(rows) > len(lines) and any(has_query(row, Reading("")) for row in rows)


def read_line(line: str, reading: Reading) -> Record | None:
    row = _pairs(line)
    if not row or (reading.unfinished and line.count('"') % 2 and '\\"' not in line):
        return reading.skip(UNREADABLE)
    return record_of(row, reading)


def _pairs(line: str) -> dict[str, str]:
    if _LTSV.fullmatch(line):
        return {
            key: embedded.unescaped(value) for key, _, value in (c.partition(":") for c in line.split("\t"))
        }
    return {key: embedded.unescaped(quoted) or bare for key, quoted, bare in _PAIR.findall(line)}
