"""A process to run queries in. Oxigraph cannot cancel a query, and some queries crash it."""

import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection, Pipe
from typing import Any, NamedTuple, Self, TypeVar, cast

from sparqlpkg.errors import LimitError, QueryError

Result = TypeVar("Result")
State = TypeVar("State")

DEFAULT_MEMORY = 4 << 30
_MEMORY_EXIT = 86
_LONGEST = 1e8  # seconds; the kernel's timer takes no infinity
_START = "import sys; sys.path[:] = sys.argv[3:]; from sparqlpkg.engine.worker import work; work()"


class OvertimeError(LimitError):
    """A call ran out of time."""


class KilledError(QueryError):
    """The process was ended from outside, so the same call may well succeed."""


class _Resident(NamedTuple):
    kind: type


def resident(kind: type[State]) -> State:
    """An argument for a `Worker` call that stands for the child's one instance of a class.

    The instance is made on first use and lasts as long as the child, so it can keep stores open between calls.
    """
    return cast(State, _Resident(kind))


class Worker:
    """Calls module-level functions in a child process, one at a time, under a time and a memory limit.

    The process lives from call to call, so a `resident` object may keep stores open. After a limit or a
    crash, the next call starts a new one.
    """

    def __init__(self, memory: int = DEFAULT_MEMORY) -> None:
        self.memory = memory
        self._child: tuple[subprocess.Popen[bytes], Connection, Callable[[], object]] | None = None

    @property
    def running(self) -> bool:
        """False before the first call, and after one that ended the process."""
        return self._child is not None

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
        with self._exchange(timeout) as line:
            line.send_bytes(pickle.dumps((function, arguments, timeout)))
            reply = line.recv_bytes()
        result: Result = _outcome(reply)
        return result

    async def ask(self, function: Callable[..., Result], *arguments: object, timeout: float | None) -> Result:
        """As `call`, while the event loop goes on."""
        import asyncio

        loop, ready = asyncio.get_running_loop(), asyncio.Event()
        with self._exchange(timeout) as line:
            line.send_bytes(pickle.dumps((function, arguments, timeout)))
            loop.add_reader(descriptor := line.fileno(), ready.set)
            try:
                await ready.wait()
            finally:
                loop.remove_reader(descriptor)
            os.set_blocking(descriptor, True)  # uvloop leaves it otherwise, and a long reply comes in parts
            reply = line.recv_bytes()
        result: Result = _outcome(reply)
        return result

    @contextmanager
    def _exchange(self, timeout: float | None) -> Iterator[Connection]:
        process, line = self.start()
        try:
            yield line
        except (EOFError, OSError):
            status = process.wait()
            self.close()
            if status == -signal.SIGALRM and timeout is not None:
                raise OvertimeError(f"The query ran for more than {timeout:g} s and was stopped.") from None
            if status == _MEMORY_EXIT:
                raise LimitError(
                    f"The query took more than {self.memory >> 20} MB and was stopped."
                ) from None
            if -status in (signal.SIGKILL, signal.SIGTERM):
                raise KilledError("The process that ran the query was killed.") from None
            raise QueryError(f"The process that ran the query died with status {status}.") from None
        except BaseException:
            self.close()
            raise

    def kill(self) -> None:
        """Make a call that another thread is waiting for raise `KilledError`."""
        if child := self._child:
            child[0].kill()

    def close(self) -> None:
        if child := self._child:
            self._child = None
            child[2]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _outcome(reply: bytes) -> Any:
    failed, value = pickle.loads(reply)
    if failed:
        raise value
    return value


def _stop(process: subprocess.Popen[bytes], line: Connection) -> None:
    process.kill()
    process.wait()
    line.close()


@contextmanager
def off_the_clock() -> Iterator[None]:
    """In the child: work that does not count against the call's time, such as opening a store."""
    left, _ = signal.setitimer(signal.ITIMER_REAL, 0)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, left)


def work() -> None:
    """The child's loop. The kernel keeps the time: its alarm ends the process, whoever holds the GIL."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGALRM])
    gc.set_threshold(50_000)  # loading the parser's tables and large answers makes many objects and no cycles
    line = Connection(int(sys.argv[1]))
    threading.Thread(target=_watch, args=(os.getppid(), int(sys.argv[2])), daemon=True).start()
    residents: dict[type, object] = {}
    while True:
        try:
            message = line.recv_bytes()
        except EOFError:
            return
        line.send_bytes(_reply_to(message, residents))


def _reply_to(message: bytes, residents: dict[type, object]) -> bytes:
    reply: tuple[bool, Any]
    try:
        function, arguments, timeout = pickle.loads(message)
        for one in arguments:
            if isinstance(one, _Resident) and one.kind not in residents:
                residents[one.kind] = one.kind()
        arguments = [residents[one.kind] if isinstance(one, _Resident) else one for one in arguments]
        if timeout is not None:
            signal.setitimer(signal.ITIMER_REAL, min(max(timeout, 1e-6), _LONGEST))
        reply = False, function(*arguments)
    except MemoryError:
        os._exit(_MEMORY_EXIT)
    except Exception as error:
        reply = True, error
    signal.setitimer(signal.ITIMER_REAL, 0)
    return pickle.dumps(reply)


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
