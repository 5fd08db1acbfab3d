"""What the benchmarks share: the data, clocks, and the line that reports a ratio."""

import atexit
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

DATA = Path(os.environ.get("SPARQLPKG_DATA") or Path(__file__).parents[2] / "shared" / "data")
SPARQLPKG = [sys.executable, "-m", "sparqlpkg"]

_missed = []


def _fail_after_a_miss():
    if _missed:
        print(f"Missed {len(_missed)} of the targets.", flush=True)
        os._exit(1)  # an exit handler has no other way to set the status


atexit.register(_fail_after_a_miss)  # before the benchmark's own handlers, so it runs after them


def seconds(function, repeats=1, clock=time.process_time):
    """The least time that a call takes: by default this process's CPU time."""
    times = []
    for _ in range(repeats):
        start = clock()
        function()
        times.append(clock() - start)
    return min(times)


def run(command):
    """The wall time of a command, and the peak of the memory of all its processes together, in GB."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([str(part) for part in command], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children(recursive=True))))
        time.sleep(0.02)
    if process.returncode:
        raise SystemExit(f"{command} ended with status {process.returncode}")
    return time.perf_counter() - start, peak / 1e9


def verdict(label, value, *, at_least=None, at_most=None, detail=""):
    """Print a figure beside its target. After a miss, the benchmark goes on and ends with status 1."""
    met = value >= at_least if at_least is not None else value <= at_most
    target = f"at least {at_least:g}" if at_least is not None else f"at most {at_most:g}"
    print(
        f"{'met   ' if met else 'MISSED'} {label}: {value:.3g} ({target}){'; ' * bool(detail)}{detail}",
        flush=True,
    )
    if not met:
        _missed.append(label)
