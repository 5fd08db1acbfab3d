"""The per-user methods on real people: students who explored Wikidata."""

import gzip
import json
from collections import defaultdict
from functools import cache
from random import Random
from statistics import fmean

from experiments.lab import lead, table, with_spread
from measure import DATA

from sparqlpkg.methods import apex2
from sparqlpkg.methods.footprint_cache import footprints_of
from sparqlpkg.methods.method import Task
from sparqlpkg.workload.workload import MemoryWorkload

GRAPH, LOG, BUDGET = "wikidata-esw.nt.gz", "wikidata-esw.jsonl.gz", 2_000
WARM_UP, REQUESTS = 60, 80  # of each student, so many are only learned from, and so many are used in all
TESTED, TRIED = 50, 6  # students; options were chosen on the few, who are not among the many
SETTINGS = {"normalize": True, "decay": 0.8}
HEADER = ["Method", "F1", "Δ", "Most triples"]


@cache
def _by_student():
    lines = defaultdict(list)
    with gzip.open(DATA / "logs" / LOG, "rt", encoding="utf-8", newline="\n") as log:
        for line in log:
            lines[json.loads(line)["user"]].append(line)
    return lines


def students(lab, tested=True):
    """The context for a seeded draw of the students who made enough requests."""
    path = lab.folder / f"students-{TESTED if tested else 'tried'}.jsonl"
    if not path.exists():
        lines = _by_student()
        drawn = Random(0).sample(
            sorted(user for user in lines if len(lines[user]) >= REQUESTS), TRIED + TESTED
        )
        picked = drawn[TRIED:] if tested else drawn[:TRIED]
        path.write_text("".join(line for user in picked for line in lines[user][:REQUESTS]), encoding="utf-8")
    return lab.log(GRAPH, path.absolute())


def scored(lab, context, methods, settings=None):
    """A static method is rebuilt before each request too, so that no summary is stale."""
    return lab.results(context, methods, BUDGET, "next", settings, warm_up=WARM_UP)


def row(result, label=None):
    return [
        label or result.label,
        with_spread(result.f1, result.f1_spread),
        lead(result),
        f"{result.triples:,}",
    ]


def methods(lab):
    context = students(lab)
    results = scored(lab, context, "recent,apex2,apex2-n,glimpse,ppr,cache,corekg,isummary")
    rows = list(map(row, results))
    _, *tuned = scored(lab, context, "recent,apex2,apex2-n", SETTINGS)
    rows += (row(result, f"{result.label} with the settings") for result in tuned)
    table(
        f"Next-query F1 of {results[0].f1_spread.count} students, {results[0].scored} requests", HEADER, rows
    )


def grouped(lab):
    """`tcm` and `pegasus`, built once for each student, since they are slow to build or to ask."""
    flags = {"warm_up": WARM_UP, "intervals": [REQUESTS - WARM_UP]}
    table(
        "Grouped summaries",
        HEADER,
        map(row, lab.results(students(lab), "recent,tcm,pegasus", BUDGET, "next", **flags)),
    )


def diffusion(lab):
    """Why the published settings fall behind, on the students who are not tested."""
    context, rows = students(lab, tested=False), []
    for label, settings in (
        ("As published", {}),
        ("damping=0", {"damping": 0}),
        ("normalize=true", {"normalize": True}),
        ("normalize=true, decay=0.8", SETTINGS),
    ):
        (result,) = scored(lab, context, "apex2-n", settings)
        rows.append([label, result.f1, fmean(_kept(context, apex2.HeatOptions(**settings)))])
    rows.append(["recent", scored(lab, context, "recent")[0].f1, None])
    table("apex2-n on six other students", ["Settings", "F1", "Kept of the last answer"], rows)


def _kept(context, options):
    """After each request whose triples fit, the share of them that the summary holds."""
    for user in context.workload.users():
        own = [request for request in context.requests if request.user == user]
        task = Task(MemoryWorkload(own[:WARM_UP]), context.source, BUDGET, cache=context.cache)
        learner = apex2.NodeLearner(task, options)
        for request in own[WARM_UP:]:
            learner.observe(request)
            used = footprints_of([request.asked], context.source, context.cache)[0].used
            if 0 < len(used) <= BUDGET:
                yield len(set(learner.summary().triples).intersection(used)) / len(used)


STUDIES = (methods, grouped, diffusion)
