"""JSON Lines: on each line an object with a query and whatever else is known, or only a query's text."""

import json
import re
from collections.abc import Mapping

from sparqlpkg.workload.readers import embedded
from sparqlpkg.workload.readers.nested import has_query, named_records, record_of
from sparqlpkg.workload.readers.reading import UNREADABLE, Reading, first_lines, opens_query
from sparqlpkg.workload.readers.wrappers import MESSAGE_KEYS
from sparqlpkg.workload.record import Record

_DECODER = json.JSONDecoder(strict=False)
_NGINX_ESCAPES = re.compile(r"((?:\\x[0-9A-Fa-f]{2})+)|\\.")  # as it writes them without `escape=json`


def recognizes(head: str) -> bool:
    lines = first_lines(head)
    if not lines or lines[0] == "{" or lines[0].startswith("["):  # one JSON document
        return False
    if lines[0].startswith('"') and _value(lines[0]) is None:  # a cell of CSV
        return False
    values = [_value(line) for line in lines if line.startswith(("{", '"'))]
    records = sum(map(_is_record, values))
    if len(lines) == 1 and records and named_records(values[0], Reading("")):
        return False
    return 3 * records >= len(lines) or (len(lines) == 1 and lines[0].startswith('{"query"'))


def has_own_queries(head: str, columns: Mapping[str, str]) -> bool:
    """Whether the objects are records, and not wrappers around the lines of another log."""
    values = [value for value in map(_value, first_lines(head)) if isinstance(value, dict)]
    bare = ({key: part for key, part in value.items() if key not in MESSAGE_KEYS} for value in values)
    return "query" in columns or any(has_query(value, Reading("")) for value in bare)


def read_line(line: str, reading: Reading) -> Record | None:
    value = _value(line)
    return reading.skip(UNREADABLE) if value is None else record_of(value, reading)


def _is_record(value: object) -> bool:
    if isinstance(value, dict):
        is_document = _lists_objects(value) or {"head", "@id", "@context"} & value.keys()
        return not is_document or has_query(value, Reading(""))
    return isinstance(value, str) and opens_query(value)


def _lists_objects(value: dict[str, object], depth: int = 0) -> bool:
    return any(
        _lists_objects(part, depth + 1)
        if isinstance(part, dict) and depth < 5
        else isinstance(part, list)
        and any(isinstance(item, dict) or (isinstance(item, str) and opens_query(item)) for item in part[:10])
        for part in value.values()
    )


def _value(line: str) -> object:
    try:
        return _DECODER.decode(line.removesuffix(","))
    except (ValueError, RecursionError):
        mended = _NGINX_ESCAPES.sub(_as_json, line) if "\\x" in line else line
        return None if mended == line else _value(mended)


def _as_json(found: re.Match[str]) -> str:
    return found[0] if found[1] is None else json.dumps(embedded.unescaped(found[1]))[1:-1]
