"""Growing the tree from the workload alone (Algorithm 1)."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache

from sparqlpkg.methods.isummary.paths import Branch, Path, branch_of, links_of, renumbered, shortest_paths
from sparqlpkg.sparql.terms import Term, is_constant
from sparqlpkg.workload.workload import DistinctQuery, Workload


class Tree:
    """Ties go to what the workload asked first."""

    def __init__(self, workload: Workload, seeds: Sequence[Term]) -> None:
        self.seeds = seeds
        # Line 3. Each seed's requests weigh the same together, so that a rare seed gets its share.
        self.weights: dict[DistinctQuery, float] = defaultdict(float)
        relevant = [workload.mentioning(seed) for seed in seeds]
        totals = [sum(queries.values()) for queries in relevant]
        for queries, total in zip(relevant, totals, strict=True):
            share = max(totals) / (total or 1)
            for asked, requests in queries.items():
                self.weights[asked] += requests * share
        self.asking: dict[Term, list[tuple[DistinctQuery, float]]] = defaultdict(list)
        for asked, weight in self.weights.items():
            for node in asked.graph.nodes:
                self.asking[node].append((asked, weight))
        self._links = cache(links_of)

    def branches(self, size: int, *, to_variables: bool) -> list[Branch]:
        """The paths of a tree of `size` chosen nodes, in the order of choice."""
        visited, branches = set(self.seeds[:1]), []
        for seed in self.seeds[1:]:
            if seed not in visited and (path := self._link(seed, visited)):
                branches.append(branch_of(path))
                visited.update(_constants(path))
            visited.add(seed)
        room = size - len(self.seeds)
        frequency = {node: sum(w for _, w in queries) for node, queries in self.asking.items()}
        for node in sorted(frequency, key=frequency.__getitem__, reverse=True):  # lines 4 and 5
            if room <= 0:
                break
            if node in visited:  # it is a seed, or lies on an earlier path
                room -= node not in self.seeds
            elif path := self._link(node, visited):
                branches.append(branch_of(path))
                visited.update(_constants(path))
                room -= 1
        if to_variables and room > 0:
            branches += self._open_branches(visited)[:room]
        return branches

    def _link(self, node: Term, visited: set[Term]) -> Path:
        """The most frequent shortest path from a node to the tree (lines 7 to 11), from the tree outward."""
        frequency: dict[Path, float] = defaultdict(float)
        for asked, weight in self.asking.get(node, ()):
            for end, path in shortest_paths(self._links(asked), node, visited):
                if end in visited:
                    frequency[renumbered(path[::-1])] += weight
        return max(frequency, key=frequency.__getitem__, default=())

    def _open_branches(self, visited: set[Term]) -> list[Branch]:
        """The paths from a seed to a variable, the most frequent first."""
        frequency: dict[Path, float] = defaultdict(float)
        for seed in self.seeds:
            for asked, weight in self.asking.get(seed, ()):
                ends = shortest_paths(self._links(asked), seed, visited)
                for path in dict.fromkeys(renumbered(path) for end, path in ends if not is_constant(end)):
                    frequency[path] += weight
        return [branch_of(path) for path in sorted(frequency, key=frequency.__getitem__, reverse=True)]


def _constants(path: Path) -> Iterator[Term]:
    return (end for subject, _, object_ in path for end in (subject, object_) if is_constant(end))
