"""What every job of an evaluation needs, loaded once in each process that takes part."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

from sparqlpkg.engine.pool import WorkerPool
from sparqlpkg.errors import Error
from sparqlpkg.evaluation.truth import Cause, Oracle, Truth
from sparqlpkg.methods.footprint_cache import FootprintCache
from sparqlpkg.methods.method import BuildCache
from sparqlpkg.progress import track
from sparqlpkg.sources.source import Source
from sparqlpkg.workload.workload import DistinctQuery, Workload

_LOADING = threading.Lock()  # a cluster's worker runs jobs in several threads


class Context:
    """The records, the source and the true answers. A distinct query is known by its number.

    A context is pickled as the name of a folder to which it writes itself, so that a job stays small.
    """

    def __init__(self, workload: Workload, source: Source | None, timeout: float, folder: Path) -> None:
        self.workload, self.source, self.timeout, self.folder = workload, source, timeout, folder
        self.requests = list(track(workload, "Reading the workload"))
        numbers: dict[DistinctQuery, int] = {}
        self.numbers = [numbers.setdefault(request.asked, len(numbers)) for request in self.requests]
        self.queries = list(numbers)
        self.truths: dict[int, Truth | Cause] = {}
        self.workers, self.cache = WorkerPool(), BuildCache({FootprintCache: FootprintCache()})

    @property
    def oracle(self) -> Oracle:
        assert self.source is not None
        return Oracle(self.source, self.timeout)

    def distinct(self, numbers: Iterable[int]) -> list[tuple[int, DistinctQuery]]:
        return [(number, self.queries[number]) for number in numbers]

    def truth_of(self, record: int) -> Truth | Cause | None:
        """None without a source."""
        return self.truths.get(self.numbers[record])

    def is_apart(self, record: int) -> bool:
        """Whether the source gives a test record no answer to compare with."""
        return isinstance(self.truth_of(record), str)

    def close(self) -> None:
        self.workers.close()

    def __reduce__(self) -> tuple[Any, ...]:
        files = {"context": (self.workload, self.source, self.timeout, len(self.requests))} | (
            {"truths": self.truths} if self.truths else {}
        )
        with _LOADING:
            for name, content in files.items():
                if not (self.folder / name).exists():
                    (self.folder / name).write_bytes(pickle.dumps(content))
        return _reopen, (self.folder, bool(self.truths))


def _reopen(folder: Path, with_truths: bool) -> Context:
    with _LOADING:
        context = _latest(folder)
        if with_truths and not context.truths:
            context.truths = pickle.loads((folder / "truths").read_bytes())
        return context


@lru_cache(maxsize=1)
def _latest(folder: Path) -> Context:
    workload, source, timeout, records = pickle.loads((folder / "context").read_bytes())
    context = Context(workload, source, timeout, folder)
    if len(context.requests) != records:
        raise Error("Records were erased from the workload during the evaluation. Run it again.")
    return context
