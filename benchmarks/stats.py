"""`stats` and `report` against the ingest of the same log: one DBpedia day, then many such days.

The days are copies with other dates. Once they repeat the first day's queries, which is the cheapest case for
`ingest`; once each day has resources of its own, which gives `stats` the most to count.
"""

import argparse
import resource
import tempfile
import zlib
from datetime import date, timedelta
from pathlib import Path

from measure import DATA, SPARQLPKG, run, verdict


def write_days(path, days, fresh):
    text = zlib.decompressobj(wbits=31).decompress((DATA / "logs" / "dbpedia-2012-day.log.gz").read_bytes())
    text = text[: text.rindex(b"\n") + 1]
    with path.open("wb") as out:
        for day in range(days):
            copy = text.replace(b"resource%2F", b"resource%%2F%d" % day) if fresh else text
            for logged in (date(2012, 8, 4), date(2012, 8, 5)):
                moved = logged + timedelta(days=day + 2)
                copy = copy.replace(f"[{logged:%d/%b/%Y}".encode(), f"[{moved:%d/%b/%Y}".encode())
            out.write(copy)
    return path


def timed(*command):
    """Wall seconds, CPU seconds and GB."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    wall, memory = run([*SPARQLPKG, *command])
    return wall, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, memory


def compare(label, log):
    with tempfile.TemporaryDirectory() as folder:
        ingest, ingest_cpu, _ = timed("-w", folder, "ingest", log)
        for command in (["stats"], ["report", Path(folder) / "report.html"]):
            wall, cpu, memory = timed("-w", folder, *command)
            detail = f"{wall:.1f} s against {ingest:.1f} s; CPU {cpu:.1f} s against {ingest_cpu:.1f} s; {memory:.2f} GB"
            verdict(f"{command[0]} over ingest, {label}", wall / ingest, at_most=1, detail=detail)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=10)
    days = parser.parse_args().days
    compare("one day", DATA / "logs" / "dbpedia-2012-day.log.gz")
    with tempfile.TemporaryDirectory() as scratch:
        for label, fresh in (("the same queries", False), ("new queries", True)):
            compare(f"{days} days of {label}", write_days(Path(scratch) / "days.log", days, fresh))
