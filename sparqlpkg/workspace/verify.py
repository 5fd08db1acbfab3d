"""Comparing a summary's answers with the source's: ``verify``."""

from __future__ import annotations

import random

from sparqlpkg.errors import NotFoundError, UsageError
from sparqlpkg.evaluation.verification import Verification
from sparqlpkg.workspace.base import BaseWorkspace
from sparqlpkg.workspace.folder import Folder


def verify(
    self: BaseWorkspace,
    name: str,
    *,
    sample: int = 200,
    user: str | None = None,
    seed: int = 0,
    timeout: float = 30,
) -> Verification:
    """Put logged queries that a summary answers `complete` to the source as well, and compare the answers.

    Args:
        name: A summary's name.
        sample: The most distinct queries to put to the source. They are drawn at random from the workload.
        user: Whose personal summary and queries are meant: a name, an IP address or its hash.
        seed: The seed of the draw.
        timeout: Seconds after which a query is given up, on either side.
    """
    from sparqlpkg.engine.worker import Worker
    from sparqlpkg.evaluation import verification
    from sparqlpkg.sparql.template import template_id

    if sample < 1:
        raise UsageError(f"--sample must be at least 1, not {sample}.")
    if not timeout > 0:
        raise UsageError(f"--timeout must be more than 0, not {timeout}.")
    folder = Folder.open(self.path)
    stored, workload = folder.summary(name, user), folder.workload()
    requests = workload if user is None else workload.of_user(user)
    asked = list(dict.fromkeys(request.asked for request in requests))
    if not asked:
        raise NotFoundError("There are no logged queries to compare. Add some with `sparqlpkg ingest LOG`.")
    random.Random(seed).shuffle(asked)
    texts = ((one.text, template_id(one.query)) for one in asked)
    with folder.source() as source, Worker() as worker:
        return verification.verify(texts, stored.path, source, worker, sample=sample, timeout=timeout)
