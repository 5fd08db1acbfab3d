"""Running SPARQL on a summary: ``query``."""

from __future__ import annotations

import os
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from sparqlpkg.errors import UsageError
from sparqlpkg.workspace.folder import Folder

if TYPE_CHECKING:
    from sparqlpkg.workspace import Workspace


@dataclass(frozen=True)
class QueryResult:
    """Terms are in N-Triples syntax. A graph's rows are its triples."""

    answer: str  # complete, partial or approximate
    reason: str | None  # why it is not complete
    missing: tuple[str, ...] | None  # with `explain`: the slices that a proof lacks
    form: str
    variables: tuple[str, ...]
    rows: tuple[tuple[str | None, ...], ...]
    boolean: bool | None
    text: str | None  # with `format`: the answer in that format


def query(
    self: Workspace,
    name: str | os.PathLike[str],
    query: str,
    *,
    format: str | None = None,
    user: str | None = None,
    explain: bool = False,
    timeout: float = 60,
) -> QueryResult:
    """Answer from the summary or pack `name`. The query is its text, ``@FILE``, or ``-`` for standard input."""
    from sparqlpkg.engine.worker import Worker
    from sparqlpkg.workspace.arguments import query_text

    if not timeout > 0:
        raise UsageError(f"--timeout must be more than 0, not {timeout}.")
    text = query_text(query)
    with Worker() as worker:
        worker.start()
        while True:
            with _summary_folder(self, os.fspath(name), user) as folder:
                try:
                    worker.call(_open, folder, timeout=None)
                except FileNotFoundError:  # it was replaced just now
                    if folder.exists():
                        raise
                    continue
                return worker.call(_answer, folder, text, format, explain, timeout=timeout)


def _summary_folder(workspace: Workspace, name: str, user: str | None) -> AbstractContextManager[Path]:
    from sparqlpkg.summaries.pack import is_pack, unpacked

    return (
        unpacked(name) if is_pack(name) else nullcontext(Folder.open(workspace.path).summary(name, user).path)
    )


def _open(folder: Path) -> None:
    """Loading the summary and the grammar does not count against the query's time."""
    from sparqlpkg.sparql.parser import parse_query
    from sparqlpkg.summaries.stores import open_summary

    open_summary(folder)
    parse_query("ASK {}")


def _answer(folder: Path, text: str, format: str | None, explain: bool) -> QueryResult:
    from dataclasses import replace

    from sparqlpkg.engine.formats import format_name, serialize
    from sparqlpkg.sparql.parser import parse_query
    from sparqlpkg.summaries.slices import spell
    from sparqlpkg.summaries.stores import open_summary

    summary, parsed = open_summary(folder), parse_query(text).query
    verdict, answer = summary.verdict(parsed, explain=explain), summary.answer(parsed)
    format = None if format in (None, "table") else format_name(format)
    if answer.form in ("construct", "describe"):
        answer = replace(answer, variables=("?subject", "?predicate", "?object"))
        format = {"json": "jsonld", "xml": "rdfxml"}.get(format or "", format)
    written = replace(answer, form="select") if format in ("csv", "tsv") else answer
    return QueryResult(
        answer=verdict.mark,
        reason=verdict.reason,
        missing=tuple(map(spell, verdict.missing)) if explain else None,
        form=answer.form,
        variables=answer.variables,
        rows=answer.rows,
        boolean=answer.boolean,
        text=None if format is None else serialize(written, format).decode(),
    )
