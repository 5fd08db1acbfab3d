"""One way to spread work: in this process, on local processes, or on a Dask cluster."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from sparqlpkg.errors import Error, UsageError

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Pool:
    """Runs a function over many items. A cluster may run an item twice, so the function must bear that."""

    width: int = 1
    executor: Executor | None = None

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """The results in the items' order. Only a few items are under way at once, which bounds memory."""
        if self.executor is None:
            yield from map(function, items)
            return
        waiting: deque[Future[Result]] = deque()
        try:
            for item in items:
                waiting.append(self.executor.submit(function, item))
                if len(waiting) > 2 * self.width:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        except BrokenExecutor as error:
            raise Error("A worker process died, perhaps for lack of memory. Try a lower --jobs.") from error


@contextmanager
def open_pool(
    jobs: int | None = None, cluster: str | None = None, shared: Iterable[Path] = ()
) -> Iterator[Pool]:
    """A pool of `jobs` processes (by default one per core), or the Dask cluster at an address.

    `shared` names the files and folders that the workers will open.
    """
    if jobs is not None and jobs < 1:
        raise UsageError(f"--jobs must be at least 1, not {jobs}.")
    if cluster is not None:
        with _cluster_pool(cluster, [path.absolute() for path in shared]) as pool:
            yield pool
    elif jobs == 1:
        yield Pool()
    else:
        import loky

        width = jobs or loky.cpu_count()
        # A worker's caches grow on purpose, which loky would take for a leak and answer with a restart.
        executor = loky.ProcessPoolExecutor(
            width,
            initializer=_follow_parent,
            initargs=(os.getpid(),),
            env={"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"},
        )
        try:
            yield Pool(width, executor)
        finally:
            executor.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""
    import signal

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster_pool(address: str, shared: list[Path]) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError as error:
        raise Error("--cluster needs Dask. Install sparqlpkg with the extra `cluster`.") from error
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Error(f"No Dask scheduler answers at {address}: {error}") from error
    with client:
        unseen = client.run(_missing, shared)
        if not unseen:
            raise Error(
                f"The Dask cluster at {address} has no workers. Start one with `dask worker {address}`."
            )
        for worker, missing in unseen.items():
            if missing:
                raise Error(
                    f"The Dask worker {worker} cannot see {missing[0]}. Workers need the workspace and the logs "
                    "on a common file system, under the same paths."
                )
        yield Pool(sum(client.nthreads().values()), client.get_executor(pure=False))


def _missing(paths: list[Path]) -> list[Path]:
    return [path for path in paths if not path.exists()]
