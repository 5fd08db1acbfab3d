"""GLIMPSE, section V: each user's first 100 queries are learned from, and the other 100 scored."""

import math
from statistics import fmean

import numpy as np
from experiments.lab import DBPEDIA, HALVES, lead, sweep_table, table, with_spread
from measure import seconds, verdict

from sparqlpkg.evaluation.plots import Panel
from sparqlpkg.methods import glimpse
from sparqlpkg.methods.glimpse.sampling import draw_best
from sparqlpkg.methods.interest import asked_nodes
from sparqlpkg.methods.method import Task
from sparqlpkg.methods.preference import walk
from sparqlpkg.workload.workload import MemoryWorkload

USERS, MODELS = 15, ("few-topics", "many-topics")
# Table III: few topics and many topics on all of DBpedia 3.5.1, at 10%.
PUBLISHED = {
    "glimpse": (0.980, 0.971),
    "tcm": (0.687, 0.585),
    "cache": (0.684, 0.603),
    "ppr steps=1": (0.693, 0.650),
    "ppr steps=2": (0.846, 0.782),
    "ppr steps=5": (0.824, 0.765),
    "ppr steps=10": (0.819, 0.764),
}
PUBLISHED_BUDGET = 10_964  # 0.1% of its DBpedia (Table II)
PUBLISHED_SLOWDOWN = {"All three": 1, "OPT1 only": 7_340, "OPT2 and OPT3 only": 13_734}  # Table IV


def users_of(lab, model, **flags):
    return lab.simulated(DBPEDIA, model, USERS, **flags)


def at_a_tenth(lab, model):
    """By label. Only `ppr` gets several walks."""
    context = users_of(lab, model)
    results = lab.results(context, "glimpse,ppr,cache,tcm", "10%", **HALVES)
    others = lab.results(context, "ppr", "10%", settings={"steps": "1,5,10"}, **HALVES)
    return {"ppr steps=2" if r.label == "ppr" else r.label: r for r in (*results, *others)}


def baselines(lab):
    columns = [at_a_tenth(lab, model) for model in MODELS]
    rows = [[name] for name in PUBLISHED]
    for at, column in enumerate(columns):
        for row in rows:
            result = column[row[0]]
            against = lead(result, column["glimpse"])
            row += with_spread(result.f1, result.f1_spread), against, PUBLISHED[row[0]][at]
    header = ["Method", "Few topics", "Δ", "Published", "Many topics", "Δ", "Published"]
    table("Table III: F1 at 10%, with the deviation over users", header, rows)
    for model in MODELS:
        length = fmean(len(request.asked.graph.edges) for request in users_of(lab, model).requests)
        print(f"\n{model}: {length:.2f} patterns a query")


def _training(context, user, budget):
    own = [request for request in context.requests if request.user == user]
    return Task(MemoryWorkload(own[: len(own) // 2]), context.source, budget)


def _walked(task):
    return walk(task.source, asked_nodes(task), [1, glimpse.Options.damping])


def hubs(lab):
    """Why PageRank leads: the users for whom one step of the walk already reaches more triples than fit."""
    groups = {True: [], False: []}
    for model in MODELS:
        context, results = users_of(lab, model), at_a_tenth(lab, model)
        ours, theirs = results["glimpse"], results["ppr steps=2"]
        for user, score in ours.users.items():
            reached = len(_walked(_training(context, user, ours.budget)).rows)
            groups[reached > ours.budget].append((reached, score.f1, theirs.users[user].f1))
    rows = [
        [
            "More than the budget" if over else "Fewer",
            len(own),
            f"{np.median(own, axis=0)[0]:,.0f}",
            *np.mean(own, axis=0)[1:],
        ]
        for over, own in groups.items()
        if own
    ]
    table(
        "F1 at 10%, by the triples between preferred entities",
        ["Triples", "Users", "Median", "glimpse", "ppr"],
        rows,
    )


def budgets(lab):
    panels = []
    for model in MODELS:
        context, tenth = users_of(lab, model), at_a_tenth(lab, model)
        results = lab.results(context, "glimpse,ppr,cache", "0.1%,1%", **HALVES)
        results += tenth["glimpse"], tenth["ppr steps=2"], tenth["cache"]
        lines = sweep_table(f"Fig. 4: F1 by budget, {model}", results, lambda result: result.budget)
        panels.append(Panel(model, "Budget (triples)", "F1", lines, {}, logarithmic=True))
    lab.plot("glimpse", panels)


def same_size(lab):
    """With as many triples as the paper's 0.1% of DBpedia."""
    for model in MODELS:
        (result,) = lab.results(users_of(lab, model), "glimpse", PUBLISHED_BUDGET, **HALVES)
        print(f"\nF1 of {model} users at {PUBLISHED_BUDGET:,} triples: {result.f1:.3f}")


def unlimited(lab):
    context = users_of(lab, MODELS[0])
    (result,) = lab.results(context, "glimpse", "100%", **HALVES)
    verdict(
        "F1 of few-topics users at 100%", result.f1, at_least=0.9, detail=f"up to {result.triples:,} triples"
    )
    for budget in (5_775, 57_756, result.budget):
        tasks = [_training(context, user, budget) for user in result.users]
        glimpse.build(tasks[0], glimpse.Options())  # loads the compiled loop
        times = [seconds(lambda task=task: glimpse.build(task, glimpse.Options())) for task in tasks]
        verdict(
            f"CPU seconds at {budget:,}, mean", fmean(times), at_most=1, detail=f"at most {max(times):.2f}"
        )


def topics(lab):
    rows = []
    for count in (5, 10, 20):
        ours, theirs = lab.results(users_of(lab, MODELS[1], topics=count), "glimpse,ppr", "10%", **HALVES)
        rows.append([count, ours.f1, theirs.f1, lead(theirs, ours)])
    table("Fig. 3: F1 at 10% by the number of topics", ["Topics", "glimpse", "ppr", "Δ"], rows)


def parameters(lab):
    for option, values in (("epsilon", "0.001,0.01,0.1,0.5"), ("steps", "1,2,5")):
        results = lab.results(users_of(lab, MODELS[1]), "glimpse", "1%", settings={option: values}, **HALVES)
        title = f"Fig. 7: F1 by {option}, many topics, at 1%"
        sweep_table(title, results, lambda result, option=option: result.options[option])


def _choose(task, prune, sample):
    """Algorithm 1 on the whole graph, with or without OPT1 (`prune`) and OPT2 and OPT3 (`sample`)."""
    found, options = _walked(task), glimpse.Options()
    graph = found.graph
    utility, order = glimpse.utility_of(
        found, glimpse.relation_preference(graph, task.workload, options.relation_base)
    )
    own, entities = np.zeros(len(graph)), np.zeros(len(graph.terms))
    own[found.rows[order]], entities[found.nodes] = utility.triples, utility.entities
    rows = np.concatenate([found.rows, found.outward]) if prune else np.arange(len(graph))
    own, subjects, objects = (
        own[rows],
        graph.subjects[rows].astype(np.intp),
        graph.objects[rows].astype(np.intp),
    )
    if sample:
        size = math.ceil(len(rows) / task.budget * -math.log(options.epsilon))
        bounds, chosen = own + entities[subjects] + entities[objects], np.empty(task.budget, np.intp)
        draw_best(
            own,
            subjects,
            objects,
            entities,
            np.arange(len(rows)),
            bounds,
            size,
            np.random.default_rng(0),
            chosen,
        )
        return
    for _ in range(task.budget):
        best = (own + entities[subjects] + entities[objects]).argmax()
        own[best], entities[subjects[best]], entities[objects[best]] = -np.inf, 0, 0


def optimizations(lab):
    """Table IV: three users with two topics each."""
    context = lab.simulated(DBPEDIA, MODELS[0], 3, topics=2)
    tasks = [_training(context, user, 5_775) for user in context.workload.users()]
    _choose(tasks[0], True, True)  # loads the compiled loop
    times = [
        fmean(seconds(lambda task=task, how=how: _choose(task, *how), 3 if how[1] else 1) for task in tasks)
        for how in ((True, True), (True, False), (False, True))
    ]
    rows = [
        [name, time, f"{time / times[0]:.1f}", f"{published:,}"]
        for (name, published), time in zip(PUBLISHED_SLOWDOWN.items(), times, strict=True)
    ]
    table("Table IV: CPU time to choose 1%", ["Optimizations", "Seconds", "Times as long", "Published"], rows)
    kept = (
        fmean(len(found.rows) + len(found.outward) for found in map(_walked, tasks)) / context.source.size()
    )
    print(f"\nOPT1 keeps {kept:.0%} of the graph")


STUDIES = (baselines, hubs, budgets, same_size, unlimited, topics, parameters, optimizations)
