"""The RDF of LSQ, the Linked SPARQL Queries dataset: versions 1 and 2 and those between.

A query's text and its executions may lie gigabytes apart, so the few triples that matter go to a temporary
DuckDB database, which joins them on disk.
"""

from collections.abc import Iterator
from itertools import islice

from sparqlpkg import streams
from sparqlpkg.workload.readers import rdf
from sparqlpkg.workload.readers.columns import layout_of
from sparqlpkg.workload.readers.fields import record_in
from sparqlpkg.workload.readers.reading import Reading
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
# Values are never aggregated, only grouped and joined: DuckDB cannot move an aggregate's strings to disk.
_STEPS = (
    """CREATE TABLE firsts AS FROM facts SEMI JOIN (
        SELECT min(n) AS n FROM facts
        GROUP BY subject, role, CASE WHEN role IN ('execution', 'user') THEN value END
    ) USING (n)""",
    "DROP TABLE facts",
    """CREATE TABLE runs AS
    SELECT coalesce(link.n, text.n) AS n, text.n AS text_n, hash(text.value) AS text_hash, link.value AS run,
        coalesce(link.value, text.subject) AS key
    FROM firsts AS text LEFT JOIN (FROM firsts WHERE role = 'execution') AS link USING (subject)
    WHERE text.role = 'text'""",
    "DELETE FROM runs WHERE run ISNULL AND text_hash IN (SELECT text_hash FROM runs WHERE run NOTNULL)",
)
_WITH_FIELD = """
CREATE OR REPLACE TABLE runs AS
SELECT runs.*, value AS "{0}"
FROM runs LEFT JOIN (SELECT subject, value FROM firsts WHERE role = '{0}') ON subject = run
"""
_RECORDS = """
SELECT key, value, {} FROM runs JOIN (SELECT n AS text_n, value FROM firsts WHERE role = 'text') USING (text_n)
ORDER BY n, 3
"""


def recognizes(head: str) -> bool:
    return rdf.is_rdf(head) and ("lsq.aksw.org" in head or "spinrdf.org/sp#" in head)


def read(source: streams.Input, reading: Reading) -> Iterator[Record | None]:
    import pyarrow as pa

    from sparqlpkg.workload.database import open_database, rows

    with open_database() as database:
        database.execute("CREATE TABLE facts (n BIGINT, subject TEXT, role TEXT, value TEXT)")
        facts = _facts(source, reading)
        while batch := list(islice(facts, 50_000)):
            columns = list(map(list, zip(*batch, strict=True)))
            database.from_arrow(pa.table(columns, names=["n", "subject", "role", "value"])).insert_into(
                "facts"
            )
        roles = {role for (role,) in rows(database, "SELECT DISTINCT role FROM facts")}
        fields = ("user", *(field for field in ("time", *DETAILS) if field in roles))
        for step in (*_STEPS, *map(_WITH_FIELD.format, fields)):
            database.execute(step)
        layout = layout_of(("query", *fields))
        for key, *row in rows(database, _RECORDS.format(", ".join(f'"{field}"' for field in fields))):
            record = record_in(layout, row, reading)
            yield record and record._replace(key=key)


def _facts(source: streams.Input, reading: Reading) -> Iterator[tuple[int, str, str, str]]:
    for number, (subject, predicate, value) in enumerate(rdf.triples(source, reading, _ROLES), 1):
        yield number, subject, _ROLES[predicate], value
