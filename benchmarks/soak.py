"""A minute of 32 clients, some of them harmful, while a summary is replaced and workers are killed."""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

from measure import verdict

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.server.serving import library
from tests.server.soak import soak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    with tempfile.TemporaryDirectory() as folder:
        outcome = soak(library(Path(folder)), parser.parse_args().seconds)
    print(
        f"{outcome.good:,} good requests, the slowest {outcome.slowest:.1f} s; {outcome.bad:,} harmful ones; "
        f"{outcome.replaced} replacements; {outcome.killed} workers killed"
    )
    verdict(
        "wrong answers and failures", len(outcome.faults), at_most=0, detail=str(outcome.faults[:3] or "")
    )
    # Workers come and go, so single samples swing by a worker's size.
    third = max(len(outcome.memory) // 3, 1)
    early, late = (
        statistics.median(part) / 1e6 for part in (outcome.memory[:third], outcome.memory[-third:])
    )
    verdict(
        "memory, last third over first",
        late / early,
        at_most=1.2,
        detail=f"{late:.0f} MB against {early:.0f} MB",
    )


if __name__ == "__main__":
    main()
