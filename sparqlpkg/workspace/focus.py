"""The nodes that --focus and --focus-file name: one by one, in a list, or in a query's result."""

from __future__ import annotations

import csv
import io
import json
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sparqlpkg.errors import UsageError
from sparqlpkg.workspace.arguments import several

if TYPE_CHECKING:
    from sparqlpkg.sources.source import Source
    from sparqlpkg.workspace.folder import Folder

_ENTITY_ID = re.compile(r"[QPL][1-9][0-9]*")  # as Wikibase numbers its items, properties and lexemes
_IRI = re.compile(r"<[^<>\s]+>|[A-Za-z][A-Za-z0-9+.-]*://\S+|urn:\S+")
_COLUMN = re.compile(r"[?$]?[\w -]*")
_NO_DATA = re.compile(r"^(?:sep=.|```\w*)\s*$", re.MULTILINE)  # Excel's hint, and Markdown's fences
_LIST_ENDINGS = (".csv", ".tsv", ".txt", ".json", ".srj")


def focus_nodes(
    folder: Folder, focus: str | Iterable[str], file: str | os.PathLike[str] | None
) -> tuple[str, ...]:
    """Their terms. A focus such as ``@FILE`` or ``items.csv`` is read as a file."""
    names = []
    for given in map(os.fspath, several(focus)):
        is_list = given.lower().endswith(_LIST_ENDINGS) and Path(given).is_file()
        names += _listed(given.removeprefix("@")) if is_list or given.startswith("@") else [given]
    names += [] if file is None else _listed(file)
    if not names:
        return ()
    source = folder.optional_source()
    try:
        return tuple(dict.fromkeys(_resolved([name.strip() for name in names], source)))
    finally:
        if source is not None:
            source.close()


def _resolved(names: Sequence[str], source: Source | None) -> list[str]:
    """With the source's own prefixes. ``Q42`` is ``wd:Q42``, unless a table gave the source that bare name."""
    from sparqlpkg.sources.names import resolve_node
    from sparqlpkg.sources.source import Identity

    identity = source.identity if source else Identity()
    own, terms = dict(identity.profile.prefixes) | dict(identity.prefixes), {}
    for name in names:
        prefix, colon, local = name.partition(":")
        is_own = colon and prefix in own and not local.startswith("//")
        terms[name] = f"<{own[prefix]}{local}>" if is_own else resolve_node(name)
    ids = [name for name in terms if _ENTITY_ID.fullmatch(name)]
    bare = (
        source.neighbourhoods(map(terms.__getitem__, ids), 1) if source and identity.engine == "files" else {}
    )
    terms |= {name: f"<{identity.known_prefixes['wd']}{name}>" for name in ids if not bare.get(terms[name])}
    return list(terms.values())


def _listed(file: str | os.PathLike[str]) -> list[str]:
    from sparqlpkg.streams import read_text

    text, name = _NO_DATA.sub("", read_text(file)), os.fspath(file)
    try:
        nodes = _in_json(text) if text.lstrip().startswith("{") else _in_lines(text, name.lower())
    except (csv.Error, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise UsageError(f"{name} is neither a list of nodes nor a query's result ({error}).") from None
    if not nodes:
        raise UsageError(
            f"{name} names no node. Write one on each line, or give a query's result that has a column of IRIs."
        )
    return nodes


def _in_json(text: str) -> list[str]:
    """SPARQL's JSON results."""
    document = json.loads(text)
    for name in document["head"]["vars"]:
        cells = [row[name] for row in document["results"]["bindings"] if name in row]
        if iris := [f"<{cell['value']}>" for cell in cells if cell["type"] == "uri"]:
            return iris
    return []


def _in_lines(text: str, name: str) -> list[str]:
    """The first column that has nodes, if it is a table. Otherwise each line names a node."""
    lines = [line for line in map(str.strip, text.splitlines()) if line and not line.startswith("#")]
    if not lines or (_IRI.fullmatch(lines[0]) and not _is_row(lines[0])):
        return lines
    is_tsv = lines[0].startswith("?") and "," not in lines[0]  # SPARQL's, whose quotes are those of literals
    delimiter = next((mark for mark in "\t,;" if mark in lines[0]), "\t" if is_tsv else ",")
    file = io.StringIO(text, newline=None)
    table = csv.reader(file, delimiter=delimiter, quoting=csv.QUOTE_NONE if is_tsv else csv.QUOTE_MINIMAL)
    stripped = ([cell.strip() for cell in row] for row in table)
    if not (rows := [row for row in stripped if any(row) and not row[0].startswith("#")]):
        return []
    has_header = all(_COLUMN.fullmatch(cell) and not _is_node(cell) for cell in rows[0])
    is_table = is_tsv or name.endswith((".csv", ".tsv"))
    body = rows[has_header:]
    for at in range(max(map(len, body), default=0)):
        cells = [row[at] for row in body if at < len(row) and row[at]]
        nodes = list(filter(_is_node, cells))
        # A result's column may also hold literals and blank nodes, while in a list each line counts.
        if nodes and (len(nodes) == len(cells) or (has_header and (is_table or len(rows[0]) > 1))):
            return nodes
    return [] if is_tsv or (is_table and len(rows[0]) > 1) else lines


def _is_row(line: str) -> bool:
    """Whether what looks like one IRI is several cells. An IRI may have a comma in it."""
    return any(map(_IRI.fullmatch, line.split(",")[1:]))


def _is_node(cell: str) -> bool:
    from sparqlpkg.sparql.prefixes import DEFAULT

    prefix, colon, local = cell.partition(":")
    is_prefixed = bool(colon and local) and prefix in DEFAULT and " " not in local
    return is_prefixed or bool(_IRI.fullmatch(cell) or _ENTITY_ID.fullmatch(cell))
