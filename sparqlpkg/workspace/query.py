"""Running SPARQL on a summary: ``query``."""

from __future__ import annotations

import math
import os
import re
from contextlib import nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING

from sparqlpkg.errors import QueryError, UsageError
from sparqlpkg.summaries.require_complete import INCOMPLETE, refusal
from sparqlpkg.summaries.worker_tasks import (
    FetchLimits,
    QueryResult,
    local_result,
    prepare,
    result_with_fetching,
)
from sparqlpkg.workspace.base import BaseWorkspace
from sparqlpkg.workspace.folder import Folder
from sparqlpkg.workspace.summaries import summary_folder

if TYPE_CHECKING:
    from sparqlpkg.sources.source import Source

_DECLARED = re.compile(r"\bPREFIX\s+([\w.-]*):\s*<([^<>\s]*)>", re.IGNORECASE)


def query(
    self: BaseWorkspace,
    name: str | os.PathLike[str],
    query: str,
    *,
    format: str | None = None,
    user: str | None = None,
    explain: bool = False,
    require_complete: bool = False,
    fetch: int | str | None = None,
    bases: int | str | None = None,
    patterns: int | None = None,
    timeout: float = 60,
) -> QueryResult:
    """Answer a query from a summary or a pack.

    Args:
        name: A summary's name, or the path of a pack.
        query: The query's text, ``@FILE``, or ``-`` for standard input.
        format: Also give the answer as `text` in this format, such as ``json`` or ``csv``.
        user: Whose personal summary is meant: a name, an IP address or its hash.
        explain: Name the slices that a complete answer lacks.
        require_complete: Raise `QueryError` in place of a partial or approximate answer.
        fetch: Fetch what the summary lacks from the source, up to this many triples or this share.
        bases: With `fetch`, use summary patterns' base graphs of up to this many triples.
        patterns: With `fetch`, read nothing of the summary but the base graphs of so many patterns.
        timeout: Seconds after which the query is stopped.
    """
    from sparqlpkg.workspace.arguments import query_text

    if not timeout > 0:
        raise UsageError(f"--timeout must be more than 0, not {timeout}.")
    if fetch is None and (bases is not None or patterns is not None):
        raise UsageError("--bases and --patterns go with --fetch.")
    if patterns is not None and patterns < 1:
        raise UsageError(f"--patterns must be at least 1, not {patterns}.")
    if fetch is not None and explain:
        raise UsageError("Give --fetch or --explain, not both.")
    text = query_text(query)
    source = None if fetch is None else Folder.open(self.path).source()
    with source or nullcontext():
        limits = None if source is None else _limits(source, fetch, bases, patterns)
        result = _run(self, os.fspath(name), user, text, format, explain, limits, timeout)
    if require_complete and result.answer in INCOMPLETE:
        message = refusal(result.answer, result.reason, query[1:] if query.startswith("@") else text)
        raise QueryError(message + "".join(f"\n  missing: {slice_}" for slice_ in result.missing or ()))
    return replace(result, _prefixes=Folder(self.path, "").source_prefixes() | dict(_DECLARED.findall(text)))


def _run(
    workspace: BaseWorkspace,
    name: str,
    user: str | None,
    text: str,
    format: str | None,
    explain: bool,
    limits: FetchLimits | None,
    timeout: float,
) -> QueryResult:
    from sparqlpkg.engine.worker import Worker, resident
    from sparqlpkg.sources.stored import SourceWatch
    from sparqlpkg.summaries.open_summaries import OpenSummaries

    summaries = resident(OpenSummaries)
    with Worker() as worker:
        worker.start()
        while True:
            with summary_folder(workspace, name, user) as folder:
                try:
                    worker.call(prepare, summaries, folder, timeout=None)
                except FileNotFoundError:  # it was replaced just now
                    if folder.exists():
                        raise
                    continue
                if limits:
                    return worker.call(result_with_fetching, folder, text, format, limits, timeout=timeout)
                present = SourceWatch(
                    Folder(workspace.path, "").source_path
                ).get()  # a pack needs no workspace
                return worker.call(
                    local_result, summaries, folder, present, text, format, explain, timeout=timeout
                )


def _limits(
    source: Source, fetch: int | str | None, bases: int | str | None, patterns: int | None
) -> FetchLimits:
    """Like budgets, but one may be 0, and the whole source means no limit. An endpoint is counted only for a share."""
    from sparqlpkg.summaries.budget import resolve_budget

    texts = ["100%" if given is None else str(given).strip() for given in (fetch, bases)]
    has_share = any(text.endswith("%") and text not in ("0%", "100%") for text in texts)
    size = source.size() if has_share or source.identity.engine == "files" else None

    def limit(text: str) -> float:
        if text in ("0", "0%", "100%"):
            return math.inf if text == "100%" else 0
        triples = resolve_budget(text, source)
        return math.inf if size is not None and triples >= size else triples

    return FetchLimits(source, size or source.rough_size(), limit(texts[0]), limit(texts[1]), patterns)
