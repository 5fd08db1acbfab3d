"""Who asks, and when: users with their bursts and streaks, robots, and traffic."""

from datetime import UTC, datetime, timedelta

from duckdb import DuckDBPyConnection

from sparqlpkg.stats.streaks import streaks_by_user, summed_up
from sparqlpkg.stats.values import Bucket, Robots, Streaks, User

STREAK_RECORDS = 20_000  # edit distances take time, so only the latest records are examined
_STREAK_TEXT = 8_000  # characters fetched of each
_PAUSE = "INTERVAL 1 HOUR"  # some logs cut their times to the hour, which a shorter pause would take for gaps
_MOST_BUCKETS = 200
_UNITS = {
    "minute": timedelta(minutes=1),
    "hour": timedelta(hours=1),
    "day": timedelta(days=1),
    "week": timedelta(weeks=1),
    "month": timedelta(days=30),
}


def utc(time: datetime | None) -> datetime | None:
    return time and time.replace(tzinfo=UTC)


def users_of(db: DuckDBPyConnection, top: int) -> tuple[tuple[User, ...], Streaks]:
    records = db.execute(
        f"""
        WITH latest AS (
            SELECT "user", query, time, sequence FROM requests WHERE robot IS NULL
            ORDER BY time DESC NULLS LAST, sequence DESC LIMIT {STREAK_RECORDS}
        )
        SELECT "user", left(text, {_STREAK_TEXT}) FROM latest JOIN texts ON id = query
        ORDER BY time NULLS FIRST, sequence
        """
    ).fetchall()
    streaks = streaks_by_user(records)
    rows = db.execute(
        f"""
        WITH busiest AS (
            SELECT "user" FROM requests WHERE "user" IS NOT NULL
            GROUP BY "user" ORDER BY count(*) DESC, "user" LIMIT ?
        ), own AS NOT MATERIALIZED (
            FROM requests SEMI JOIN busiest USING ("user")
        ), moments AS (
            SELECT "user", time, count(*) AS count,
                coalesce(time - lag(time) OVER (PARTITION BY "user" ORDER BY time) > {_PAUSE}, true) AS starts
            FROM own WHERE time IS NOT NULL GROUP BY "user", time
        ), numbered AS (
            SELECT "user", count, count_if(starts) OVER (PARTITION BY "user" ORDER BY time) AS burst FROM moments
        ), bursts AS (
            SELECT "user", count(*) AS bursts, max(size) AS largest
            FROM (SELECT "user", sum(count) AS size FROM numbered GROUP BY "user", burst) GROUP BY "user"
        )
        SELECT "user", count(*), count(DISTINCT query), count(DISTINCT template), arg_min(agent, sequence),
            min(robot), min(time), max(time), min(bursts), min(largest)
        FROM own LEFT JOIN bursts USING ("user") GROUP BY "user" ORDER BY count(*) DESC, "user"
        """,
        [top],
    ).fetchall()
    users = tuple(
        User(
            name,
            count,
            distinct,
            templates,
            agent,
            robot,
            utc(first),
            utc(last),
            bursts,
            largest,
            len(own),
            longest,
        )
        for name, count, distinct, templates, agent, robot, first, last, bursts, largest in rows
        for own in [streaks.get(name, [])]
        for longest in [max((streak.length for streak in own), default=0)]
    )
    return users, summed_up([streak for own in streaks.values() for streak in own], len(records))


def robots_of(db: DuckDBPyConnection) -> Robots:
    users = db.execute('SELECT count(DISTINCT "user") FROM requests WHERE robot IS NOT NULL').fetchall()[0][0]
    reasons = db.execute(
        "SELECT robot, count(*) FROM requests WHERE robot IS NOT NULL GROUP BY 1 ORDER BY 2 DESC, 1"
    ).fetchall()
    return Robots(users, sum(count for _, count in reasons), dict(reasons))


def traffic_of(db: DuckDBPyConnection, span: timedelta) -> tuple[str, tuple[Bucket, ...]]:
    """The unit that suits a span of time, and a bucket for each such unit, quiet ones too."""
    unit = next((name for name, length in _UNITS.items() if span <= length * _MOST_BUCKETS), "year")
    rows = db.execute(
        f"""
        WITH busy AS (
            SELECT date_trunc('{unit}', time)::TIMESTAMP AS start, count(*) AS count, count(robot) AS robots
            FROM requests WHERE time IS NOT NULL GROUP BY 1
        ), every AS (
            SELECT unnest(generate_series(min(start), max(start), INTERVAL 1 {unit})) AS start FROM busy
        )
        SELECT start, coalesce(count, 0), coalesce(robots, 0) FROM every LEFT JOIN busy USING (start) ORDER BY 1
        """
    ).fetchall()
    return unit, tuple(Bucket(start.replace(tzinfo=UTC), count, robots) for start, count, robots in rows)
