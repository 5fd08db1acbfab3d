"""Queries that a program holds in memory, as a log."""

import json
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date, time, timedelta
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from sparqlpkg.errors import UsageError
from sparqlpkg.streams import Input
from sparqlpkg.streams.chunks import chunks_from
from sparqlpkg.workload.readers.reading import opens_query
from sparqlpkg.workload.readers.urls import unwrapped


def sort_out(given: object) -> tuple[list[str], list[object]]:
    """The paths, or else the queries and mappings, in an argument of `ingest`."""
    if isinstance(given, str | os.PathLike):
        return [os.fspath(given)], []
    pandas: Any = sys.modules.get("pandas")  # whoever has a DataFrame has imported it
    if pandas and isinstance(given, pandas.DataFrame):
        return [], _rows(given)
    if isinstance(given, bytes | Mapping) or not isinstance(given, Iterable):
        raise UsageError(f"A log is a path, a list or a DataFrame, not a {type(given).__name__}.")
    items = list(given)
    if not items:
        raise UsageError("The list of queries or paths is empty.")
    if not any(map(_is_record, items)):
        if wrong := [item for item in items if not isinstance(item, str | os.PathLike)]:
            raise UsageError(f"A list holds query texts, mappings or paths, not a {type(wrong[0]).__name__}.")
        return list(map(os.fspath, items)), []
    if path := next(filter(_is_path, items), None):
        raise UsageError(f"The list holds both queries and the path {path}. Give them as separate arguments.")
    return [], items


@contextmanager
def as_log(items: Iterable[object]) -> Iterator[Input]:
    """JSON Lines in a nameless file, so that fields are found as in any other log."""
    with tempfile.TemporaryFile() as file:
        for item in items:
            file.write(json.dumps(_plain(item)).encode() + b"\n")
        file.flush()
        yield Input(
            "the list", PurePosixPath("list"), file.tell(), partial(chunks_from, file, 0, file.tell())
        )


def _rows(frame: Any) -> list[object]:
    """An index counts as a column if it has a name, or holds times."""
    names = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if names:
        frame = frame.reset_index(names)
    elif frame.index.dtype.kind == "M" and "time" not in frame.columns:
        frame = frame.reset_index(names="time")
    return [dict(zip(frame.columns, row, strict=True)) for row in frame.itertuples(index=False, name=None)]


def _is_record(item: object) -> bool:
    return isinstance(item, Mapping) or (isinstance(item, str) and _is_query(item))


def _is_query(text: str) -> bool:
    return (opens_query(unwrapped(text)) or "{" in text) and not _exists(text)


def _is_path(item: object) -> bool:
    return isinstance(item, os.PathLike) or (isinstance(item, str) and not _is_query(item) and _exists(item))


def _exists(text: str) -> bool:
    try:
        return bool(text.strip(" ./")) and Path(text).exists()
    except (OSError, ValueError):
        return False


def _plain(value: Any) -> object:
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if str(value) in ("nan", "NaT", "<NA>"):
        return None
    if isinstance(value, timedelta):
        return f"{value.total_seconds():f}s"
    if isinstance(value, date | time):
        return value.isoformat()
    return value if isinstance(value, float) else str(value)
