"""Running a command so that it dies, or its disk fills, at a chosen point.

    for fault in faults(count_steps(prepared, "ingest", log), seed=1):
        copy = ...                                  # a copy of the prepared workspace
        disturb(copy, fault, "ingest", log)
        ...                                         # it holds the old state or the new; a rerun finishes the job

A step is any change to the file system that Python makes within the workspace. Native code (RocksDB, Arrow) is
reached by the fault `small`, under which the kernel refuses to let any file grow past a size.
"""

import errno
import multiprocessing
import os
import random
import resource
import shutil
import signal
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from click.testing import CliRunner

from sparqlpkg.cli import main

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    ["tests.faults", "filelock", "lark", "numpy", "pyarrow.parquet", "pyoxigraph"]
)


class Fault(NamedTuple):
    kind: str  # kill, interrupt (Ctrl-C) and full strike at a step; small limits files to so many bytes
    at: int


def faults(steps, seed, count=8):
    """Seeded faults: `count` kills, and fewer of each other kind."""
    rng = random.Random(seed)
    shares = {"kill": count, "full": count // 2, "interrupt": count // 4}
    chosen = [Fault(kind, at) for kind, n in shares.items() for at in rng.sample(range(steps), min(n, steps))]
    return chosen + [Fault("small", 2 ** rng.randint(5, 14)) for _ in range(count // 4)]


def count_steps(workspace, *arguments):
    """The number of steps of an undisturbed run, on a copy of the workspace."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "workspace")
        if Path(workspace).exists():
            shutil.copytree(workspace, copy)
        return in_child(copy, Fault("kill", -1), _command, copy, arguments)[1]


def disturb(workspace, fault, *arguments):
    """Run a command under a fault. Unless it is killed, it must end with a message rather than a traceback."""
    return in_child(workspace, fault, _command, workspace, arguments)[0]


def in_child(workspace, fault, function, *arguments):
    """Call a module-level function in a new process under a fault. Gives its result (None if killed) and steps."""
    ours, theirs = _CONTEXT.Pipe()
    child = _CONTEXT.Process(target=_child, args=(theirs, str(workspace), fault, function, arguments))
    child.start()
    theirs.close()
    try:
        assert ours.poll(120), f"it hangs under {fault}"
        failure, outcome = ours.recv()
    except EOFError:
        child.join()
        assert child.exitcode == -signal.SIGKILL, f"it died with status {child.exitcode} under {fault}"
        return None, fault.at
    finally:
        child.kill()
        child.join()
    assert failure is None, f"under {fault}: {failure}"
    return outcome


def _command(workspace, arguments):
    return (
        CliRunner()
        .invoke(main, ["-w", str(workspace), *map(str, arguments)], catch_exceptions=False)
        .exit_code
    )


def _child(line, workspace, fault, function, arguments):
    import traceback

    steps = 0

    def hook(event, details):
        nonlocal steps
        grows = event == "os.mkdir" or (event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR))
        if not (grows or event in ("os.rename", "os.remove", "os.rmdir", "shutil.rmtree")):
            return
        if not str(details[0]).startswith(workspace):
            return
        steps += 1
        if fault.kind == "kill" and steps - 1 == fault.at:
            os.kill(os.getpid(), signal.SIGKILL)
        if fault.kind == "interrupt" and steps - 1 == fault.at:
            raise KeyboardInterrupt
        if fault.kind == "full" and steps > fault.at and grows and not Path(details[0]).exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(details[0]))

    sys.dont_write_bytecode = True
    if fault.kind == "small":
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (fault.at, fault.at))
    sys.addaudithook(hook)
    try:
        line.send((None, (function(*arguments), steps)))
    except BaseException:
        line.send((traceback.format_exc(), None))
