"""The distinct query texts of the real logs, read without the code under test."""

import csv
import gzip
import io
import json
import re
import zlib
from functools import cache
from urllib.parse import unquote_plus

ACCESS_LOGS = ("dbpedia-2010.log.gz", "dbpedia-2012-day.log.gz", "swdf-2014.log")
LOGS = (
    *ACCESS_LOGS,
    "dbpedia-3.8.txt.gz",
    "swdf-benchmark.txt",
    "bio2rdf-2019.tsv.gz",
    "wikidata-queries.json.gz",
    "wikidata-explorations",
)


@cache
def distinct_queries(data, name):
    return list(dict.fromkeys(text for text in _texts(data / "logs" / name) if text.strip()))


def _texts(path):
    if path.is_dir():
        return [file.read_text(encoding="utf-8") for file in sorted(path.rglob("*.rq"))]
    if ".json" in path.suffixes:
        return json.loads(gzip.decompress(path.read_bytes()))
    content = path.read_bytes()
    if path.suffix == ".gz":
        content = zlib.decompressobj(31).decompress(content)  # one has lost its trailer
    text = content.decode(errors="replace")
    if path.name in ACCESS_LOGS:
        return map(unquote_plus, re.findall(r'[?&]query=([^&\s"]*)', text))
    if ".tsv" in path.suffixes:
        return [row["query"] for row in csv.DictReader(io.StringIO(text), delimiter="\t")]
    return text.split("\n")
