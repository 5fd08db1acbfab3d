"""How often and how fast answers are proven: `python benchmarks/proofs.py [share [PAIR…] | speed | skosmos]`."""

import gzip
import json
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

from inputs import real_source
from measure import DATA, SPARQLPKG, seconds, verdict

from sparqlpkg import Workspace
from sparqlpkg.engine import oxigraph
from sparqlpkg.engine.kinds import Kind
from sparqlpkg.engine.worker import Worker
from sparqlpkg.errors import ParseError
from sparqlpkg.evaluation.comparison import difference
from sparqlpkg.evaluation.verification import verify
from sparqlpkg.sources.facts import Facts
from sparqlpkg.sources.slices import EVERYTHING
from sparqlpkg.sources.source import Identity
from sparqlpkg.sparql.parser import parse_query, repairs
from sparqlpkg.sparql.writer import write
from sparqlpkg.summaries.files import Recipe, write_summary
from sparqlpkg.summaries.loaded import LoadedSummary
from sparqlpkg.summaries.summary import Summary
from sparqlpkg.workspace.folder import Folder

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.servers import running_virtuoso

SAMPLE = 500  # requests of each log
PAIRS = {  # a graph, its name, and logs
    "dogfood": ("swdf.nt.gz", "http://data.semanticweb.org", ["swdf-2014.log", "swdf-feasible.txt.gz"]),
    "wikidata": ("wikidata-esw.nt.gz", "urn:wikidata", ["wikidata-esw.jsonl.gz"]),
    "yso": ("yso-labels.nt.gz", "urn:yso", ["finto-yso-label.jsonl.gz"]),
    "dbpedia": ("dbpedia-excerpt.nt.gz", "http://dbpedia3.8", ["dbpedia-3.8.txt.gz"]),
    "day": (None, "http://dbpedia.org", ["dbpedia-2012-day.log.gz"]),
    "iconclass": ("iconclass.nt.gz", "http://iconclass.org/", ["finto-iconclass-pages.jsonl.gz"]),
    "metaqa": ("metaqa.nt.gz", "urn:metaqa", ["metaqa-questions.txt.gz"]),
}
# Why a request is not standard SPARQL, not deterministic, or not on the source's graph.
OUT_OF_SCOPE = re.compile(
    "vendor|not a standard function|SERVICE|another value each time|source chooses|FROM names|named graphs"
)


def sampled(log):
    with tempfile.TemporaryDirectory() as folder:
        Workspace(folder).ingest(DATA / "logs" / log, jobs=1)
        lines = subprocess.run(
            [*SPARQLPKG, "-w", folder, "export-log"], capture_output=True, check=True
        ).stdout
    texts = [json.loads(line)["query"] for line in lines.splitlines()]
    return random.Random(0).sample(texts, min(SAMPLE, len(texts)))


def generated_graph(texts, folder):
    """A small stand-in for DBpedia, which holds three in four of the resources that some queries name."""
    lines = "".join(json.dumps({"query": text}) + "\n" for text in texts)
    command = [sys.executable, DATA.parent / "tools" / "stand_in_graph.py", "--things", "3000"]
    (folder / "graph.nt").write_text(
        subprocess.run(command, input=lines, text=True, capture_output=True, check=True).stdout
    )
    return folder / "graph.nt"


def as_the_source_has_them(file, source):
    """IRIs and strings with a language are read from the file, which is much quicker. The rest is fetched."""
    with (gzip.open if file.suffix == ".gz" else open)(file, "rb") as lines:
        quads = oxigraph.ox.parse(lines, oxigraph.ox.RdfFormat.N_TRIPLES, lenient=True)
        triples = {(str(quad.subject), str(quad.predicate), str(quad.object)) for quad in quads}
    others = set(Facts.of(triples).having(~(Kind.IRI | Kind.TAGGED)))
    fetched = source.fetch((None, predicate, None) for predicate in others).values()
    return (
        *(triple for triple in triples if triple[1] not in others),
        *(triple for found in fetched for triple in found.triples),
    )


def share(*names):
    """With the whole graph held, and Virtuoso as the source. Each complete answer is compared with Virtuoso's."""
    for name in names or PAIRS:
        file, graph, logs = PAIRS[name]
        samples = {log: sampled(log) for log in logs}
        with tempfile.TemporaryDirectory() as scratch, running_virtuoso() as server:
            folder = Path(scratch)
            server.load(
                file := DATA / "graphs" / file if file else generated_graph(samples[logs[0]], folder), graph
            )
            Workspace(folder / "w").source(server.url, graph=graph)
            with Folder.open(folder / "w").source() as source, Worker() as worker:
                triples = as_the_source_has_them(file, source)
                facts = Facts.of(triples) | source.reply_facts()
                summary = Summary("subset", triples, whole=(EVERYTHING,), facts=facts, source=source.identity)
                (held := folder / "s" / "1").mkdir(parents=True)
                write_summary(held, name, summary, Recipe("all"), len(triples), "2026-01-01T00:00:00+00:00")
                for log, texts in samples.items():
                    texts = filter(_is_standard, texts)
                    found = verify(
                        ((text, text) for text in texts), held, source, worker, sample=SAMPLE, timeout=3
                    )
                    _report(log, found, len(samples[log]))


def _is_standard(text):
    """It may leave prefixes undeclared."""
    try:
        return set(parse_query(text).repairs) <= {repairs.ASSUMED_PREFIX}
    except ParseError:
        return False


def _report(log, found, requests):
    missed = Counter({why: count for why, count in found.partial.items() if not OUT_OF_SCOPE.search(why)})
    complete = found.compared + sum(found.failed.values())
    detail = (
        f"{complete} of {complete + missed.total()} in scope, {requests - complete - missed.total()} outside; "
        f"{found.compared} compared, {found.with_rows} with rows"
    )
    verdict(f"{log}, share complete", complete / (complete + missed.total()), at_least=0.95, detail=detail)
    verdict(f"{log}, complete answers that differ", found.different, at_most=0)
    for why, count in missed.most_common():
        print(f"  {count:4} {why}")
    for example in found.examples:
        print(f"  {' '.join(example.query.split())[-600:]}\n    {example.difference}", flush=True)


def held_whole(graph, predicates=None):
    """As if from Virtuoso, which has the most checks."""
    with real_source(graph) as source:
        slices = [(None, predicate, None) for predicate in predicates] if predicates else [EVERYTHING]
        triples = tuple(triple for found in source.fetch(slices).values() for triple in found.triples)
    identity = Identity("benchmark", "virtuoso", ("<http://iconclass.org/>",))
    return LoadedSummary(
        Summary("subset", triples, whole=tuple(slices), facts=Facts.of(triples), source=identity)
    )


def speed():
    """Proving and running, against Oxigraph alone on the same text, for proofs that succeed and that fail."""
    texts = sampled("metaqa-questions.txt.gz")
    queries = [parse_query(text).query for text in texts]
    predicates = Counter(predicate for text in texts for predicate in re.findall(r"<[^>]*>", text))
    local = held_whole("metaqa.nt.gz", [predicate for predicate, _ in predicates.most_common(8)])
    times = {"complete": [], "partial": [], "alone": []}
    serialized = partial(oxigraph.ox.QuerySolutions.serialize, format=oxigraph.ox.QueryResultsFormat.JSON)
    for text, query in zip(texts, queries, strict=True):
        run = partial(local.run, query, serialized, proven_only=True)
        times[kind := run()[0].kind].append(seconds(run, 3))
        if kind == "complete":
            times["alone"].append(seconds(lambda text=text: serialized(local.store.query(text)), 3))
    proven, failed, alone = (statistics.median(each) * 1e6 for each in times.values())
    detail = (
        f"{proven:.0f} µs against {alone:.0f} µs for {len(times['complete'])} queries; "
        f"a proof that fails takes {failed:.0f} µs, for {len(times['partial'])}"
    )
    verdict("Proof and run, over Oxigraph alone", proven / alone, at_most=2, detail=detail)


def skosmos(count=3):
    """Skosmos's page queries, against the same queries as they are written."""
    local = held_whole("iconclass.nt.gz")
    with gzip.open(DATA / "logs" / "skosmos-verbatim.jsonl.gz") as lines:
        queries = [parse_query(json.loads(line)["query"]).query for line in lines]
    plain = rewritten = 0
    for query in random.Random(0).sample(queries, int(count)):
        start = time.process_time()
        slow = oxigraph.as_answer(local.store.query(write(local.planner.walked(query))), query.form)
        plain += time.process_time() - start
        rewritten += seconds(partial(local.answer, query), 2)
        assert slow.rows and not difference(query, local.answer(query), slow)
    detail = f"{rewritten / int(count) * 1e3:.1f} ms against {plain / int(count) * 1e3:.0f} ms"
    verdict("Skosmos's pages, speed-up by LATERAL", plain / rewritten, at_least=100, detail=detail)


if __name__ == "__main__":
    parts = {"share": share, "speed": speed, "skosmos": skosmos}
    for part in sys.argv[1:2] or parts:
        parts[part](*sys.argv[2:])
