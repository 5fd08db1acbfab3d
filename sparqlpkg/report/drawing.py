"""The drawing that suits a summary or a query: its tree, heat, supernodes, patterns or most valued triples."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from sparqlpkg.report.diagram import Diagram, Edge, Node, clipped, edge_label, short_name, term_node
from sparqlpkg.report.dot import as_dot
from sparqlpkg.report.svg import as_svg
from sparqlpkg.sparql.algebra import Path, Query
from sparqlpkg.sparql.graph import triple_patterns
from sparqlpkg.sparql.terms import RDF_TYPE, Term, Triple, is_iri, is_literal, literal_parts
from sparqlpkg.summaries.grouped.vocabulary import SUPEREDGE, read_shards
from sparqlpkg.summaries.labels import LABEL_PREDICATES
from sparqlpkg.summaries.summary import Summary

MOST_TRIPLES = 40
MOST_TREE_EDGES = 80
MOST_SUPEREDGES = 30
MOST_QUERY_EDGES = 16
_FAN = 8  # the most triples around one node, when not all fit


def draw(summary: Summary, format: Literal["dot", "svg"]) -> str:
    return {"dot": as_dot, "svg": as_svg}[format](summary_diagram(summary))


def summary_diagram(summary: Summary) -> Diagram:
    if summary.kind == "grouped":
        return _supernodes(summary)
    if tree := summary.triples if summary.kind == "outline" else summary.tree:
        caption = f"The tree around the focus: {_part(MOST_TREE_EDGES, len(tree), 'edges')}."
        return _graph(tree[:MOST_TREE_EDGES], caption, summary.focus)
    return _hottest(summary)


def query_diagram(query: Query) -> Diagram:
    patterns = triple_patterns(query)
    shown = patterns[:MOST_QUERY_EDGES]
    return _graph(shown, f"The query's graph: {_part(len(shown), len(patterns), 'patterns')}.")


def _part(shown: int, total: int, things: str) -> str:
    return f"all {total:,} {things}" if shown >= total else f"the first {shown} of {total:,} {things}"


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
    """The most valued triples. A hub shows a few of its own, and the number of the rest."""
    total, heat = len(summary.triples), summary.heat
    if not total:
        return Diagram({}, [], "The summary is empty.")
    shown: list[Triple] = []
    degree: Counter[Term] = Counter()
    for triple in summary.triples:
        if total <= MOST_TRIPLES or max(degree[triple[0]], degree[triple[2]]) < _FAN:
            shown.append(triple)
            degree.update((triple[0], triple[2]))
            if len(shown) == MOST_TRIPLES:
                break
    caption = (
        f"All {total} triples" if len(shown) == total else f"The hottest {len(shown)} of {total:,} triples"
    )
    caption += "; the more orange a node, the more it was asked about." if heat else "."
    diagram = _graph(shown, caption, [node for node in summary.focus if node in degree])
    nodes, hottest = diagram.nodes, max(heat.values(), default=0)

    hubs = Counter(dict.fromkeys((node for node in nodes if degree[node] >= _FAN), 0))
    for subject, predicate, object_ in summary.triples:
        hubs.update(end for end in (subject, object_) if end in hubs)
        if predicate in LABEL_PREDICATES and subject in nodes and is_literal(object_):
            text, language, _ = literal_parts(object_)
            if language in (None, "en", "mul") and text:
                nodes[subject] = replace(nodes[subject], label=clipped(text, 30))
    for hub, triples in hubs.items():
        if triples > degree[hub]:
            nodes[f"more {hub}"] = Node(f"{triples - degree[hub]:,} more", "more")
            diagram.edges.append(Edge(hub, f"more {hub}", "", directed=False))
    for key in nodes.keys() & heat.keys() if hottest > 0 else ():
        nodes[key] = replace(nodes[key], heat=(max(heat[key], 0) / hottest) ** 0.5)

    order = sorted(nodes, key=lambda key: (nodes[key].role != "focus", -heat.get(key, 0), -degree[key]))
    return replace(diagram, nodes={key: nodes[key] for key in order})


def _supernodes(summary: Summary) -> Diagram:
    shards = read_shards(summary.triples)
    if not shards:
        return Diagram({}, [], "The summary is empty.")
    shard, focus = shards[0], set(summary.focus)
    shown = shard.superedges[:MOST_SUPEREDGES]
    degree = Counter(end for tail, _, head in shown for end in (tail, head))
    nodes = {}
    for supernode in [key for key, _ in degree.most_common()] or list(shard.members)[:MOST_SUPEREDGES]:
        members = sorted(shard.members[supernode], key=lambda member: member not in focus)
        label = short_name(members[0]) + (f" + {len(members) - 1:,}" if len(members) > 1 else "")
        detail = ", ".join(map(short_name, members[:20]))
        nodes[supernode] = Node(label, "focus" if members[0] in focus else "group", detail)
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
