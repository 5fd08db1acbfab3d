"""The nodes nearest to a given one, each asked of the shard that serves it."""

from collections.abc import Iterable, Sequence

import numpy as np

from sparqlpkg.errors import NotFoundError
from sparqlpkg.parallel import Pool
from sparqlpkg.sparql.terms import Term, Triple
from sparqlpkg.summaries.grouped.grouping import Grouping, Shards
from sparqlpkg.summaries.grouped.measures import Measures
from sparqlpkg.summaries.grouped.network import Names
from sparqlpkg.summaries.grouped.vocabulary import read_shards


def nearest(
    triples: Iterable[Triple], nodes: Sequence[Term], measure: str, limit: int | None, pool: Pool
) -> dict[Term, list[tuple[Term, float]]]:
    """For each node, the others that it reaches with their scores, nearest first and then in sorted order."""
    stated = read_shards(triples)
    members = sorted(node for shard in stated[:1] for group in shard.members.values() for node in group)
    predicates = sorted({predicate for shard in stated for _, predicate, _ in shard.superedges})
    names = Names(members, np.arange(len(members)), predicates)
    for node in nodes:
        if node not in names.numbers:
            raise NotFoundError(
                f"The summary has no node {node}. `sparqlpkg export` shows those that it has."
            )
    shards, asked = Shards.read(stated, names), names.find(dict.fromkeys(nodes))
    homes = shards.homes[asked]
    jobs = [
        (shards.groupings[home], asked[homes == home].tolist(), measure, limit) for home in np.unique(homes)
    ]
    found = {node: ranked for answers in pool.map(_ask_shard, jobs) for node, ranked in answers.items()}
    return {
        members[node]: [(members[other], score) for other, score in found[node]] for node in asked.tolist()
    }


def _ask_shard(job: tuple[Grouping, list[int], str, int | None]) -> dict[int, list[tuple[int, float]]]:
    grouping, nodes, measure, limit = job
    measures, answers = Measures(grouping), {}
    for node in nodes:
        scores = getattr(measures, measure)(node).astype(np.float64)
        scores[node] = 0
        reached = np.flatnonzero((scores > 0) & np.isfinite(scores))
        remoteness = (scores if measure == "hop" else -scores)[reached].astype(
            np.float32
        )  # noise breaks no tie
        ranked = reached[np.argsort(remoteness, kind="stable")[:limit]]
        values = scores[ranked].astype(int if measure in ("hop", "neighbours") else float)
        answers[node] = list(zip(ranked.tolist(), values.tolist(), strict=True))
    return answers
