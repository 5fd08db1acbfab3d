"""Summary patterns: a few small graphs of classes that describe much of the source, and what they match.

Qi Song, F A Rezaur Rahman Chowdhury, Yinghui Wu, Janardhan Rao Doppa and Xin Luna Dong, "Summarization for
Knowledge Graph Search". Patterns match by graph simulation. Of the closed ones, the k that are most informative
and diverse are chosen, and their base graphs are kept as far as the budget goes.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from sparqlpkg.errors import NotFoundError
from sparqlpkg.methods.method import Method, Task
from sparqlpkg.methods.options import require
from sparqlpkg.methods.patterns.diversify import AnytimeSum, Objective, StreamSum, approx_sum
from sparqlpkg.methods.patterns.labelled import Alphabet, LabelledGraph
from sparqlpkg.methods.patterns.miner import Candidate, Miner
from sparqlpkg.progress import track
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.slices import EVERYTHING
from sparqlpkg.sources.source import HUB_CAP
from sparqlpkg.sparql.terms import RDF_TYPE, Triple, is_iri
from sparqlpkg.summaries.patterns.pattern import Pattern, describe_patterns, typed
from sparqlpkg.summaries.summary import Summary, describe_focus

_CENTRES = 100  # most asked nodes, around which an endpoint is read if there is no focus


@dataclass(frozen=True)
class Options:
    algorithm: Literal["anytime", "approx", "stream"] = "anytime"
    count: int = 16  # k
    size: int = 6  # b_p: a pattern's nodes and edges together
    diversity: float = 0.5  # α
    support: float = 0.5  # θ
    seconds: float = 60  # t_max; Approx-Sum has no limit
    kinds: int = 500  # patterns are made of so many of the commonest kinds of edges
    general: float = 0.5  # a class with a larger share of the typed nodes gives way to smaller ones
    asked: bool = False  # only the classes and predicates that the workload uses

    def __post_init__(self) -> None:
        require(self.count >= 1, "count", "at least 1")
        require(self.size >= 3, "size", "at least 3, which is one edge and its ends")
        require(self.seconds > 0, "seconds", "above 0")
        require(self.kinds >= 1, "kinds", "at least 1")
        for key in ("diversity", "support", "general"):
            require(0 <= getattr(self, key) <= 1, key, "from 0 to 1")


def build(task: Task, options: Options) -> Summary:
    coded, whole = _graph(task)
    graph = LabelledGraph(coded, _alphabet(task, options), options.general, options.kinds)
    if not graph.kinds:
        confined = " Try without --focus and the option asked." if task.focus or options.asked else ""
        raise NotFoundError(
            f"patterns found no triple that links two nodes with a telling rdf:type.{confined}"
        )
    chosen, notes = choose(Miner(graph, options.size, options.support), options)
    chosen = sorted(chosen, key=lambda candidate: (-candidate.informativeness, candidate.code))
    patterns, bases = zip(*map(_with_base_graph, chosen), strict=True) if chosen else ((), ())
    triples = _fill(bases, task.budget)
    uncut = [triples.keys() >= base.keys() for base in bases]
    if not whole:
        notes.append(
            f"The source is an endpoint, so only a neighbourhood of {len(coded):,} triples was mined."
        )
    if not all(uncut):
        needed = len(set().union(*bases))
        notes.append(
            f"The base graphs of {sum(uncut)} of {len(bases)} patterns fit. All need a budget of {needed:,}."
        )
    claimed = [replace(pattern, whole=whole and held) for pattern, held in zip(patterns, uncut, strict=True)]
    description = (*describe_focus(task.focus), *describe_patterns(claimed))
    return Summary("subset", tuple(triples), description, notes=tuple(notes))


def choose(miner: Miner, options: Options) -> tuple[list[Candidate], list[str]]:
    """The summarization, and a note if mining was stopped early."""
    objective = Objective(options.count, options.diversity)
    if options.algorithm == "approx":
        return approx_sum(track(miner.closed_patterns(), "Mining patterns"), objective), []
    chooser = AnytimeSum(objective) if options.algorithm == "anytime" else StreamSum(objective)
    deadline, stopped = time.monotonic() + options.seconds, None

    def go_on() -> bool:
        nonlocal stopped
        if time.monotonic() > deadline and chooser.chosen():
            stopped = f"stopped after {options.seconds:g} s (`--set seconds=N`)"
        return not stopped

    try:
        for candidate in track(miner.closed_patterns(go_on), "Mining patterns; Ctrl-C keeps the best so far"):
            chooser.add(candidate)
    except KeyboardInterrupt:
        if not chooser.chosen():
            raise
        stopped = "interrupted"
    note = f"Mining was {stopped}. These are the best of the {len(miner.supports):,} patterns verified until then."
    return chooser.chosen(), [note] if stopped else []


def _graph(task: Task) -> tuple[CodedGraph, bool]:
    around = task.focus or [node for node, _ in task.workload.top_nodes(_CENTRES)]
    coded, whole = task.require_source().graph(around)
    if whole:
        return coded, True
    if not around:
        raise NotFoundError(
            "On an endpoint, patterns mines the neighbourhood of some nodes or classes, and it has none. "
            "Give --focus, or add a log with `sparqlpkg ingest`."
        )
    triples = coded.matches(EVERYTHING)[0]
    rim = sorted(filter(is_iri, {end for s, p, o in triples if p != RDF_TYPE for end in (s, o)}))
    classes = task.require_source().fetch([(node, RDF_TYPE, None) for node in rim], HUB_CAP).values()
    return CodedGraph.of([*triples, *(triple for matches in classes for triple in matches.triples)]), False


def _alphabet(task: Task, options: Options) -> Alphabet:
    if not options.asked:
        return Alphabet(focus=task.focus)
    if not len(task.workload):
        raise NotFoundError(
            "The option asked needs queries, and there are none. Add a log with `sparqlpkg ingest`."
        )
    graphs = [asked.graph for asked in {request.asked for request in task.workload}]
    classes = {o for graph in graphs for _, p, o in graph.edges if p == RDF_TYPE and is_iri(o)}
    return Alphabet(classes, {p for graph in graphs for p in graph.predicates} - {RDF_TYPE}, task.focus)


def _with_base_graph(candidate: Candidate) -> tuple[Pattern, dict[Triple, None]]:
    """A node that no matched edge touches answers no query about an edge, so its type triple is left out."""
    match, coded, kinds = candidate.match(), candidate.graph.coded, candidate.graph.kinds
    edges = [coded.triples(rows) for rows in match.rows()]
    pattern = Pattern(
        classes=tuple(coded.terms[label] for _, label in sorted(match.labels.items())),
        links=tuple((start, coded.terms[kinds[at].predicate], end) for at, start, end in candidate.code),
        support=candidate.support,
        informativeness=candidate.informativeness,
        matches=sum(map(len, edges)),
    )
    # By subject, so that a base graph that is cut has all about some nodes rather than only its first link.
    found = sorted((edge, link) for link, some in zip(pattern.links, edges, strict=True) for edge in some)
    return pattern, dict.fromkeys(triple for edge, link in found for triple in typed(edge, link, pattern))


def _fill(bases: Sequence[dict[Triple, None]], budget: int) -> dict[Triple, None]:
    """The base graphs that fit whole, and then as much of the others as there is room for."""
    triples: dict[Triple, None] = {}
    for base in bases:
        if len(triples) + len(base.keys() - triples.keys()) <= budget:
            triples |= base
    for base in bases:
        if len(triples) < budget:
            triples |= base
    return dict.fromkeys(list(triples)[:budget])


METHOD = Method(Options, build, needs_workload=False)
