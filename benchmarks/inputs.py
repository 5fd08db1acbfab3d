"""Graphs and workloads for the benchmarks of single methods."""

import json
import tempfile
from contextlib import contextmanager

import numpy as np
from measure import DATA

from sparqlpkg import Workspace
from sparqlpkg.sources.graph import CodedGraph
from sparqlpkg.sources.names import EDGE, resolve_node
from sparqlpkg.sparql.parser import parse_query
from sparqlpkg.workload.workload import DistinctQuery, Request
from sparqlpkg.workspace.folder import Folder


@contextmanager
def real_source(name):
    with tempfile.TemporaryDirectory() as folder:
        Workspace(folder).source(DATA / "graphs" / name)
        with Folder.open(Workspace(folder).path).optional_source() as source:
            yield source


def request_of(text):
    return Request(DistinctQuery(text, parse_query(text).query))


def metaqa_user():
    lines = (DATA / "logs" / "metaqa-apex-user.jsonl").read_text().splitlines()
    return [request_of(json.loads(line)["query"]) for line in lines]


def lastfm():
    pairs = map(str.split, (DATA / "graphs" / "lastfm-asia.tsv").read_text().splitlines())
    graph = CodedGraph.of((resolve_node(one), EDGE, resolve_node(other)) for one, other in pairs)
    return graph, tuple(map(resolve_node, (DATA / "graphs" / "lastfm-asia-targets.txt").read_text().split()))


def random_graph(triples, per_node=5, relations=20):
    random, nodes = np.random.default_rng(0), triples // per_node
    terms = [f"<urn:n:{n:09}>" for n in range(nodes)] + [f"<urn:p:{n}>" for n in range(relations)]
    subjects, objects = random.integers(nodes, size=(2, triples), dtype=np.int32)
    return CodedGraph.from_ids(terms, subjects, nodes + random.integers(relations, size=triples), objects)


def shifting_user(graph, topics=20, queries=10):
    """The APEX² paper's user: in each topic, queries for random relations of one random entity."""
    random, requests = np.random.default_rng(0), []
    for subject in random.choice(np.unique(graph.subjects), topics):
        entity = graph.terms[int(subject)]
        relations = sorted({p for _, p, _ in graph.matches((entity, None, None))[0]})
        requests += [
            request_of(f"SELECT ?x {{ {entity} {p} ?x }}") for p in random.choice(relations, queries)
        ]
    return requests
