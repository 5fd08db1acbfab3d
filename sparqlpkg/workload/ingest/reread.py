"""Knowing a log again that an earlier release ingested, though its lines are read otherwise today.

A record's mark depends on its user and time, and on the records before it. So a reader that finds a better user,
or a query in a line that was skipped, changes the marks. The stored records still tell their file, line and query.
"""

from sparqlpkg.workload.database import Database

ENOUGH = 10  # matching records that are no coincidence

# A run is a stretch of stored records from one pass over one file. A gap in one is where `forget` erased records.
_KNOWN = f"""
WITH old AS (FROM records WHERE sequence < $before AND file NOTNULL),
steps AS (
    SELECT *, lag(line) OVER earlier AS previous, sequence - lag(sequence) OVER earlier > 1 AS after_gap,
        coalesce(lag(file) OVER earlier <> file OR lag(line) OVER earlier > line, false) AS starts
    FROM old WHERE file IN (SELECT file FROM old SEMI JOIN staged USING (query))
    WINDOW earlier AS (ORDER BY sequence)
),
runs AS (SELECT *, sum(starts::INT) OVER (ORDER BY sequence) AS run FROM steps),
placed AS MATERIALIZED (
    SELECT *, coalesce(line, min(sequence) OVER (PARTITION BY run) - sequence - 1) AS place FROM runs
),
ours AS MATERIALIZED (
    SELECT *, coalesce(line, min(n) OVER (PARTITION BY log) - n - 1) AS place FROM staged
),
pairs AS MATERIALIZED (
    SELECT log, run, sequence, place, min(n) AS n, bool_or(placed.time = ours.time) AS timed,
        bool_or(parse_filename(placed.file) = name) AS named
    FROM placed JOIN ours USING (place, query) JOIN logs USING (log)
    WHERE coalesce(placed.time = ours.time, placed."user" ISNULL OR placed."user" = ours."user")
    GROUP BY ALL
),
candidates AS (
    SELECT log, run, count(*) AS matches FROM pairs GROUP BY ALL
    HAVING count(*) >= {ENOUGH} OR bool_or(timed) OR bool_or(named)
),
same AS MATERIALIZED (
    SELECT log, run FROM candidates JOIN placed USING (run) SEMI JOIN ours USING (log, place)
    GROUP BY log, run, matches HAVING 2 * matches > count(*)
),
repeats AS (
    SELECT log, place, query, count(DISTINCT sequence) AS stored
    FROM pairs JOIN same USING (log, run) JOIN (SELECT sequence, query FROM placed) USING (sequence) GROUP BY ALL
)
SELECT n FROM ours JOIN repeats USING (log, place, query)
QUALIFY row_number() OVER (PARTITION BY log, place, query ORDER BY n) <= stored
UNION
SELECT n FROM ours JOIN (
    SELECT log, unnest(range(previous + 1, line)) AS place FROM placed JOIN same USING (run)
    WHERE after_gap AND NOT starts
) USING (log, place)
"""


def add_known(database: Database, before: int) -> None:
    """Add to the table `known` the `staged` records that are among the `records` numbered below `before`.

    A log is the same as a run if it has the run's queries on most of the lines that both have a query on, at the
    same times. Without times it takes the same users, and the same file name or `ENOUGH` records.
    """
    database.execute(f"INSERT INTO known FROM ({_KNOWN}) ANTI JOIN known USING (n)", {"before": before})
