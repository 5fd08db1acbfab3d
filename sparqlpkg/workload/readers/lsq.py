"""The RDF of LSQ, the Linked SPARQL Queries dataset: versions 1 and 2 and those between.

A query's text and its executions may lie gigabytes apart, so the few triples that matter go to a temporary
DuckDB database, which joins them on disk.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import IO

from sparqlpkg import streams
from sparqlpkg.workload.readers.fields import layout_of
from sparqlpkg.workload.readers.reading import UNREADABLE, Reading
from sparqlpkg.workload.record import Record

LSQ = "http://lsq.aksw.org/vocab#"
PROV = "http://www.w3.org/ns/prov#"
OURS = "urn:sparqlpkg:log:"  # for what LSQ has no word for
DETAILS = ("agent", "status", "seconds", "robot", "graph", "prefixes")

_ROLES = {
    "http://spinrdf.org/sp#text": "text",
    f"{LSQ}text": "text",
    f"{LSQ}execution": "execution",
    f"{LSQ}hasRemoteExecution": "execution",
    f"{LSQ}hasRemoteExec": "execution",
    "http://purl.org/dc/terms/issued": "time",
    f"{PROV}atTime": "time",
    f"{LSQ}agent": "user",
    f"{LSQ}wasAssociatedWith": "user",
    f"{PROV}wasAssociatedWith": "user",
    f"{LSQ}hostHash": "user",
} | {OURS + detail: detail for detail in DETAILS}

# LSQ names an execution by endpoint and time only, so one execution with several clients is several records.
# A text that was never executed counts once.
_RECORDS = f"""
WITH texts AS (SELECT subject, min(value) AS text, min(n) AS n FROM facts WHERE role = 'text' GROUP BY ALL),
runs AS (SELECT subject, value AS run, min(n) AS n FROM facts WHERE role = 'execution' GROUP BY ALL),
users AS (SELECT DISTINCT subject AS run, value AS "user" FROM facts WHERE role = 'user'),
details AS (
    SELECT subject AS run, {", ".join(f"min(value) FILTER (role = '{name}') AS {name}" for name in ("time", *DETAILS))}
    FROM facts WHERE role NOT IN ('text', 'execution', 'user') GROUP BY ALL
)
SELECT text, "user", time, {", ".join(DETAILS)}, coalesce(run, subject) AS key
FROM texts LEFT JOIN runs USING (subject) LEFT JOIN users USING (run) LEFT JOIN details USING (run)
WHERE run IS NOT NULL OR hash(text) NOT IN (SELECT hash(text) FROM texts SEMI JOIN runs USING (subject))
ORDER BY coalesce(runs.n, texts.n), "user"
"""
_RDF = re.compile(
    r'(?:\s|#[^\n]*+\n)*+(?:@prefix|@base|<\?xml|<rdf:|(?:GRAPH\s*)?<[^>\s]*>\s*[<{a]|_:|[\[{\s]+"@'
    r"|(?:(?:PREFIX|BASE)[^<\n]*<[^>\s]*>\s*)++(?!SELECT|ASK|CONSTRUCT|DESCRIBE))",
    re.IGNORECASE,
)


def recognizes(head: str) -> bool:
    return bool(_RDF.match(head)) and ("lsq.aksw.org" in head or "spinrdf.org/sp#" in head)


def read(source: streams.Input, reading: Reading) -> Iterator[Record | None]:
    import pyarrow as pa

    from sparqlpkg.workload.database import open_database, rows

    head = streams.decode(source.head(encoding=reading.encoding))
    layout = layout_of(("query", "user", "time", *DETAILS))
    with open_database() as database:
        database.execute("CREATE TABLE facts (n BIGINT, subject TEXT, role TEXT, value TEXT)")
        with source.open(reading.encoding, advance=reading.advance) as file:
            facts = _facts(file, head, reading)
            while batch := list(islice(facts, 50_000)):
                columns = list(map(list, zip(*batch, strict=True)))
                database.from_arrow(pa.table(columns, names=["n", "subject", "role", "value"])).insert_into(
                    "facts"
                )
        for *fields, key in rows(database, _RECORDS):
            record = layout.record(fields, reading)
            yield record and record._replace(key=key)


def _facts(file: IO[bytes], head: str, reading: Reading) -> Iterator[tuple[int, str, str, str]]:
    import pyoxigraph as ox

    if re.match(r"\s*<(?:\?xml|rdf:)", head):
        syntax = ox.RdfFormat.RDF_XML
    elif re.match(r'[\[{\s]+"', head):
        syntax = ox.RdfFormat.JSON_LD
    elif (
        re.match(r'(?:(?:(?:<[^>\s]*>|_:\S+|"(?:[^"\\\n]|\\.)*+"\S*)[ \t]+){3,4}\.\s+){2}', head)
        and ";\n" not in head
    ):
        syntax = ox.RdfFormat.N_QUADS
    else:
        syntax = ox.RdfFormat.TRIG  # which takes Turtle too
    recovers = syntax in (ox.RdfFormat.N_QUADS, ox.RdfFormat.TRIG)
    quads = ox.parse(streams.in_valid_utf8(file), syntax, base_iri="http://lsq.aksw.org/", lenient=True)
    count = 0
    while True:
        try:
            for quad in quads:
                if role := _ROLES.get(quad.predicate.value):
                    count += 1
                    yield count, getattr(quad.subject, "value", ""), role, getattr(quad.object, "value", "")
            return
        except (SyntaxError, ValueError, MemoryError) as error:
            reading.skip(UNREADABLE)
            reading.warn("rdf", f"is cut off or has invalid RDF ({str(error)[:200]}). The rest was read.")
            if not (recovers and isinstance(error, SyntaxError)):
                return
