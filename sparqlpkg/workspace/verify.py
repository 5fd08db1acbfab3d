"""Comparing a summary's answers with the source's: ``verify``."""

from __future__ import annotations

import os
import random
from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeVar

from sparqlpkg.errors import NotFoundError, UsageError
from sparqlpkg.evaluation.verification import Verification
from sparqlpkg.workspace.base import BaseWorkspace
from sparqlpkg.workspace.folder import Folder
from sparqlpkg.workspace.summaries import summary_folder

if TYPE_CHECKING:
    from sparqlpkg.sources.client_query import ClientQuery
    from sparqlpkg.sources.source import Identity
    from sparqlpkg.workload.persistent import PersistentWorkload

T = TypeVar("T")


def verify(
    self: BaseWorkspace,
    name: str | os.PathLike[str],
    *,
    sample: int = 200,
    user: str | None = None,
    seed: int = 0,
    timeout: float = 30,
) -> Verification:
    """Put logged queries that a summary answers `complete` or `cached` to the source too, and compare.

    Args:
        name: A summary's name, or the path of a pack.
        sample: The most distinct queries to put to the source. They are drawn at random from the workload.
        user: Whose personal summary and queries are meant: a name, an IP address or its hash.
        seed: The seed of the draw.
        timeout: Seconds after which a query is given up, on either side.
    """
    from sparqlpkg.engine.worker import Worker
    from sparqlpkg.evaluation import verification
    from sparqlpkg.sparql.template import template_id
    from sparqlpkg.summaries.files import COVER, read_manifest

    if sample < 1:
        raise UsageError(f"--sample must be at least 1, not {sample}.")
    if not timeout > 0:
        raise UsageError(f"--timeout must be more than 0, not {timeout}.")
    folder = Folder.open(self.path)
    with summary_folder(self, os.fspath(name), user) as path, folder.source() as source, Worker() as worker:
        workload = folder.workload().select(user)
        if read_manifest(path).recipe.method == COVER:
            texts: Iterable[tuple[ClientQuery | str, str]] = _covered(workload, source.identity, seed)
        else:
            asked = _shuffled(list(dict.fromkeys(request.asked for request in workload)), seed)
            texts = ((one.text, template_id(one.query)) for one in asked)
        return verification.verify(texts, path, source, worker, sample=sample, timeout=timeout)


def _covered(workload: PersistentWorkload, source: Identity, seed: int) -> Iterable[tuple[ClientQuery, str]]:
    """The queries as --cover takes them: with their datasets, and query files as they are now."""
    from sparqlpkg.sparql.template import template_id
    from sparqlpkg.workload.current import current_queries
    from sparqlpkg.workspace.cover.queries import wanted_for

    wanted = _shuffled(list(dict.fromkeys(wanted_for(current_queries(workload).queries, source))), seed)
    return ((one.request, template_id(one.query) if one.query else "unparsed") for one in wanted)


def _shuffled(queries: list[T], seed: int) -> list[T]:
    if not queries:
        raise NotFoundError("There are no logged queries to compare. Add some with `sparqlpkg ingest LOG`.")
    random.Random(seed).shuffle(queries)
    return queries
