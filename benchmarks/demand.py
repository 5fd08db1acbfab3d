"""demand on the real pairs: the requests that it spares, its F1, and what a build costs.

    python benchmarks/demand.py [local] [f1] [endpoint] [large] [students] [--pair NAME]... [--work FOLDER]

`--work` keeps the workspaces and the generated graph between runs.
"""

import argparse
import json
import random
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from unittest.mock import patch
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import psutil
from measure import DATA, SPARQLPKG, run, seconds, verdict

from sparqlpkg import Workspace
from sparqlpkg.errors import Error
from sparqlpkg.evaluation import experiment
from sparqlpkg.evaluation.context import Context
from sparqlpkg.evaluation.plan import Plan
from sparqlpkg.sources.endpoint.session import Session
from sparqlpkg.sparql.services import without_service
from sparqlpkg.summaries.budget import resolve_budget
from sparqlpkg.summaries.loaded import LoadedSummary
from sparqlpkg.workspace.folder import Folder

sys.path.append(str(Path(__file__).parents[1]))

DAY_GRAPH = "http://dbpedia.org"
PAIRS = {  # the graph, its name in the logs, and the logs
    "yso": ("yso-labels.nt.gz", (), "finto-yso-label.jsonl.gz"),
    "dog-food-templates": ("swdf.nt.gz", (), "swdf-feasible.txt.gz"),
    "dog-food": ("swdf.nt.gz", (), "swdf-2014.log", "swdf-benchmark.txt"),
    "metaqa": ("metaqa.nt.gz", (), "metaqa-questions.txt.gz"),
    "dbpedia": ("dbpedia-excerpt.nt.gz", "http://dbpedia3.8", "dbpedia-3.8.txt.gz"),
    "day": (None, DAY_GRAPH, "dbpedia-2012-day.log.gz"),
    "iconclass": ("iconclass.nt.gz", (), "finto-iconclass-pages.jsonl.gz"),
    "students": ("wikidata-esw.nt.gz", (), "wikidata-esw.jsonl.gz"),
}
LOCAL = {  # the share of requests to reach at each budget
    "day": {"10%": 0.83, "25%": 0.92},
    "yso": {"10%": 0.50},
    "dog-food-templates": {"25%": 0.70},
    "iconclass": {"10%": 0.35},
    "dbpedia": {"10%": 0.70},
    "students": {"10%": 0.35},
}
RIVALS = "ppr,glimpse,cache,recent,corekg,apex2,apex2-n,isummary,pegasus"
TIMEOUTS = {"students": 1}  # seconds, else 10; they wrote cross products that never end
REPLAYED = 5_000  # requests of the day, from whose cost that of the whole day is estimated


@cache
def workspace_of(pair):
    workspace = Workspace(OPTIONS.work / pair)
    if not workspace.path.exists():
        graph, alias, *logs = PAIRS[pair]
        workspace.ingest(*(DATA / "logs" / log for log in logs))
        workspace.source(DATA / "graphs" / graph if graph else day_graph(), alias=alias)
    return workspace


def day_graph():
    if not (file := OPTIONS.work / "day.nt").exists():
        Workspace(OPTIONS.work / "day").export_log(log := OPTIONS.work / "day.jsonl")
        with log.open() as lines, file.open("w") as out:
            command = [sys.executable, DATA.parent / "tools" / "stand_in_graph.py", "--things", "300000"]
            subprocess.run(command, stdin=lines, stdout=out, check=True)
    return file


@contextmanager
def scorer(pair):
    """Gives what `evaluate --jobs 1` does, with the true answers kept from one call to the next."""
    folder = Folder.open(workspace_of(pair).path)
    with (
        folder.source() as source,
        closing(Context(folder.workload(), source, TIMEOUTS.get(pair, 10), folder.path)) as context,
    ):

        def results(methods, budget, local=False, **settings):
            plan = Plan(methods.split(","), [resolve_budget(budget, source)], settings=settings, local=local)
            return experiment.run_queries(plan, context).results

        yield results


def is_wrong(score):
    """An unordered page may have other rows than the source's, and so more or fewer repeated ones."""
    return score.overlap.f1 < 1 if score.local else score.overlap.right < score.overlap.given


def local(pair, results):
    for budget, target in LOCAL.get(pair, {}).items():
        both = pair == "day" and budget == "10%"
        with patch.object(experiment, "aggregate", wraps=experiment.aggregate) as watched:
            ours, *default = results("demand", budget, local=True, proof=[1, 0.3] if both else [1])
        proven = [
            score for score in watched.call_args_list[0].args[1][0].scores if score.proven and score.overlap
        ]
        wrong = [score.record for score in proven if is_wrong(score)]
        detail = f"plain cache {ours.cache_local:.3f}; built in {ours.seconds:.0f} s"
        verdict(f"{pair} at {budget}, local", ours.local, at_least=target, detail=detail)
        verdict(
            f"{pair}, wrong complete answers",
            len(wrong),
            at_most=0,
            detail=f"of {len(proven):,} with rows {wrong[:5]}",
        )
        for other in default:
            verdict(
                f"{pair}, local with the default options", other.local, at_least=round(ours.local - 0.05, 3)
            )


def f1(pair, results):
    for budget in OPTIONS.budgets.split(","):
        ours, *others = results(f"demand,{OPTIONS.rivals}", budget)
        others.sort(key=lambda result: -result.f1)
        detail = f"F1 {ours.f1:.3f} on {ours.scored}; " + ", ".join(
            f"{one.method} {one.f1:.3f}" for one in others
        )
        if OPTIONS.spare:
            (thorough,) = results("demand", budget, spare=[OPTIONS.spare])
            detail += f"; {thorough.f1:.3f} with spare={OPTIONS.spare:g}, built in {thorough.seconds:.0f} s"
        verdict(f"{pair} at {budget}, lead in F1", ours.f1 - others[0].f1, at_least=-0.02, detail=detail)


@contextmanager
def day_in_virtuoso():
    """Gives its URL, and a clock of its CPU time."""
    from tests.servers import running_virtuoso

    workspace_of("day")
    if OPTIONS.virtuoso:
        url, pid = OPTIONS.virtuoso
        yield url, lambda: sum(psutil.Process(int(pid)).cpu_times()[:2])
        return
    with running_virtuoso(buffers=340_000) as server:
        (server.folder / "day.nt").symlink_to(day_graph())
        server.sql(f"ld_dir('.', 'day.nt', '{DAY_GRAPH}'); rdf_loader_run(); checkpoint;")
        (process,) = (child for child in psutil.Process().children() if "virtuoso" in child.name())
        yield server.url, lambda: sum(process.cpu_times()[:2])


def endpoint():
    with day_in_virtuoso() as (url, clock), tempfile.TemporaryDirectory() as scratch:
        workspace = Workspace(scratch)
        workspace.source(url, graph=DAY_GRAPH)
        shutil.copytree(workspace_of("day").path / "workload", workspace.path / "workload")
        flags, replies, ask = {"budget": "10%", "set": {"proof": 1}}, [], Session.ask
        dry_run = ["summarize", "hot", "--budget", "10%", "--set", "proof=1", "--dry-run", "--json"]
        estimate = json.loads(subprocess.check_output([*SPARQLPKG, "-w", scratch, *dry_run]))["requests"]

        def counted(*given):
            table = ask(*given)
            replies.append(0 if "?n" in table.variables else len(table.rows))  # a count fetches no triple
            return table

        Session.ask = counted
        source, Folder.optional_source = Folder.open(workspace.path).source(), lambda _: source
        build = seconds(lambda: workspace.summarize("hot", **flags), clock=clock)
        kept, workload = workspace.show("hot").triples, Folder.open(workspace.path).workload()
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        sample = random.Random(0).sample([request.asked for request in workload], REPLAYED)
        day = seconds(lambda: [send(url, asked) for asked in sample], clock=clock) * len(workload) / REPLAYED
    verdict(
        "Virtuoso's CPU, the build over the day", build / day, at_most=1, detail=f"{build:.0f} s, {day:.0f} s"
    )
    verdict("Triples fetched over kept", sum(replies) / kept, at_most=1.5, detail=f"{kept:,} kept")
    verdict("Memory of the build, GB", memory, at_most=2)
    ratio, detail = estimate / source.requests, f"{estimate:,} against {source.requests:,}"
    verdict(
        "Factor between the dry run's requests and the build's",
        max(ratio, 1 / ratio),
        at_most=2,
        detail=detail,
    )


def send(url, asked):
    try:
        without_service(asked.query)
        if "define" not in asked.text.lower():
            form = urlencode({"query": asked.text, "default-graph-uri": DAY_GRAPH, "format": "json"})
            build_opener(ProxyHandler({})).open(url, form.encode(), timeout=60).read()
    except (Error, OSError):
        pass


def large():
    """The day's graph, with a log that asks for all of its largest predicates."""
    workspace = Workspace(OPTIONS.work / "large")
    if not workspace.path.exists():
        predicates = ("dbo:wikiPageWikiLink", "dbo:abstract", "rdfs:label")
        workspace.ingest(
            [f"SELECT * {{ <urn:n{n}> {p} ?o }}" for n in range(100) for p in predicates], jobs=1
        )
        (workspace.path / "source").symlink_to(workspace_of("day").path / "source")
    took, memory = run([*SPARQLPKG, "-w", workspace.path, "summarize", "large", "--budget", 5_500_000])
    info = workspace.show("large")
    verdict(f"Memory to build {info.triples:,} triples, GB", memory, at_most=4, detail=f"{took:.0f} s")
    verdict(
        "Seconds to open it",
        seconds(lambda: LoadedSummary.open(Path(info.path)), clock=time.perf_counter),
        at_most=2,
    )
    workspace.drop("large")


def students():
    workspace = workspace_of("students")
    build = seconds(lambda: workspace.summarize("hot", budget="10%", set={"proof": 1}))
    verdict("CPU seconds to build for the students", build, at_most=42)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["local", "f1", "endpoint", "large", "students"])
    parser.add_argument("--pair", action="append", choices=PAIRS)
    parser.add_argument("--budgets", default="1%,10%", help="for f1")
    parser.add_argument("--rivals", default=RIVALS, help="for f1")
    parser.add_argument("--spare", type=float, help="for f1: also score demand with this option")
    parser.add_argument("--virtuoso", nargs=2, metavar=("URL", "PID"), help="one with the day's graph")
    parser.add_argument("--work", type=Path)
    OPTIONS = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        OPTIONS.work = (OPTIONS.work or Path(scratch)).absolute()
        scored = [part for part in (local, f1) if part.__name__ in OPTIONS.parts]
        for pair in (OPTIONS.pair or PAIRS) if scored else ():
            with scorer(pair) as results:
                for part in scored:
                    part(pair, results)
        for part in (endpoint, large, students):
            if part.__name__ in OPTIONS.parts:
                part()
