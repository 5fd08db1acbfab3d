"""Running SPARQL on a summary: ``query``."""

from __future__ import annotations

import math
import os
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from sparqlpkg.errors import UsageError
from sparqlpkg.workspace.folder import Folder

if TYPE_CHECKING:
    from sparqlpkg.engine.answer import Answer
    from sparqlpkg.sources.source import Source
    from sparqlpkg.summaries.proof import Verdict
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
    fetched: int | None = None  # with `fetch`: the triples that came from the source
    touched: int | None = None  # and all that were read, of the summary too
    share: float | None = None  # those over the source's size


@dataclass(frozen=True)
class _TopUp:
    """The limits of Eval-Sum, in triples."""

    source: Source
    size: int
    fetch: float
    bases: float


def query(
    self: Workspace,
    name: str | os.PathLike[str],
    query: str,
    *,
    format: str | None = None,
    user: str | None = None,
    explain: bool = False,
    fetch: int | str | None = None,
    bases: int | str | None = None,
    timeout: float = 60,
) -> QueryResult:
    """Answer from the summary or pack `name`. The query is its text, ``@FILE``, or ``-`` for standard input."""
    from sparqlpkg.engine.worker import Worker
    from sparqlpkg.workspace.arguments import query_text

    if not timeout > 0:
        raise UsageError(f"--timeout must be more than 0, not {timeout}.")
    if fetch is None and bases is not None:
        raise UsageError("--bases goes with --fetch.")
    if fetch is not None and explain:
        raise UsageError("Give --fetch or --explain, not both.")
    text = query_text(query)
    source = None if fetch is None else Folder.open(self.path).source()
    with source or nullcontext(), Worker() as worker:
        top_up = source and _TopUp(source, source.size(), _limit(fetch, source), _limit(bases, source))
        worker.start()
        while True:
            with _summary_folder(self, os.fspath(name), user) as folder:
                try:
                    worker.call(_open, folder, timeout=None)
                except FileNotFoundError:  # it was replaced just now
                    if folder.exists():
                        raise
                    continue
                if top_up:
                    return worker.call(_topped_up_answer, folder, text, format, top_up, timeout=timeout)
                return worker.call(_answer, folder, text, format, explain, timeout=timeout)


def _limit(given: int | str | None, source: Source) -> float:
    """Like a budget, but it may be 0, and the whole source means no limit."""
    from sparqlpkg.summaries.budget import resolve_budget

    if str(given).strip() in ("0", "0%"):
        return 0
    return math.inf if given is None or (limit := resolve_budget(given, source)) >= source.size() else limit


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
    from sparqlpkg.sparql.parser import parse_query
    from sparqlpkg.summaries.stores import open_summary

    summary, parsed = open_summary(folder), parse_query(text).query
    return _result(summary.verdict(parsed, explain=explain), summary.answer(parsed), format, explain)


def _topped_up_answer(folder: Path, text: str, format: str | None, top_up: _TopUp) -> QueryResult:
    from sparqlpkg.engine.oxigraph import answer, memory_store
    from sparqlpkg.engine.worker import off_the_clock
    from sparqlpkg.sparql.parser import parse_query
    from sparqlpkg.summaries.files import read_summary
    from sparqlpkg.summaries.topping_up import ToppedUp

    with top_up.source as source:
        with off_the_clock():
            summary = ToppedUp(read_summary(folder), source)
        parsed = parse_query(text).query
        found = summary.gather(parsed, top_up.fetch, top_up.bases)
    result = _result(found.verdict, answer(memory_store(found.triples), parsed), format, explain=False)
    touched = len(found.triples)
    return replace(result, fetched=found.fetched, touched=touched, share=touched / max(top_up.size, 1))


def _result(verdict: Verdict, answer: Answer, format: str | None, explain: bool) -> QueryResult:
    from sparqlpkg.engine.formats import format_name, serialize
    from sparqlpkg.summaries.slices import spell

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
