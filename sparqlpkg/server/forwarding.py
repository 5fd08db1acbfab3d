"""What runs in a forwarding worker: putting a query to the workspace's source, and to no one else."""

import re
from pathlib import Path

from sparqlpkg import disk
from sparqlpkg.engine.worker import off_the_clock
from sparqlpkg.errors import Error, SourceError
from sparqlpkg.server.answering import read_query, written
from sparqlpkg.server.question import Question, Reply
from sparqlpkg.sources.source import Source
from sparqlpkg.sparql.services import without_service
from sparqlpkg.workspace.folder import Folder

_LEAST_ROW = 16  # bytes; so that a source stops at about the rows that could fit

_sources: dict[Path | None, Source] = {}


def current_source(folder: Folder) -> Source:
    """The source, kept open until the workspace is given another."""
    generation = disk.Generations(folder.source_path).current()
    if generation not in _sources:
        close_source()
        with off_the_clock():
            try:
                _sources[generation] = folder.source()
            except (Error, OSError) as error:
                raise SourceError(str(error)) from error
    return _sources[generation]


def close_source() -> None:
    while _sources:
        _sources.popitem()[1].close()


def forward(folder: Folder, question: Question, max_bytes: int, timeout: float) -> tuple[Reply | Error, int]:
    """The source's answer or failure, and the number of requests that it took."""
    query, format = read_query(question)
    source = current_source(folder)
    before = source.requests
    try:
        without_service(query)
        # An endpoint gets the query as it is, without a LIMIT of ours. Its reply has a bound of its own.
        max_rows = max_bytes // _LEAST_ROW + 1 if source.identity.engine == "files" else None
        answer = source.run(query, timeout=timeout, max_rows=max_rows)
        signs = tuple((name, re.sub(r"[^ -~]+", " ", value[:500]).strip()) for name, value in answer.signs)
        signs += (("Sparqlpkg-Cut", "true"),) if answer.cut else ()
        reply = Reply("forwarded", format, written(answer, format, max_bytes), signs=signs)
    except Error as error:
        return error, source.requests - before
    return reply, source.requests - before
