"""Each real log gives the number of queries that it is known to hold."""

import pytest

# A log: its format, its queries, and the least share of the distinct ones that parse.
LOGS = {
    "dbpedia-2012-day.log.gz": ("access", 136_619, 0.9999),
    "dbpedia-3.8.txt.gz": ("lines", 58_598, 0.93),
    "dbpedia-2010.log.gz": ("access", 1691, 0.92),
    "swdf-2014.log": ("access", 511, 0.995),
    "swdf-benchmark.txt": ("lines", 203, 1),
    "bio2rdf-2019.tsv.gz": ("csv", 2290, 0.65),  # the rest is spam
    "bio2rdf-2019.csv": ("csv", 212, 0.98),  # and one empty row
    "wikidata-2017.tsv": ("wikidata", 9, 1),
    "wikidata-queries.json.gz": ("json", 10_000, 1),
    "wikidata-explorations": ("rq", 177, 1),
    "lsq-v1-swdf.ttl": ("lsq", 503, 1),
    "lsq-interim-swdf.ttl": ("lsq", 40, 0.97),
    "lsq-v2-kegg.trig": ("lsq", 10, 1),
    "fuseki.log": ("fuseki", 18, 1),
    "graphdb.log": ("graphdb", 6, 1),
    "qlever.log": ("qlever", 2, 1),
    "metaqa-apex-user.jsonl": ("jsonl", 200, 1),
    "metaqa-questions.txt.gz": ("lines", 10_000, 1),
}


@pytest.mark.parametrize("name", LOGS)
def test_real_log(data, workspace, name):
    format, queries, share = LOGS[name]
    result = workspace.ingest(data / "logs" / name, jobs=1)
    assert (list(result.formats), result.queries) == ([format], queries)
    assert result.distinct_parsed / result.distinct >= share
