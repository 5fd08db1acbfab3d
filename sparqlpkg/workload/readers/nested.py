"""Records in JSON values, whose fields may lie at any depth."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from sparqlpkg.streams import DEEPEST_JSON
from sparqlpkg.workload.readers.columns import layout_of
from sparqlpkg.workload.readers.fields import record_in
from sparqlpkg.workload.readers.reading import Reading, opens_query
from sparqlpkg.workload.readers.wrappers import MESSAGE_KEYS
from sparqlpkg.workload.record import Record

_CONTAINERS = frozenset((dict, list))
_MOST_KEYS = 2000  # of one record


def record_of(value: object, reading: Reading, line: int | None = None) -> Record | None:
    """The record in a JSON value: a query's text, or an object with named fields."""
    if isinstance(value, dict):
        fields = value
        if not _CONTAINERS.isdisjoint(map(type, value.values())) or not value.keys().isdisjoint(MESSAGE_KEYS):
            _flatten(value, "", 0, fields := {})
        chosen = tuple(reading.columns.items())
    else:
        fields, chosen = {"query": value if isinstance(value, str) else None}, ()
    return record_in(layout_of(tuple(fields), chosen), list(fields.values()), reading, line)


def records_of(value: object, reading: Reading, line: int, depth: int = 0) -> Iterator[Record | None]:
    """Like `record_of`, but an object with no query of its own may list records, which share its fields."""
    lists = _lists(value) if isinstance(value, dict) and depth < DEEPEST_JSON else {}
    if not isinstance(value, dict) or not lists or has_query(value, reading):
        yield record_of(value, reading, line)
        return
    shared = {key: part for key, part in value.items() if key not in lists and key != "count"}
    for item in (item for items in lists.values() for item in items):
        own = item if isinstance(item, dict) else {"query": item}
        yield from records_of(shared | own, reading, line, depth + 1)


def named_records(value: object, reading: Reading, depth: int = 0) -> list[object]:
    """The records of an object that has one under each of several keys, as a collection of queries does."""
    if not isinstance(value, dict) or depth > DEEPEST_JSON or "query" in value or reading.columns:
        return []
    found = [
        part
        for part in value.values()
        if (opens_query(part) if isinstance(part, str) else has_query(part, reading))
    ]
    return named_records(found[0], reading, depth + 1) if len(found) == 1 else found


def has_query(value: object, reading: Reading) -> bool:
    trial = Reading("", reading.columns, day_first=True)
    return isinstance(value, dict) and record_of(value, trial) is not None


def _lists(value: dict[str, Any]) -> dict[str, list[object]]:
    return {
        key: part
        for key, part in value.items()
        if isinstance(part, list)
        and part
        and not _are_pairs(part)
        and (isinstance(part[0], dict) or (isinstance(part[0], str) and opens_query(part[0])))
    }


def _flatten(value: dict[str, Any], path: str, depth: int, fields: dict[str, object]) -> None:
    """Add each value under its path, such as `request.headers.User-Agent`."""
    for key, part in value.items():
        if isinstance(part, str) and key in MESSAGE_KEYS and part.startswith('{"'):
            with suppress(ValueError, RecursionError):
                part = json.loads(part)
        elif isinstance(part, list) and part:
            if _are_pairs(part):
                part = {str(pair["name"]): pair["value"] for pair in part}
            elif "header" in path.lower() or (len(part) == 1 and type(part[0]) not in _CONTAINERS):
                part = part[0]
        if isinstance(part, dict) and "value" in part:  # a term in SPARQL results
            part = part["value"]
        if isinstance(part, dict) and part and depth < DEEPEST_JSON:
            _flatten(part, f"{path}{key}.", depth + 1, fields)
        elif len(fields) < _MOST_KEYS:
            fields[f"{path}{key}"] = part


def _are_pairs(items: list[object]) -> bool:
    """Whether a list is an object in the spelling that HAR has for headers and parameters."""
    return all(isinstance(item, dict) and "name" in item and "value" in item for item in items)
