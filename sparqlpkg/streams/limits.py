"""Refusing XML and JSON on which a parser would spend far more memory than the file's size."""

import mmap
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

from sparqlpkg.errors import SourceError

DEEPEST_JSON = 100
DEEPEST_XML = 1000
LONGEST_ENTITY = 10_000  # bytes, expanded
_MOST_GROWTH = 10  # times a file's size that its entities may add to it, beyond `_FREE`
_FREE = 10 << 20

_BRACKET = re.compile(rb'(?:[^"\[\]{}]++|"(?:[^"\\]++|\\.)*+")*+(?:([\[{])|[\]}])', re.DOTALL)
_ENTITY = re.compile(rb"""<!ENTITY\s*+%?\s*+([^\s<]++)\s++(?:"([^"<]*+)|'([^'<]*+))""")
_REFERENCE = re.compile(rb"&([^\s&;]++);")
# What is no element, an end tag, or a start tag. Each runs to the end of the file if it is not closed.
_TAG = re.compile(
    rb"""<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)|(</)|(<[^!?](?:[^>"']++|"[^"]*+"?|'[^']*+'?)*+)""",
    re.DOTALL,
)


class TooComplexError(SourceError):
    """A file is beyond one of these limits."""


def check_json(file: IO[bytes], name: str) -> None:
    """Raise `TooComplexError` if a file on disk is beyond the limits."""
    _check(file, name, _json_fault)


def check_xml(file: IO[bytes], name: str) -> None:
    """Raise `TooComplexError` if a file on disk is beyond the limits."""
    _check(file, name, lambda text: _entity_fault(text) or _depth_fault(text))


@contextmanager
def on_disk(file: IO[bytes]) -> Iterator[IO[bytes]]:
    """A stream as a nameless file."""
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(file, copy)
        copy.seek(0)
        yield copy


def _check(file: IO[bytes], name: str, fault_in: Callable[[mmap.mmap], str | None]) -> None:
    if os.fstat(file.fileno()).st_size:
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
            fault = fault_in(text)
        if fault:
            raise TooComplexError(
                f"{name} is not read: {fault}. If you trust it, convert it to another syntax."
            )


def _json_fault(text: mmap.mmap) -> str | None:
    depth = at = 0
    while bracket := _BRACKET.match(text, at):
        depth, at = depth + 1 if bracket[1] else max(depth - 1, 0), bracket.end()
        if depth > DEEPEST_JSON:
            return f"its JSON is nested over {DEEPEST_JSON} deep"
    return None


def _entity_fault(text: mmap.mmap) -> str | None:
    sizes: dict[bytes, int] = {}
    added = 0
    for entity in _ENTITY.finditer(text):
        value = entity[2] or entity[3] or b""
        size = len(value) + sum(sizes.get(name, 0) for name in _REFERENCE.findall(value))
        if size > LONGEST_ENTITY:
            return f"one of its XML entities expands to over {LONGEST_ENTITY:,} bytes"
        sizes[entity[1]] = max(size, sizes.get(entity[1], 0))
    for reference in _REFERENCE.finditer(text) if sizes else ():
        added += sizes.get(reference[1], 0)
        if added > _FREE + _MOST_GROWTH * len(text):
            return f"its XML entities expand to over {_MOST_GROWTH} times its size"
    return None


def _depth_fault(text: mmap.mmap) -> str | None:
    depth = 0
    for tag in _TAG.finditer(text):
        if tag.lastindex == 1:
            depth = max(depth - 1, 0)
        elif tag.lastindex == 2 and text[tag.end() - 1] != ord("/") and (depth := depth + 1) > DEEPEST_XML:
            return f"its XML is nested over {DEEPEST_XML:,} deep"
    return None
