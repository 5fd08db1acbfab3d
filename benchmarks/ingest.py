"""Ingest against a native parser, on more cores, and at scale.

python benchmarks/ingest.py [native] [workers] [tenfold] [millions] [--records N]
"""

import argparse
import gzip
import re
import resource
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote_plus

import pyoxigraph
from measure import DATA, SPARQLPKG, run, seconds, verdict

from sparqlpkg import streams
from sparqlpkg.workspace.folder import Folder

DAY = DATA / "logs" / "dbpedia-2012-day.log.gz"


def ingest(folder, log, jobs=2):
    """The wall time and peak memory of a whole `ingest` into a new workspace. Also prints its CPU time."""
    shutil.rmtree(folder / "workspace", ignore_errors=True)
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    wall, memory = run([*SPARQLPKG, "-w", folder / "workspace", "ingest", log, "--jobs", jobs])
    cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    print(f"       {log.name}, --jobs {jobs}: {wall:.1f} s, {cpu:.1f} s of CPU, {memory:.2f} GB", flush=True)
    return wall, memory


def native(folder, _):
    ours = min(ingest(folder, DAY)[0] for _ in range(3))
    with Folder.open(folder / "workspace").workload().connection() as database:
        found = database.execute("SELECT text FROM texts WHERE text NOT ILIKE '%service%'").fetchall()
    store = pyoxigraph.Store()

    def parse_all():
        for (
            text,
        ) in found:  # pyoxigraph has no call that only parses: the store is empty and no row is read
            with suppress(SyntaxError, RuntimeError):
                store.query(text)

    theirs = seconds(parse_all, repeats=3, clock=time.perf_counter)
    verdict(
        "ingest / pyoxigraph's parsing", ours / theirs, at_most=1, detail=f"{ours:.1f} s / {theirs:.1f} s"
    )


def repeated_day(folder, times):
    """The day's log several times over, with fresh IRIs and literals in each copy."""
    log = folder / f"day-{times}.log.gz"
    if not log.exists():
        with streams.inputs(DAY) as [source], source.open(quiet=True) as file:
            day = file.read()
        constant = re.compile(rb"(resource(?:%2F|/)|label\+%22|name\+%22|(?:\+|%20)(?:dbpedia|res)%3A(?=\w))")
        with gzip.open(log, "wb", 1) as file:
            for copy in range(times):
                file.write(constant.sub(rb"\1v%d_" % copy, day))
    return log


def distinct(folder):
    return Folder.open(folder / "workspace").workload().totals().distinct


def tenfold(folder, _):
    once, few = ingest(folder, repeated_day(folder, 1))[0], distinct(folder)
    tenfold, memory = ingest(folder, repeated_day(folder, 10))
    verdict(
        "time at ten times the log",
        tenfold / once,
        at_most=12,
        detail=f"{few:,} and {distinct(folder):,} distinct",
    )
    verdict("GB at ten times the log", memory, at_most=1)


def generated(folder, records):
    """An access log of 20,000 clients and 50 templates, in which half of the queries are distinct."""
    log = folder / f"generated-{records}.log"
    text = "SELECT ?o WHERE { <http://example.org/entity/ENTITY> <http://example.org/relation/RELATION> ?o } LIMIT 10"
    target = quote_plus(text).replace("ENTITY", "{0}").replace("RELATION", "{1}")
    if not log.exists():
        with log.open("w") as file:
            for n in range(records):
                entity, client = n if n % 2 else n % 1000, n * 7919 % 20_000
                clock = time.strftime("%d/%b/%Y:%H:%M:%S", time.gmtime(1_700_000_000 + n // 10))
                request = f"GET /sparql?query={target.format(entity, entity % 50)} HTTP/1.1"
                file.write(
                    f'10.0.{client // 256}.{client % 256} - - [{clock} +0000] "{request}" 200 512 "-" "-"\n'
                )
    return log


def workers(folder, records):
    log = generated(folder, records)
    verdict("two workers' speed / one's", ingest(folder, log, 1)[0] / ingest(folder, log, 2)[0], at_least=1.5)


def millions(folder, records):
    once = ingest(folder, generated(folder, records))[0]
    tenfold, memory = ingest(folder, generated(folder, 10 * records))
    stored = sum(file.stat().st_size for file in (folder / "workspace").rglob("*")) / 1e9
    detail = f"{10 * records / tenfold:,.0f} records a second, {stored:.2f} GB on disk"
    verdict(
        f"rate for {10 * records:,} records / for a tenth", 10 * once / tenfold, at_least=0.8, detail=detail
    )
    verdict(f"GB to ingest {10 * records:,} records", memory, at_most=2)

    graph = folder / "graph.nt"
    triple = (
        "<http://example.org/entity/{0}> <http://example.org/relation/{1}> <http://example.org/value/{0}> .\n"
    )
    graph.write_text("".join(triple.format(entity, entity % 50) for entity in range(100_000)))
    command = [*SPARQLPKG, "-w", folder / "workspace"]
    run([*command, "source", graph])
    summarize = ["summarize", "hot", "--budget", 1000, "--method"]
    for arguments in (["stats"], [*summarize, "isummary"], [*summarize, "demand"]):
        wall, memory = run([*command, *arguments])
        verdict(f"GB for {arguments[-1]}", memory, at_most=4, detail=f"{wall:.0f} s")


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (native, tenfold, workers, millions)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument(
        "--records", type=int, default=1_000_000, help="generated; `millions` also takes ten times it"
    )
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.parts:
            PARTS[name](Path(scratch), options.records)
