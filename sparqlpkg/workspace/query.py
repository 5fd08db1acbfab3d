"""Running SPARQL on a summary: ``query``."""

from __future__ import annotations

import math
import os
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from sparqlpkg.errors import UsageError
from sparqlpkg.summaries.asking import QueryResult, TopUp, local_result, prepare, topped_up_result
from sparqlpkg.workspace.folder import Folder

if TYPE_CHECKING:
    from sparqlpkg.sources.source import Source
    from sparqlpkg.workspace import Workspace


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
        top_up = source and TopUp(source, source.size(), _limit(fetch, source), _limit(bases, source))
        worker.start()
        while True:
            with _summary_folder(self, os.fspath(name), user) as folder:
                try:
                    worker.call(prepare, folder, timeout=None)
                except FileNotFoundError:  # it was replaced just now
                    if folder.exists():
                        raise
                    continue
                if top_up:
                    return worker.call(topped_up_result, folder, text, format, top_up, timeout=timeout)
                return worker.call(local_result, folder, text, format, explain, timeout=timeout)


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
