"""Statistics as one CSV table, in which a spreadsheet takes no cell for a formula."""

import csv
import io
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from datetime import datetime
from typing import Any

from sparqlpkg.stats.values import Statistics
from sparqlpkg.workload.spreadsheets import guarded

HEADER = ("section", "name", "measure", "value")


def as_csv(statistics: Statistics) -> str:
    """A row for each value of the JSON, so that a pivot table can give any view."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(HEADER)
    writer.writerows(map(_cell, row) for row in _rows("workload", statistics) if row[-1] is not None)
    return out.getvalue()


def _members(value: Any) -> list[tuple[str, Any]]:
    return [(field.name, getattr(value, field.name)) for field in fields(value) if field.name[0] != "_"]


def _rows(section: str, whole: Any) -> Iterator[tuple[str, object, str, object]]:
    for key, value in _members(whole):
        below = key if isinstance(whole, Statistics) else f"{section}.{key}"
        if isinstance(value, dict):
            yield from ((below, name, "count", count) for name, count in value.items())
        elif is_dataclass(value):
            yield from _rows(below, value)
        elif not isinstance(value, tuple):
            yield section, "", key, value
        else:
            for number, item in enumerate(value, 1):
                (_, name), *measures = (
                    _members(item) if is_dataclass(item) else [("", number), ("text", item)]
                )
                yield from ((below, name, *measure) for measure in measures)


def _cell(value: object) -> object:
    return (
        value.isoformat()
        if isinstance(value, datetime)
        else guarded(value)
        if isinstance(value, str)
        else value
    )
