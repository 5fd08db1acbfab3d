"""The drawing that suits a summary or a query: its tree, heat, supernodes, patterns or most valued triples."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from sparqlpkg.drawing.diagram import Diagram, Edge, Node, term_node
from sparqlpkg.drawing.dot import as_dot
from sparqlpkg.drawing.hottest import MOST_TRIPLES, hottest_part
from sparqlpkg.drawing.svg import as_svg
from sparqlpkg.sparql.algebra import Path, Query
from sparqlpkg.sparql.display import clipped, edge_label, percent, short_name
from sparqlpkg.sparql.graph import triple_patterns
from sparqlpkg.sparql.terms import RDF_TYPE, Term, Triple, is_iri, is_literal, literal_parts
from sparqlpkg.summaries.grouped.vocabulary import SUPEREDGE, read_shards
from sparqlpkg.summaries.labels import LABEL_PREDICATES
from sparqlpkg.summaries.patterns.pattern import Pattern, read_patterns
from sparqlpkg.summaries.summary import Summary

MOST_TREE_EDGES = 80
MOST_SUPEREDGES = 24
MOST_PATTERNS = 12
MOST_QUERY_EDGES = 16
_FAN = 8  # the most superedges that are drawn at one supernode


def draw(summary: Summary, format: Literal["dot", "svg"]) -> str:
    return {"dot": as_dot, "svg": as_svg}[format](summary_diagram(summary))


def summary_diagram(summary: Summary) -> Diagram:
    if summary.kind == "grouped":
        return _supernodes(summary)
    if tree := summary.triples if summary.kind == "outline" else summary.tree:
        caption = f"The tree around the focus: {_part(MOST_TREE_EDGES, len(tree), 'edges')}."
        return _graph(tuple(tree)[:MOST_TREE_EDGES], caption, summary.focus)
    if patterns := read_patterns(summary.description):
        return _patterns(patterns)
    return _hottest(summary)


def query_diagram(query: Query) -> Diagram:
    patterns = triple_patterns(query)
    shown = patterns[:MOST_QUERY_EDGES]
    return _graph(shown, f"The query's graph: {_part(len(shown), len(patterns), 'patterns')}.")


def _part(shown: int, total: int, things: str) -> str:
    return f"all {total:,} {things}" if shown >= total else f"{shown} of {total:,} {things}"


def _graph(triples: Sequence[tuple[Term, Path, Term]], caption: str, focus: Sequence[Term] = ()) -> Diagram:
    """A class or a literal is drawn anew for each triple, so that it does not tie the drawing in knots."""
    subjects = {subject for subject, _, _ in triples}
    nodes = {node: term_node(node, "focus") for node in focus[:MOST_TRIPLES]}
    edges = []
    for at, (subject, predicate, object_) in enumerate(triples):
        is_class = predicate == RDF_TYPE and is_iri(object_)
        repeated = (is_class or is_literal(object_)) and object_ not in subjects and object_ not in focus
        head = f"{at} {object_}" if repeated else object_
        nodes.setdefault(subject, term_node(subject))
        nodes.setdefault(head, term_node(object_, "class" if is_class else "entity"))
        edges.append(Edge(subject, head, edge_label(predicate)))
    return Diagram(nodes, edges, caption)


def _hottest(summary: Summary) -> Diagram:
    """A small subset whole, or the hottest part of a large one. Nodes go by their labels, where it has them."""
    triples, heat = summary.triples, summary.heat
    if not triples:
        return Diagram({}, [], "The summary is empty.")
    labels = {s: o for s, p, o in triples if p in LABEL_PREDICATES and _is_readable(o)}
    roots, shown = hottest_part([t for t in triples if t[1] not in LABEL_PREDICATES] or list(triples), heat)
    caption = f"The hottest {len(shown)} of {len(triples):,} triples."
    if len(triples) <= MOST_TRIPLES:
        shown, caption = list(triples), f"All {len(triples)} triples."
    degree = Counter(end for subject, _, object_ in shown for end in {subject, object_})
    roots = [root for root in roots if root in degree]
    focus = [node for node in summary.focus if node in degree]
    diagram = _graph(shown, caption + " The more orange a node, the hotter." * bool(heat), focus)
    nodes = {key: diagram.nodes[key] for key in (*roots, *diagram.nodes)}

    hottest = max(heat.values(), default=0)
    for key, node in nodes.items():
        label = clipped(literal_parts(labels[key]).text, 30) if key in labels else node.label
        warmth = (heat[key] / hottest) ** 0.5 if heat.get(key, 0) > 0 else None
        nodes[key] = replace(node, label=label, heat=warmth)
    held = Counter(end for s, p, o in triples if p not in LABEL_PREDICATES for end in {s, o} if end in degree)
    for root in roots:
        if held[root] > degree[root]:
            nodes[f"more {root}"] = Node(f"{held[root] - degree[root]:,} more", "more")
            diagram.edges.append(Edge(root, f"more {root}", "", directed=False))
    return replace(diagram, nodes=nodes)


def _is_readable(label: Term) -> bool:
    return is_literal(label) and literal_parts(label).language in (None, "en", "mul")


def _patterns(patterns: Sequence[Pattern]) -> Diagram:
    nodes, edges = {}, []
    for rank, pattern in enumerate(patterns[:MOST_PATTERNS], 1):
        detail = f"{pattern.matches:,} edges match; support {percent(pattern.support)}"
        nodes[f"{rank}"] = Node(f"{rank} · {pattern.matches:,} edges", "more", detail)
        nodes |= {f"{rank} {at}": term_node(name, "class") for at, name in enumerate(pattern.classes)}
        edges.append(Edge(f"{rank}", f"{rank} 0", "", directed=False))
        edges += (Edge(f"{rank} {tail}", f"{rank} {head}", edge_label(p)) for tail, p, head in pattern.links)
    shown = _part(MOST_PATTERNS, len(patterns), "patterns")
    return Diagram(
        nodes, edges, f"The most informative first: {shown}, with the number of edges that each matches."
    )


def _supernodes(summary: Summary) -> Diagram:
    shards = read_shards(summary.triples)
    if not shards:
        return Diagram({}, [], "The summary is empty.")
    shard, focus = shards[0], set(summary.focus)
    shown: list[Triple] = []
    degree: Counter[Term] = Counter()
    for tail, predicate, head in shard.superedges:
        if len(shown) < MOST_SUPEREDGES and max(degree[tail], degree[head]) < _FAN:
            shown.append((tail, predicate, head))
            degree.update((tail, head))
    nodes = {}
    for supernode in [key for key, _ in degree.most_common()] or list(shard.members)[:MOST_SUPEREDGES]:
        members = sorted(shard.members[supernode], key=lambda member: member not in focus)
        label = short_name(members[0]) + (f" + {len(members) - 1:,}" if len(members) > 1 else "")
        detail = ", ".join(map(short_name, members[:20]))
        nodes[supernode] = Node(
            label, "focus" if members[0] in focus and len(focus) <= _FAN else "group", detail
        )
    edges = [
        Edge(tail, head, "", directed=False)
        if predicate == SUPEREDGE
        else Edge(tail, head, edge_label(predicate))
        for tail, predicate, head in shown
    ]
    caption = (
        f"{len(shard.members):,} supernodes{f' in shard 1 of {len(shards)}' if len(shards) > 1 else ''}, with "
        f"{_part(len(shown), len(shard.superedges), 'superedges')}. A box names one member and counts the others."
    )
    return Diagram(dict(sorted(nodes.items(), key=lambda item: item[1].role != "focus")), edges, caption)
