"""JSON Lines: on each line an object with a query and whatever else is known, or only a query's text."""

import json

from sparqlpkg.workload.readers.fields import record_of
from sparqlpkg.workload.readers.reading import UNREADABLE, Reading, first_lines, opens_query
from sparqlpkg.workload.record import Record

_DECODER = json.JSONDecoder(strict=False)


def recognizes(head: str) -> bool:
    lines = first_lines(head)
    if not lines or lines[0] == "{" or lines[0].startswith("["):  # one JSON document
        return False
    values = [_value(line) for line in lines if line.startswith(("{", '"'))]
    return 3 * sum(map(_is_record, values)) >= len(lines) or (
        len(lines) == 1 and lines[0].startswith('{"query"')
    )


def read_line(line: str, reading: Reading) -> Record | None:
    value = _value(line)
    return reading.skip(UNREADABLE) if value is None else record_of(value, reading)


def _is_record(value: object) -> bool:
    if isinstance(value, dict):
        is_document = any(isinstance(part, list) for part in value.values()) or {"head", "@id"} & value.keys()
        return not is_document or record_of(value, Reading("", day_first=True)) is not None
    return isinstance(value, str) and opens_query(value)


def _value(line: str) -> object:
    try:
        return _DECODER.decode(line.removesuffix(","))
    except (ValueError, RecursionError):
        return None
