"""How far two methods differ on the same requests: a paired t-test that knows which requests belong together."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sparqlpkg.evaluation.results import Difference, Result

CONFIDENCE = 0.95

Observations = Mapping[Any, tuple[Hashable, float]]
"""For each thing that was scored, its cluster and its score. Only different clusters are independent."""


def with_differences(
    results: Sequence[Result], scores: Iterable[tuple[str, Mapping[str, Observations]]]
) -> list[Result]:
    """Each result with its differences to the first one of its budget and log size.

    `scores` gives for each result what its clusters are, and its observations by score.
    """
    firsts: dict[tuple[int, float | None], tuple[str, Mapping[str, Observations]]] = {}
    compared = []
    for result, (over, ours) in zip(results, scores, strict=True):
        label, theirs = firsts.setdefault((result.budget, result.log_size), (result.label, ours))
        found = {key: difference(ours[key], theirs[key], label, over) for key in ours if theirs is not ours}
        compared.append(replace(result, differences={key: one for key, one in found.items() if one} or None))
    return compared


def difference(ours: Observations, theirs: Observations, against: str, over: str) -> Difference | None:
    """The mean of our scores less theirs, with its cluster-robust interval. None with fewer than two clusters."""
    from scipy.special import stdtr, stdtrit

    clusters: dict[Hashable, list[float]] = defaultdict(list)
    for key, (cluster, score) in ours.items():
        if key in theirs:
            clusters[cluster].append(score - theirs[key][1])
    count, size = len(clusters), sum(map(len, clusters.values()))
    if count < 2:
        return None
    mean = math.fsum(map(math.fsum, clusters.values())) / size
    squares = math.fsum((math.fsum(own) - len(own) * mean) ** 2 for own in clusters.values())
    error = math.sqrt(squares * count / (count - 1)) / size
    margin = error * float(stdtrit(count - 1, (1 + CONFIDENCE) / 2))
    p = 2 * float(stdtr(count - 1, -abs(mean) / error)) if error else float(not mean)
    return Difference(against, mean, mean - margin, mean + margin, p, over, count)
