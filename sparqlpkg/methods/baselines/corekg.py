"""COREKG: draw triples in proportion to their share in past answers.

Sohel Aman Khan, Raghava Mutharaju and Supratim Shit, "COREKG: Coreset-Guided Personalized Summarization of
Knowledge Graphs", arXiv:2605.14900, 2026. Each request spreads one unit of score evenly over the triples that
answer it.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from sparqlpkg.methods.footprint_cache import footprints_of
from sparqlpkg.methods.interest import focus_query
from sparqlpkg.methods.method import Method, Task
from sparqlpkg.methods.ties import greatest, steady_order
from sparqlpkg.progress import track
from sparqlpkg.proofs.footprint import BATCH
from sparqlpkg.sparql.terms import Triple
from sparqlpkg.summaries.summary import Summary, describe_focus


@dataclass(frozen=True)
class Options:
    pass


def build(task: Task, options: Options) -> Summary:
    requests = Counter(request.asked for request in task.workload)
    requests.update(dict.fromkeys(focus_query(task), len(task.workload)))
    queries = list(requests)
    scores: dict[Triple, float] = defaultdict(float)
    for start in track(range(0, len(queries), BATCH), "Walking queries"):
        batch = queries[start : start + BATCH]
        for asked, found in zip(batch, footprints_of(batch, task.require_source(), task.cache), strict=True):
            share = requests[asked] / max(len(found.used), 1)
            for triple in found.used:
                scores[triple] += share
    triples = sorted(steady_order(scores), key=scores.__getitem__)
    # A race of exponential clocks draws without replacement, in proportion to their rates.
    clocks = np.random.default_rng(abs(task.seed)).exponential(size=len(triples))
    drawn = greatest(task.budget, np.array([scores[triple] for triple in triples]) / clocks)
    return Summary("subset", tuple(triples[at] for at in drawn), describe_focus(task.focus))


METHOD = Method(Options, build)
