"""Random subgraph queries over classes, and their exact match sets."""

from collections import defaultdict

from inputs import request_of

from sparqlpkg.sparql.terms import RDF_TYPE


def subgraph_queries(triples, random):
    """Without end: subgraphs of 4 to 8 nodes, each node replaced by one of its classes.

    Trees take turns with queries that have up to twice as many edges and a cycle through at least three nodes.
    """
    classes, edges = defaultdict(list), defaultdict(list)
    for subject, predicate, object_ in triples:
        if predicate == RDF_TYPE:
            classes[subject].append(object_)
    for triple in triples:
        if triple[1] != RDF_TYPE and triple[0] != triple[2] and triple[0] in classes and triple[2] in classes:
            edges[triple[0]].append(triple)
            edges[triple[2]].append(triple)
    starts, cyclic = list(edges), False
    while True:
        size, tree = random.randint(4, 8), []
        nodes = [random.choice(starts)]
        for _ in range(10 * size):
            triple = random.choice(edges[random.choice(nodes)])
            if len(nodes) < size and (new := [end for end in triple[::2] if end not in nodes]):
                nodes += new
                tree.append(triple)
        linked = {frozenset(triple[::2]) for triple in tree}
        closing = [
            t for n in nodes for t in edges[n] if t[0] == n and t[2] in nodes and {n, t[2]} not in linked
        ]
        if len(nodes) == size and (closing or not cyclic):
            chosen = tree + random.sample(closing, min(len(closing), size - 1)) * cyclic
            patterns = [f"?n{nodes.index(s)} {p} ?n{nodes.index(o)}" for s, p, o in chosen]
            patterns += (f"?n{at} a {random.choice(classes[node])}" for at, node in enumerate(nodes))
            yield cyclic, request_of(f"SELECT * {{ {' . '.join(patterns)} }}").asked.query
            cyclic = not cyclic


def by_predicate(triples):
    index = defaultdict(list)
    for triple in triples:
        index[triple[1:] if triple[1] == RDF_TYPE else triple[1]].append(triple)
    return index


def match_set(query, index):
    """Q(G) of the paper: the nodes and edges of all solutions, with the type triples that those need."""
    patterns = query.where.steps[0].patterns
    classes = {s: o for s, p, o in patterns if p == RDF_TYPE}
    nodes = {name: {triple[0] for triple in index[RDF_TYPE, class_]} for name, class_ in classes.items()}
    pairs = {}  # for two linked variables, the values that meet all patterns between them
    for s, p, o in (pattern for pattern in patterns if pattern[1] != RDF_TYPE):
        found = {(a, b) if s < o else (b, a) for a, _, b in index[p] if a in nodes[s] and b in nodes[o]}
        key = min(s, o), max(s, o)
        pairs[key] = pairs.get(key, found) & found
    _narrow(nodes, pairs)
    if core := _cyclic_part(pairs):  # on a tree, narrowing is exact
        pairs |= _in_solutions(core)
        _narrow(nodes, pairs)
    edges = {
        (a, p, b) if s < o else (b, p, a)
        for s, p, o in patterns
        if p != RDF_TYPE
        for a, b in pairs[min(s, o), max(s, o)]
    }
    typing = {(node, RDF_TYPE, classes[name]) for name, values in nodes.items() for node in values}
    return edges.union(*nodes.values()), edges | typing


def _narrow(nodes, pairs):
    before = None
    while before != (before := sum(map(len, (*nodes.values(), *pairs.values())))):
        for (one, other), values in pairs.items():
            pairs[one, other] = kept = {(a, b) for a, b in values if a in nodes[one] and b in nodes[other]}
            nodes[one], nodes[other] = {a for a, _ in kept}, {b for _, b in kept}


def _cyclic_part(pairs):
    names = [name for key in pairs for name in key]
    inner = {key: values for key, values in pairs.items() if all(names.count(name) > 1 for name in key)}
    return inner if len(inner) == len(pairs) else _cyclic_part(inner)


def _in_solutions(pairs):
    """The values that extend to a solution, each found by backtracking."""
    onward = defaultdict(lambda: defaultdict(lambda: defaultdict(set)))
    for (one, other), values in pairs.items():
        for a, b in values:
            onward[other][one][a].add(b)
            onward[one][other][b].add(a)

    def solution(bound):
        options = {
            name: set.intersection(*sets)
            for name, links in onward.items()
            if name not in bound
            and (sets := [links[other][bound[other]] for other in links if other in bound])
        }
        if not options:
            return bound
        name = min(options, key=lambda name: len(options[name]))
        return next(filter(None, (solution(bound | {name: value}) for value in options[name])), None)

    kept = {key: set() for key in pairs}
    for key, values in pairs.items():
        for pair in values:
            if pair not in kept[key] and (found := solution(dict(zip(key, pair, strict=True)))):
                for one, other in kept:
                    kept[one, other].add((found[one], found[other]))
    return kept
