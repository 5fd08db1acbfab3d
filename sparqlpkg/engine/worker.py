"""A process to run queries in. Oxigraph cannot cancel a query, and some queries crash it."""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from typing import Any, Self, TypeVar

from sparqlpkg.errors import LimitError, QueryError

Result = TypeVar("Result")

DEFAULT_MEMORY = 4 << 30
_MEMORY_EXIT = 86
_START = "import sys; sys.path[:] = sys.argv[3:]; from sparqlpkg.engine.worker import work; work()"


class Worker:
    """Calls module-level functions in a child process, one at a time, under a time and a memory limit.

    The process lives from call to call, so a function may keep stores open in a cache. After a limit or a
    crash, the next call starts a new one.
    """

    def __init__(self, memory: int = DEFAULT_MEMORY) -> None:
        self.memory = memory
        self._child: tuple[subprocess.Popen[bytes], Connection, Callable[[], object]] | None = None

    def start(self) -> tuple[subprocess.Popen[bytes], Connection]:
        """The running process and the line to it. Calling this early hides the time that a start takes."""
        if self._child is None or self._child[0].poll() is not None:
            self.close()
            ours, theirs = Pipe()
            with theirs:
                process = subprocess.Popen(
                    [sys.executable, "-c", _START, str(theirs.fileno()), str(self.memory), *sys.path],
                    pass_fds=[theirs.fileno()],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )
            self._child = process, ours, weakref.finalize(self, _stop, process, ours)
        return self._child[:2]

    def call(self, function: Callable[..., Result], *arguments: object, timeout: float | None) -> Result:
        """What `function(*arguments)` returns or raises in the child."""
        process, line = self.start()
        try:
            line.send((function, arguments))
            line.recv_bytes()  # the clock starts when the child has loaded the function
            if not line.poll(timeout):
                raise LimitError(f"The query ran for more than {timeout:g} s and was stopped.")
            failed, value = line.recv()
        except (EOFError, OSError) as error:
            status = process.wait()
            self.close()
            if status == _MEMORY_EXIT:
                raise LimitError(
                    f"The query took more than {self.memory >> 20} MB and was stopped."
                ) from None
            raise QueryError(f"The process that ran the query died with status {status}.") from error
        except BaseException:
            self.close()
            raise
        if failed:
            raise value
        result: Result = value
        return result

    def close(self) -> None:
        if self._child is not None:
            self._child[2]()
            self._child = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _stop(process: subprocess.Popen[bytes], line: Connection) -> None:
    process.kill()
    process.wait()
    line.close()


def work() -> None:
    """The child's loop."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    line = Connection(int(sys.argv[1]))
    threading.Thread(target=_watch, args=(os.getppid(), int(sys.argv[2])), daemon=True).start()
    while True:
        reply: tuple[bool, Any]
        try:
            function, arguments = line.recv()
        except EOFError:
            return
        line.send_bytes(b"")
        try:
            reply = False, function(*arguments)
        except MemoryError:
            os._exit(_MEMORY_EXIT)
        except Exception as error:
            reply = True, error
        line.send_bytes(pickle.dumps(reply))


def _watch(parent: int, memory: int) -> None:
    """End the child when it outgrows its memory or loses its parent. Oxigraph lets this thread run."""
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    inherited = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    while os.getppid() == parent:
        if resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit > max(memory, inherited):
            os._exit(_MEMORY_EXIT)
        time.sleep(0.05)
    os._exit(1)
