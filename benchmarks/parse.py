"""Parsing: against rdflib and pyoxigraph on real logs, and how time grows with a query's size.

python benchmarks/parse.py [--rdflib-every N]
"""

import argparse
import sys
from contextlib import suppress
from pathlib import Path

import pyoxigraph
from measure import DATA, seconds, verdict

sys.path.insert(0, str(Path(__file__).parents[1]))

from sparqlpkg.errors import ParseError
from sparqlpkg.sparql.parser import parse_query
from tests.sparql.real_queries import distinct_queries

WIDE = {
    "patterns": (5000, lambda n: " ".join(f"?s{i} dbo:p dbr:e{i} ." for i in range(n))),
    "UNIONs": (5000, lambda n: " UNION ".join(f"{{ ?s ?p dbr:e{i} }}" for i in range(n))),
    "VALUES": (20_000, lambda n: f"?s ?p ?o VALUES ?s {{ {' '.join(f'dbr:e{i}' for i in range(n))} }}"),
}


def time_of(function, texts, refusals):
    def run():
        for text in texts:
            with suppress(refusals):
                function(text)

    return seconds(run)


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument(
        "--rdflib-every", type=int, default=1, help="time rdflib on every Nth query, and scale"
    )
    every = arguments.parse_args().rdflib_every

    texts = distinct_queries(DATA, "dbpedia-3.8.txt.gz")
    ours = time_of(parse_query, texts, ParseError)  # first, so that it loads lark and meets empty caches
    from rdflib.plugins.sparql.parser import parseQuery

    theirs = time_of(parseQuery, texts[::every], Exception) * len(texts) / len(texts[::every])
    detail = f"{len(texts):,} queries in {ours:.1f} s against {theirs:.0f} s"
    verdict("dbpedia-3.8, times as fast as rdflib", theirs / ours, at_least=25, detail=detail)

    from sparqlpkg.sparql.digest import digest

    for log in ("dbpedia-2012-day.log.gz", "dbpedia-3.8.txt.gz"):
        texts = [text for text in distinct_queries(DATA, log) if "service" not in text.lower()]
        ours = time_of(digest, texts, ParseError)
        theirs = time_of(pyoxigraph.Store().query, texts, Exception)
        print(
            f"       {log}, digest's time over pyoxigraph's: {ours / theirs:.2f}; {ours:.1f} s against {theirs:.1f} s"
        )

    for name, (size, body) in WIDE.items():
        small, large = (time_of(digest, [f"SELECT * {{ {body(n)} }}"], ()) for n in (size, 4 * size))
        detail = f"{small:.2f} s for {size:,}"
        verdict(f"{name}, time at four times the size", large / small, at_most=6, detail=detail)


if __name__ == "__main__":
    main()
