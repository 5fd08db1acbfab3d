"""The per-user methods on real people: students who explored Wikidata."""

import gzip
import json
from collections import defaultdict
from functools import cache
from random import Random
from statistics import fmean

from experiments.apex2 import BOTH, PAGERANK
from experiments.lab import lead, repeated, table, with_spread
from measure import DATA, verdict

from sparqlpkg.methods import find_method
from sparqlpkg.methods.footprint_cache import footprints_of
from sparqlpkg.methods.method import Task
from sparqlpkg.methods.options import make_options
from sparqlpkg.workload.workload import MemoryWorkload

GRAPH, LOG, BUDGET = "wikidata-esw.nt.gz", "wikidata-esw.jsonl.gz", 2_000
WARM_UP, REQUESTS = 60, 80  # of each student, so many are only learned from, and so many are used in all
TESTED, TUNING = 40, 10  # students; settings are chosen on the few, who are not among the many
DECAYS = (0.5, 0.8, 0.95)
HEADER = ["Method", "F1", "Δ to recent", "Most triples"]


@cache
def _by_student():
    lines = defaultdict(list)
    with gzip.open(DATA / "logs" / LOG, "rt", encoding="utf-8", newline="\n") as log:
        for line in log:
            lines[json.loads(line)["user"]].append(line)
    return lines


def students(lab, tested=True):
    """The context for a seeded draw of the students who made enough requests."""
    path = lab.folder / f"students-{TESTED if tested else TUNING}.jsonl"
    if not path.exists():
        lines = _by_student()
        drawn = Random(0).sample(
            sorted(user for user in lines if len(lines[user]) >= REQUESTS), TUNING + TESTED
        )
        picked = drawn[TUNING:] if tested else drawn[:TUNING]
        path.write_text("".join(line for user in picked for line in lines[user][:REQUESTS]), encoding="utf-8")
    return lab.log(GRAPH, path.absolute())


def scored(lab, method, settings=None, tested=True, **flags):
    """A static method is rebuilt before each request too, so that no summary is stale."""
    (result,) = lab.results(students(lab, tested), method, BUDGET, "next", settings, warm_up=WARM_UP, **flags)
    return result


def row(lab, result, label=None):
    behind = None if result.method == "recent" else lead(result, scored(lab, "recent"))
    return [label or result.label, with_spread(result.f1, result.f1_spread), behind, f"{result.triples:,}"]


def _grid(lab, method):
    """F1 on the tuning students, by `normalize` and `decay`."""
    return {
        (normalize, decay): scored(lab, method, {"normalize": normalize, "decay": decay}, tested=False).f1
        for normalize in (False, True)
        for decay in DECAYS
    }


def best_settings(lab, method):
    grid = _grid(lab, method)
    return dict(zip(("normalize", "decay"), max(grid, key=grid.get), strict=True))


def _named(method, settings):
    return " ".join([method, *(f"{key}={value}".lower() for key, value in settings.items())])


def tuning(lab):
    rows = [
        [_named(method, {"normalize": normalize}), *(_grid(lab, method)[normalize, one] for one in DECAYS)]
        for method in BOTH
        for normalize in (False, True)
    ]
    table(f"F1 of {TUNING} other students", ["Method", *(f"decay={decay}" for decay in DECAYS)], rows)


def methods(lab):
    plain = ("recent", *BOTH, "glimpse", "ppr", "cache", "corekg", "isummary", "random")
    variants = [(method, {}) for method in plain] + [(method, best_settings(lab, method)) for method in BOTH]
    results = {_named(*variant): scored(lab, *variant) for variant in [*variants, ("ppr", PAGERANK)]}
    recent = results["recent"]
    title = f"Next-query F1 of {recent.f1_spread.count} students, {recent.scored} requests"
    table(title, HEADER, (row(lab, result, label) for label, result in results.items()))
    print(f"\nA plain cache answers {repeated(students(lab), WARM_UP):.3f} of them")
    tuned = scored(lab, "apex2-n", best_settings(lab, "apex2-n"))
    verdict("Lead of the tuned apex2-n over recent, at least", lead(tuned, recent).low, at_least=0)


def grouped(lab):
    """`tcm` and `pegasus`, built once for each student, since they are slow to build or to ask."""
    results = (scored(lab, method, intervals=[REQUESTS - WARM_UP]) for method in ("tcm", "pegasus"))
    table("Grouped summaries", HEADER, (row(lab, result) for result in results))


def diffusion(lab):
    """Why the published settings fall behind: what fills the summaries of the tuning students."""
    rows = []
    for method, settings in (
        ("recent", {}),
        ("apex2-n", {}),
        ("apex2-n", {"damping": 0}),
        ("apex2-n", {"normalize": True}),
        ("apex2-n", best_settings(lab, "apex2-n")),
    ):
        shares = defaultdict(list)
        for kind, share in _shares(students(lab, tested=False), find_method(method), settings):
            shares[kind].append(share)
        f1 = scored(lab, method, settings, tested=False).f1
        rows.append(
            [_named(method, settings), f1, *(fmean(shares[kind]) for kind in ("old", "new", "spent"))]
        )
    header = ["Method", "F1", "Held of the old", "Held of the new", "Budget on the unused"]
    table(f"What the summaries of {TUNING} other students hold", header, rows)


def _shares(context, method, settings):
    """Before each request whose triples fit, the share of them that the summary holds.

    They are "old" if they answered an earlier request of the student, and else "new". "spent" is the share
    of the budget that holds triples which never answered one.
    """
    for user in context.workload.users():
        own = [request for request in context.requests if request.user == user]
        used = [set(one.used) for one in footprints_of((r.asked for r in own), context.source, context.cache)]
        task = Task(MemoryWorkload(own[:WARM_UP]), context.source, BUDGET, cache=context.cache)
        learner, earlier = method.learner(task, make_options(method.options, settings)), set()
        earlier.update(*used[:WARM_UP])
        for request, needed in zip(own[WARM_UP:], used[WARM_UP:], strict=True):
            if 0 < len(needed) <= BUDGET:
                held = set(learner.summary().triples)
                yield "spent", len(held - earlier) / BUDGET
                for kind, part in (("old", needed & earlier), ("new", needed - earlier)):
                    if part:
                        yield kind, len(part & held) / len(part)
            learner.observe(request)
            earlier |= needed


STUDIES = (tuning, methods, grouped, diffusion)
