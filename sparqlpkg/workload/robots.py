"""Which requests likely came from a program and not from a person.

A log's own category decides where there is one. Otherwise a request is a robot's if its agent names a crawler
or an HTTP or RDF library, or if its user ever asked faster than a person can.
"""

AGENTS = (
    r"bot\b|crawl|spider|slurp|scrap|fetch|monitor|headless|curl|wget|python|java\b|jena|rdf4j|sesame|rdflib|"
    r"sparqlwrapper|dotnetrdf|httpclient|http-client|okhttp|libwww|perl|ruby|php|guzzle|axios|httr|\barq\b|^r$|^node"
)
PER_HOUR = 600
PER_MINUTE = 60
# Some logs cut their times to the hour, which puts all its requests into one minute.
_MOMENTS = 10

# Rates are those of the whole workload, so that a selection does not change who is a robot.
VIEW = f"""
CREATE VIEW all_robots AS
WITH minutes AS (
    SELECT "user", date_trunc('minute', time) AS minute, sum(requests) AS requests, count(*) AS moments
    FROM (SELECT "user", time, count(*) AS requests FROM all_records WHERE "user" NOTNULL AND time NOTNULL GROUP BY ALL)
    GROUP BY ALL
),
hasty AS (
    SELECT "user" FROM minutes GROUP BY "user", date_trunc('hour', minute)
    HAVING sum(requests) >= {PER_HOUR} OR bool_or(requests >= {PER_MINUTE} AND moments >= {_MOMENTS})
),
programs AS (SELECT agent FROM (SELECT DISTINCT agent FROM all_records) WHERE regexp_matches(agent, '{AGENTS}', 'i'))
SELECT sequence, "user", CASE
    WHEN robot NOTNULL THEN CASE WHEN robot THEN 'log' END
    WHEN agent IN (FROM programs) THEN 'agent'
    WHEN "user" IN (FROM hasty) THEN 'rate'
END AS reason
FROM all_records WHERE reason NOTNULL
"""
