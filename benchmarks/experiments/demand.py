"""The default method in the settings of the other studies. It is apart so that it can be measured again alone."""

from dataclasses import replace
from statistics import fmean, stdev

from experiments import apex2, glimpse, students
from experiments.lab import HALVES, lead, table, with_spread

from sparqlpkg.evaluation.context import Context
from sparqlpkg.evaluation.results import Spread
from sparqlpkg.workload.workload import MemoryWorkload


def topics(lab):
    rows = [
        [model, *(r.f1 for r in lab.results(glimpse.users_of(lab, model), "demand", "0.1%,1%,10%", **HALVES))]
        for model in glimpse.MODELS
    ]
    table("demand on GLIMPSE's users: F1 by budget", ["Users", "577", "5,775", "57,756"], rows)


def shifting(lab):
    columns = apex2.runs(lab)
    results = [apex2.scored(lab, context, "demand", budget) for context, budget in columns.values()]
    table("demand on APEX²'s users", list(columns), [[with_spread(r.f1, r.f1_spread) for r in results]])


def _report(lab, title, result):
    table(title, students.HEADER, [students.row(lab, result)])
    tuned = students.scored(lab, "apex2-n", students.best_settings(lab, "apex2-n"))
    print(f"\nIts lead over the tuned apex2-n: {lead(result, tuned)}")


def people(lab):
    """Like the other methods, it sees only the student's own requests."""
    everyone, results = students.students(lab), []
    recent = students.scored(lab, "recent")
    truths = {everyone.queries[number]: truth for number, truth in everyone.truths.items()}
    for user in recent.users:
        own = MemoryWorkload(request for request in everyone.requests if request.user == user)
        (folder := everyone.folder / f"alone-{len(results)}").mkdir(exist_ok=True)
        context = Context(own, everyone.source, everyone.timeout, folder)
        context.workers, context.cache = everyone.workers, everyone.cache
        context.truths = {at: truths[asked] for at, asked in enumerate(context.queries) if asked in truths}
        results += lab.results(context, "demand", students.BUDGET, "next", warm_up=students.WARM_UP)
    users = {user: score for result in results for user, score in result.users.items()}
    f1s = [score.f1 for score in users.values()]
    together = replace(
        results[0],
        users=users,
        f1=fmean(f1s, [score.scored for score in users.values()]),
        f1_spread=Spread("users", len(f1s), fmean(f1s), stdev(f1s)),
        triples=max(result.triples for result in results),
    )
    _report(lab, "demand on each student alone", together)


def crowd(lab):
    """It also learns from the other students' earlier requests, which takes much longer."""
    _report(lab, "demand on the students, with the crowd", students.scored(lab, "demand"))


STUDIES = (topics, shifting, people, crowd)
