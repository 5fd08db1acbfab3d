"""The default method in the settings of the other studies. It is apart so that it can be measured again alone."""

from experiments import apex2, glimpse, students
from experiments.lab import HALVES, lead, table, with_spread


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


def people(lab):
    result = students.scored(lab, "demand")
    table("demand on the students", students.HEADER, [students.row(lab, result)])
    tuned = students.scored(lab, "apex2-n", students.best_settings(lab, "apex2-n"))
    print(f"\nIts lead over the tuned apex2-n: {lead(result, tuned)}")


STUDIES = (topics, shifting, people)
